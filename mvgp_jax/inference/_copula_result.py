"""The result of fitting a copula."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..copulas import Archimedean
from ..numerics.confidence import normal_half_width
from ._report import Report, number
from ._result import ON_BOUNDARY


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CopulaFit:
    """A fitted copula, as `copulas.fit` returns it. It is immutable, and prints as a table.

    Attributes:
        copula: The fitted member of the family.
        loglik: The maximised log-likelihood of the ranks.
        converged: Whether the estimate passed the test of a maximum. If not, `stderr` and every
            interval are NaN.
        n: The rows with at least two values.
        n_exceedances: Those of them with a value that is not censored.
        tail: The tail that was fitted, or None for the whole distribution.
        quantile: The level at which it was censored, or None.
        notes: What `fit` warned of.

    >>> fit = mvgp.copulas.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "365D"), "gumbel")
    >>> fit.converged, list(fit.conf_int().columns)
    (True, ['lower', 'upper'])
    """

    copula: Archimedean
    loglik: float
    converged: bool
    n: int
    n_exceedances: int
    tail: str | None
    quantile: float | None
    notes: tuple[str, ...]

    _labels: tuple[str, ...]
    _values: NDArray
    _limits: NDArray
    _covariance: NDArray
    _boundary_deviances: Mapping[int, NDArray]

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._values, list(self._labels), name="estimate", copy=True)

    @property
    def stderr(self) -> pd.Series:
        """Standard errors, including that of the ranks; NaN for a parameter `on_boundary`."""
        return pd.Series(np.sqrt(np.diag(self._covariance)), list(self._labels), name="stderr")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix behind `stderr`."""
        return pd.DataFrame(self._covariance, list(self._labels), list(self._labels), copy=True)

    @property
    def on_boundary(self) -> tuple[str, ...]:
        """The parameters whose estimate lies on a limit; the other errors take them as fixed."""
        return tuple(self._labels[i] for i in self._boundary_deviances)

    @property
    def aic(self) -> float:
        """``−2 loglik + 2k``: a guide among fits with the same data and censoring."""
        return 2 * (len(self._values) - self.loglik)

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Wald intervals within the limits; on a boundary, a one-sided likelihood interval."""
        reach = normal_half_width(confidence)
        steps = reach * self.stderr.to_numpy() * np.array([[-1.0], [1.0]])
        ends = np.clip(self._values + steps, *self._limits)
        for i, (path, deviances) in self._boundary_deviances.items():
            ends[:, i] = sorted([path[0], np.interp(reach, np.sqrt(deviances), path)])
        return pd.DataFrame(ends.T, list(self._labels), ["lower", "upper"])

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _report(self) -> Report:
        part, rows_used = "whole distribution", f"{self.n} rows"
        if self.tail:
            part = f"{self.tail} tail, censored at the {self.quantile:g} quantile"
            rows_used = f"{self.n_exceedances} of {self.n} rows are extreme"
        heading = [
            f"{type(self.copula).__name__} copula of {self.copula.dim} columns, on ranks, {part}",
            f"{rows_used}; log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}",
        ]
        if not self.converged:
            heading.insert(0, "DID NOT CONVERGE: these are not estimates")
        rows = [
            (label, number(value), number(error, 3), ON_BOUNDARY * (label in self.on_boundary))
            for label, value, error in zip(self._labels, self._values, self.stderr, strict=True)
        ]
        return Report(heading, ("", "estimate", "std. error", ""), rows, self.notes)
