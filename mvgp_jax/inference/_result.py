"""The result of a maximum likelihood fit."""

import dataclasses
import warnings
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..dependence._parametrisation import Parametrisation
from ..margins import Margins
from ..numerics.program import Program
from ..risk import Estimate, Event, Uncertainty, estimate_probability, normal_half_width
from ._answers import Answers, simulate_log_tails, to_levels
from ._method import Method
from ._report import Report, number
from ._settings import Settings, margin_labels, parameter_limits

FIXED, ON_BOUNDARY, UNIDENTIFIED, IRREGULAR = "fixed", "on boundary", "not identified", "irregular"

_to_entries = Program(Parametrisation.to_entries)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Answers):
    """A fitted model, as `fit` returns it. It is immutable, and prints as a table.

    Attributes:
        dependence: The fitted family.
        loglik: The maximised log-likelihood. Methods that censor include the margins' density.
        converged: Whether the estimate passed the test of a maximum. If not, `stderr` and every
            interval are NaN.
        n_exceedances: The rows that the method counts as extreme.
        n_dropped: Rows left out for missing values, by the methods that need complete rows.
        integration_error: The standard error of `loglik` due to quasi-random nodes, else 0.
        notes: What `fit` warned of, and other things worth knowing.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> fit.converged, fit.n_exceedances, round(float(fit.params["lam"]), 2)
    (True, 327, 2.28)
    """

    dependence: Dependence
    loglik: float
    converged: bool
    n_exceedances: int
    n_dropped: int
    integration_error: float
    notes: tuple[str, ...]

    _table: Table
    _settings: Settings
    _method: Method
    _margins: Margins
    _parametrisation: Parametrisation
    _coordinates: NDArray
    _jacobian: NDArray  # of the family's entries by its coordinates
    _covariance: NDArray  # laid out as in `Uncertainty`
    _reported_covariance: NDArray  # the same without the rates, as `stderr` shows it
    _boundary_decay: NDArray
    _status: tuple[str, ...]  # for each parameter; empty if there is nothing to say
    _effective_parameters: float

    @property
    def method(self) -> str | Method:
        """The method's name, or for those in `mvgp.methods` the object with the limits used."""
        return self._method.name if self._method.censors else self._method

    @property
    def params(self) -> pd.Series:
        """The estimates: the family's parameters, then the margins'."""
        return pd.Series(self._values, self._labels, name="estimate", copy=True)

    @property
    def stderr(self) -> pd.Series:
        """Standard errors, including the uncertainty of the margins and the exceedance rates.

        They are 0 for a fixed parameter. They are NaN for one that is `on_boundary` or
        `unidentified`, and for a margin whose shape is −0.5 or less. A joint Ledford–Tawn fit
        takes the rates as known here, as R's evd does; its probabilities still allow for them.
        """
        return pd.Series(self._errors, self._labels, name="stderr", copy=True)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix behind `stderr`."""
        return pd.DataFrame(self._cov, self._labels, self._labels, copy=True)

    @property
    def on_boundary(self) -> tuple[str, ...]:
        """The parameters whose estimate lies on a limit; the other errors take them as fixed."""
        return self._with_status(ON_BOUNDARY)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the method or the data cannot determine."""
        return self._with_status(UNIDENTIFIED)

    @property
    def aic(self) -> float:
        """``−2 loglik + 2k``. For a pairwise fit ``k`` is ``tr(H⁻¹J)``: the composite criterion."""
        return 2 * (self._effective_parameters - self.loglik)

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Wald intervals, on a log scale for positive parameters and kept within their limits.

        A parameter of the family that is on its boundary gets a one-sided interval.
        """
        reach, values = normal_half_width(confidence), self._values
        low, high = self._limits
        steps = reach * self._errors * np.array([[-1.0], [1.0]])
        positive = (low >= 0) & (high == np.inf)
        relative = np.minimum(steps / np.where(positive, values, 1.0), 700.0)
        ends = np.clip(np.where(positive, values * np.exp(relative), values + steps), low, high)
        lower, upper = self._parametrisation.bounds()
        for i, distance in enumerate(self._boundary_reach(reach)):
            if distance > 0 and self.converged:
                moved = self._coordinates.copy()
                moved[i] += distance if moved[i] == lower[i] else -distance
                end = _to_entries(self._parametrisation, np.clip(moved, lower, upper))[i]
                ends[:, i] = sorted([values[i], end])
        return pd.DataFrame(ends.T, self._labels, ["lower", "upper"])

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    @cached_property
    def _labels(self) -> pd.Index:
        own = self._parametrisation.labels(self.columns)
        return pd.Index(own + margin_labels(self._margins.name, self.columns))

    @cached_property
    def _values(self) -> NDArray:
        shown = self._margins.parameters[:, : len(self._margins.kind.names)]
        return np.append(self._parametrisation.entries(self.dependence), shown.T)

    @cached_property
    def _limits(self) -> tuple[NDArray, NDArray]:
        return parameter_limits(self._parametrisation, self._margins.name, len(self.columns))

    @cached_property
    def _cov(self) -> NDArray:
        size, (dim, width) = len(self._coordinates), self._margins.parameters.shape
        slopes = np.zeros((len(self._values), len(self._reported_covariance)))
        slopes[:size, :size] = self._jacobian
        for k, name in enumerate(self._margins.kind.names):
            unit = 1.0 if name == "shape" else self._margins.parameters[:, -2]
            slopes[size + k * dim + np.arange(dim), size + k + width * np.arange(dim)] = unit
        covariance = slopes @ self._reported_covariance @ slopes.T
        unknown = [status not in ("", FIXED) for status in self._status]
        covariance[unknown] = covariance[:, unknown] = np.nan
        return covariance

    @cached_property
    def _errors(self) -> NDArray:
        return np.sqrt(np.abs(np.diag(self._cov)))

    def _with_status(self, status: str) -> tuple[str, ...]:
        return tuple(
            name for name, s in zip(self._labels, self._status, strict=True) if s == status
        )

    def _boundary_reach(self, reach: float) -> NDArray:
        """How far each coordinate can leave its bound before the deviance passes ``reach²``."""
        slope, curvature = self._boundary_decay
        root = slope + np.sqrt(slope**2 + curvature * reach**2)
        return np.minimum(reach**2 / np.where(root > 0, root, np.inf), 5.0)

    def _probability(self, event: Event, log_p: NDArray, confidence: float) -> Estimate:
        if not self.converged:
            warnings.warn("this fit did not converge, so do not trust its answers", stacklevel=4)
        elif self.unidentified:
            warnings.warn(
                f"the answer and its interval take {', '.join(self.unidentified)} as known, but "
                "this fit could not identify them",
                stacklevel=4,
            )
        reach, covariance = normal_half_width(confidence), self._covariance.copy()
        own = np.arange(len(self._coordinates))
        covariance[own, own] += (self._boundary_reach(reach) / reach) ** 2
        model = Uncertainty(
            self._parametrisation,
            self._coordinates,
            self._margins,
            covariance,
            not self._settings.joint,
        )
        return estimate_probability(model, event, log_p, confidence)

    def _simulate(self, n: int, seed: int) -> NDArray:
        relative = simulate_log_tails(self.dependence, self._margins.rates, n, seed)
        return to_levels(self._margins, relative)

    def _report(self) -> Report:
        how = "fitted jointly" if self._settings.joint else "fitted first"
        margins = f"{self._margins.name} margins{f' {how}' if self._margins.kind.law else ''}"
        method = f"{self.method} likelihood" if self._method.censors else repr(self.method)
        criterion = "composite AIC" if self._method.composite else "AIC"
        error = f" ± {self.integration_error:.2g}" if self.integration_error else ""
        heading = [
            f"{type(self.dependence).__name__}, {method}, {margins}",
            f"{self.n_exceedances} of {self._table.n} rows are extreme; log-likelihood "
            f"{self.loglik:.3f}{error}, {criterion} {self.aic:.2f}",
            *self.dependence._describe(self.columns),
        ]
        if not self.converged:
            heading.insert(0, "DID NOT CONVERGE: these are not estimates")
        rows = [
            (label, number(value), number(error, 3), status)
            for label, value, error, status in zip(
                self._labels, self._values, self._errors, self._status, strict=True
            )
        ]
        return Report(heading, ("", "estimate", "std. error", ""), rows, self.notes)
