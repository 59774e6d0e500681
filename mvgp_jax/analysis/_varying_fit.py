"""A maximum likelihood fit with covariates, and its bootstrap."""

import abc
import dataclasses
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..covariates import MarginModels
from ..findings import Finding, warn
from ..inference import FitState, Settings, attempt, estimate, fit_state
from ..inference.regression import Regression, RegressionState, refit_regression
from ..numerics.arrays import check_count
from ..resampling import RowSampler, block_rows, checked_seed, failed_replicates, progress_bar
from ..results import ParameterDraws, Report, Varying
from ..risk import Deferred, Mixture, Uncertainty, VaryingJoint
from ..saving import Saved
from ._bootstrap import FEWEST_BLOCKS, Bootstrap
from ._fit_result import Fit
from ._goodness import GoodnessOfFit
from ._records import read_regression_state, regression_state_record


class VaryingFamily(Varying):
    """A family and its margins with covariates, whose uncertainty is a set of coefficients."""

    @property
    @abc.abstractmethod
    def _regression(self) -> Regression: ...

    @property
    @abc.abstractmethod
    def _estimate(self) -> NDArray: ...

    @property
    @abc.abstractmethod
    def _others(self) -> NDArray | None:
        """Draws × coefficients."""

    @property
    def _regressions(self) -> MarginModels:
        return self._regression.margins

    @cached_property
    def _law(self) -> VaryingJoint:
        return self._regression.law(self._estimate[None])

    def _around(self, centre: Mixture, mix: Callable[[VaryingJoint], Mixture]) -> Uncertainty:
        def draws() -> Mixture | None:
            return None if self._others is None else mix(self._regression.law(self._others))

        return Deferred(centre, draws)

    def _params_at(self, covariates: Any) -> dict[str, NDArray]:
        own, theirs = np.split(self._estimate, [self._regression.split])
        margins = self._regression.margins.at(covariates, theirs)
        return self._regression.family.at(covariates, own) | margins

    @cached_property
    def _on_residual_scale(self) -> Fit:
        """A stationary fit of the `residuals` with exponential margins, for checks and plots."""
        family = self._regression.family.space.family(self._estimate)
        settings = Settings(
            family,
            threshold=-np.log(self._margins.rates),
            method=self._settings.method,  # type: ignore[attr-defined]
            fixed={"scale": 1.0, "shape": 0.0},
        )
        with warnings.catch_warnings(action="ignore", category=Finding):
            return Fit(fit_state(estimate(self._residuals_table, settings), settings))


def entries_only(regression: Regression, draws: NDArray) -> ParameterDraws:
    """The family at the mean of its terms. Margins that vary have no such summary."""
    return ParameterDraws(draws[:, : regression.family.space.size], draws[:, :0], draws[:, :0])


class _FromState(VaryingFamily):
    _state: FitState

    @property
    def _regressed(self) -> RegressionState:
        assert isinstance(self._state, RegressionState)
        return self._state

    @property
    def _regression(self) -> Regression:
        return self._regressed.regression

    @property
    def _estimate(self) -> NDArray:
        return self._regressed.coefficients


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VaryingFit(_FromState, Fit):
    """A `Fit` with covariates. Its ``dependence`` is that at the mean of the terms."""

    _kind = "varying-fit"

    @property
    def _others(self) -> NDArray | None:
        return self._regressed.draws

    def profile_int(
        self,
        params: str | Sequence[str] | None = None,
        confidence: float = 0.95,
        *,
        progress: bool = True,
    ) -> pd.DataFrame:
        raise ValueError("a fit with covariates has no profiles; use conf_int, or its bootstrap")

    def goodness_of_fit(
        self, n: int = 199, seed: int = 0, *, progress: bool = True
    ) -> GoodnessOfFit:
        """That of the `residuals`, with one member of the family for all the rows."""
        return self._on_residual_scale.goodness_of_fit(n, seed, progress=progress)

    def bootstrap(
        self,
        n: int = 1000,
        seed: int = 0,
        block: int | str | None = None,
        *,
        parametric: bool = False,
        progress: bool = True,
    ) -> Bootstrap:
        """Resample rows with their covariates, and refit every stage, moving thresholds too."""
        n, seed, state = check_count(n, "n", least=2), checked_seed(seed), self._regressed
        state.require_convergence("a bootstrap")
        if parametric:
            raise ValueError("a fit with covariates resamples its rows; leave parametric=True out")
        sampler = RowSampler.of(state.table, block_rows(state.table, block, FEWEST_BLOCKS))
        refits = []
        with progress_bar(n, "bootstrap", progress) as bar:
            for index in range(n):
                rows = sampler.rows(np.random.default_rng([seed, index]))
                refits.append(attempt(refit_regression, state, rows))
                bar.update()
        failures = {i: str(own) for i, own in enumerate(refits) if isinstance(own, Exception)}
        warn(*(findings := failed_replicates(list(failures.values()), n)))
        return VaryingBootstrap._of(
            state,
            np.array([own for own in refits if not isinstance(own, Exception)]),
            (*findings, *state.findings),
            "row" if block is None else f"{sampler.length}-row block",
            tuple(failures.items()),
        )

    def _record(self) -> dict[str, Any]:
        return regression_state_record(self._regressed)

    @classmethod
    def _from_record(cls, saved: Saved) -> "VaryingFit":
        return cls(read_regression_state(saved))

    def _report(self) -> Report:
        report = super()._report()
        return report._replace(heading=[*report.heading, *self._plan.describe()])


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VaryingBootstrap(_FromState, Bootstrap):
    _refits: NDArray

    _kind = "varying-bootstrap"

    @classmethod
    def _of(
        cls, state: RegressionState, refits: NDArray, findings: Any, scheme: str, failures: Any
    ) -> "VaryingBootstrap":
        return cls(
            _findings=findings,
            _settings=state.settings,
            _parametrisation=state.parametrisation,
            _parameter_draws=entries_only(state.regression, refits),
            _state=state,
            _scheme=scheme,
            _failures=failures,
            _refits=refits,
        )

    @property
    def _others(self) -> NDArray:
        return self._refits

    @property
    def _labels(self) -> pd.Index:
        return self._regression.labels

    @cached_property
    def _values(self) -> NDArray:
        return self._regression.labelled(self._refits)

    def _structure(self) -> list[str]:
        return [*super()._structure(), *self._plan.describe()]

    def _record(self) -> dict[str, Any]:
        own = {"refits": self._refits, "scheme": self._scheme, "failures": self._failures}
        return regression_state_record(self._regressed) | {"bootstrap": own}

    @classmethod
    def _from_record(cls, saved: Saved) -> "VaryingBootstrap":
        state, own = read_regression_state(saved), saved["bootstrap"]
        return cls._of(state, own["refits"], state.findings, own["scheme"], own["failures"])
