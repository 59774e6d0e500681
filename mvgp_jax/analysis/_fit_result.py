"""The result of a maximum likelihood fit."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Table
from ..dependence import Dependence
from ..findings import Finding, FitWarning
from ..inference import ON_BOUNDARY, UNIDENTIFIED, Estimator, FitState, Settings, profile_limits
from ..margins import Margins
from ..numerics.confidence import normal_half_width
from ..results import Report, Result, number
from ..risk import Uncertainty
from ..saving import Saved
from ._bootstrap import Bootstrap, bootstrap
from ._goodness import GoodnessOfFit, goodness_of_fit
from ._records import read_state, state_record


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model, as `fit` returns it. It is immutable, and prints as a table.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> fit.converged, fit.n_exceedances, round(float(fit.params["lam"]), 2)
    (True, 327, 2.28)
    """

    _state: FitState

    _kind = "fit"

    @property
    def dependence(self) -> Dependence:
        """The fitted family."""
        return self._state.dependence

    @property
    def method(self) -> str | Estimator:
        """The method's name, or for those in `mvgp.methods` the object with the limits used."""
        method = self._state.method
        return method.name if method._censors else method

    @property
    def params(self) -> pd.Series:
        """The estimates: the family's parameters, then the margins'."""
        return pd.Series(self._state.values, self._state.labels, name="estimate", copy=True)

    @property
    def stderr(self) -> pd.Series:
        """Standard errors, including the uncertainty of the margins and the exceedance rates.

        They are 0 for a fixed parameter. They are NaN for one that is `on_boundary` or
        `unidentified`, and for a margin whose shape is −0.5 or less. A joint Ledford–Tawn fit
        takes the rates as known here, as R's evd does; its probabilities still allow for them.
        """
        return pd.Series(self._state.stderr, self._state.labels, name="stderr", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix behind `stderr`."""
        return pd.DataFrame(self._state.cov, self._state.labels, self._state.labels, copy=True)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate. Methods that censor include the margins' density."""
        return self._state.loglik

    @property
    def aic(self) -> float:
        """``−2 loglik + 2k``. For a pairwise fit ``k = tr(H⁻¹J)``: the composite criterion."""
        return 2 * (self._state.errors.effective_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """``−2 loglik + k log(n_exceedances)``, with the ``k`` of `aic`."""
        return (
            self._state.errors.effective_parameters * float(np.log(self.n_exceedances))
            - 2 * self.loglik
        )

    @property
    def converged(self) -> bool:
        """Whether the estimate passed the test of a maximum. If not, its errors are all NaN."""
        return self._state.converged

    @property
    def n_exceedances(self) -> int:
        """The rows that the method counts as extreme."""
        return self._state.n_exceedances

    @property
    def n_dropped(self) -> int:
        """Rows left out for missing values, by the methods that need complete rows."""
        return self._state.n_dropped

    @property
    def integration_error(self) -> float:
        """The standard error of `loglik` that is due to quasi-random nodes; 0 without them."""
        return self._state.errors.integration_error

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._state.findings

    @property
    def on_boundary(self) -> tuple[str, ...]:
        """The parameters whose estimate lies on a limit; the other errors take them as fixed."""
        return self._state.with_status(ON_BOUNDARY)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the method or the data cannot determine."""
        return self._state.with_status(UNIDENTIFIED)

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Wald intervals: on a log scale for λ − 1 and positive parameters, and within limits.

        A parameter of the family that is on its boundary gets a one-sided interval.
        """
        ends = self._state.wald_limits(normal_half_width(confidence))
        return pd.DataFrame(ends.T, self._state.labels, ["lower", "upper"])

    def profile_int(
        self,
        params: str | Sequence[str] | None = None,
        confidence: float = 0.95,
        *,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Profile-likelihood intervals for these labels, by default all, laid out as `conf_int`.

        Where the margins came first, a margin is profiled on its own column, and the deviance of
        a dependence parameter is scaled to allow for them, as it is for a pairwise fit.
        """
        self._state.require_likelihood("a profile")
        return profile_limits(self._state, params, normal_half_width(confidence), progress)

    def bootstrap(
        self,
        n: int = 1000,
        seed: int = 0,
        block: int | str | None = None,
        *,
        parametric: bool = False,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit ``n`` resampled tables: rates, ranks, margins and dependence, at these thresholds.

        Args:
            n: The number of replicates.
            seed: The same seed gives the same replicates, on any number of devices.
            block: For serially dependent rows, resample circular blocks of this many rows, or of
                a duration such as ``"90D"``. By default single rows are resampled.
            parametric: Simulate the tables from the fitted model instead.
            progress: Show a progress bar if it takes more than a moment.
        """
        return bootstrap(self._state, n, seed, block, parametric, progress)

    def goodness_of_fit(
        self, n: int = 199, seed: int = 0, *, progress: bool = True
    ) -> GoodnessOfFit:
        """Observed against expected joint exceedances, tested by ``n`` parametric replicates."""
        return goodness_of_fit(self._state, n, seed, progress)

    @property
    def _table(self) -> Table:
        return self._state.table

    @property
    def _margins(self) -> Margins:
        return self._state.margins

    @property
    def _settings(self) -> Settings:
        return self._state.settings

    @property
    def _uncertainty(self) -> Uncertainty:
        return self._state.any_uncertainty

    def _doubts(self) -> Iterator[Finding]:
        if not self.converged:
            yield FitWarning(
                "not-converged", "this fit did not converge, so do not trust its answers"
            )
        elif self.unidentified:
            yield FitWarning(
                "unidentified",
                f"the answer and its interval take {', '.join(self.unidentified)} as known, but "
                "this fit could not identify them",
            )

    def _record(self) -> dict[str, Any]:
        return state_record(self._state)

    @classmethod
    def _from_record(cls, saved: Saved) -> "Fit":
        return cls(read_state(saved))

    def _report(self) -> Report:
        state = self._state
        how = " fitted jointly" if state.settings.joint else " fitted first"
        margins = f"{state.margins.kind.name} margins{how if state.margins.kind.law else ''}"
        method = f"{self.method} likelihood" if state.method._censors else repr(self.method)
        criterion = "composite AIC" if state.method._composite else "AIC"
        error = f" ± {self.integration_error:.2g}" if self.integration_error else ""
        quality = f"; log-likelihood {self.loglik:.3f}{error}, {criterion} {self.aic:.2f}"
        heading = [
            f"{type(self.dependence).__name__}, {method}, {margins}",
            f"{self.n_exceedances} of {state.table.n} rows are extreme"
            + quality * state.method._has_likelihood,
            *self.dependence._describe(self.columns),
            *self._tails(),
        ]
        if not self.converged:
            heading.insert(0, "DID NOT CONVERGE: these are not estimates")
        columns: Iterable[Any] = zip(
            state.labels, state.values, state.stderr, state.status, strict=True
        )
        rows = [(label, number(x), number(se, 3), status) for label, x, se, status in columns]
        return Report(heading, ("", "estimate", "std. error", ""), rows, self.notes)
