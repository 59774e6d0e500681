"""A table on Laplace margins, with the rows that each column's regressions use."""

import dataclasses
import itertools
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..margins import Margins, average_ranks
from ..risk import TooFewRows

_FEWEST_ROWS = 10
# A row of residuals with gaps is filled in this many ways.
_IMPUTATIONS = 4


def to_laplace(log_p: NDArray) -> NDArray:
    log_p = np.clip(log_p, -700.0, -1e-12)
    return np.where(log_p < -np.log(2), -np.log(2) - log_p, np.log(-2 * np.expm1(log_p)))


def from_laplace(y: NDArray) -> NDArray:
    return np.where(y > 0, -np.log(2) - y, np.log1p(-np.exp(np.minimum(y, 0.0)) / 2))


@dataclasses.dataclass(frozen=True, eq=False)
class Laplace:
    table: Table
    margins: Margins
    quantiles: NDArray  # above which each column is conditioned on

    @cached_property
    def values(self) -> NDArray:
        columns = zip(self.margins, self.table.values.T, strict=True)
        log_p = np.array([margin.log_tail_observed(np.nan_to_num(x)) for margin, x in columns]).T
        return np.where(np.isnan(self.table.values), np.nan, to_laplace(log_p))

    @cached_property
    def thresholds(self) -> NDArray:
        own = Table(self.values, self.table.columns, self.table.index)
        return np.maximum(own.thresholds(self.quantiles, None, 0.0), 0.0)

    def extreme(self, given: int) -> NDArray:
        return self.values[self.values[:, given] > self.thresholds[given]]

    def pair_rows(self, given: int, other: int) -> NDArray:
        """Those in which ``given`` is extreme and ``other`` is observed."""
        extreme = self.values[:, given] > self.thresholds[given]
        return np.flatnonzero(extreme & ~np.isnan(self.values[:, other]))

    def pair(self, given: int, other: int) -> NDArray:
        """The two columns × their `pair_rows`."""
        y, x = self.values[:, given], self.values[:, other]
        rows, names = self.pair_rows(given, other), self.table.columns
        if len(rows) < _FEWEST_ROWS or np.ptp(y[rows]) == 0:
            raise TooFewRows(
                f"too few exceedances: {names[other]!r} is observed in {len(rows)} of the rows "
                f"where {names[given]!r} is extreme, and at least {_FEWEST_ROWS} that differ are "
                "needed; lower the quantile"
            )
        return np.array([y[rows], x[rows]])

    def pairs(self) -> list[NDArray]:
        return [self.pair(*own) for own in itertools.permutations(range(self.table.dim), 2)]

    def residuals(self, given: int, alpha: NDArray, beta: NDArray) -> NDArray:
        """Rows × columns, with NaN where a value is missing."""
        rows = self.extreme(given)
        return (rows - alpha * rows[:, [given]]) / rows[:, [given]] ** beta


def filled(residuals: NDArray) -> NDArray:
    """With each gap drawn from a normal copula of the columns, given the rest of its row."""
    from scipy.special import ndtr, ndtri  # slow to import

    if not (gaps := np.isnan(residuals)).any():
        return residuals
    scores = np.nan_to_num(ndtri(average_ranks(residuals) / (np.sum(~gaps, axis=0) + 1)))
    spread = (scores**2).T @ ~gaps
    pairwise = scores.T @ scores / np.sqrt(np.maximum(spread * spread.T, 1e-12))
    variances, axes = np.linalg.eigh(pairwise)
    covariance = (axes * np.maximum(variances, 1e-3)) @ axes.T
    sizes = np.sqrt(np.diag(covariance))
    precision = np.linalg.inv(covariance / np.outer(sizes, sizes))

    rng, copies = np.random.default_rng(0), np.repeat(scores[None], _IMPUTATIONS, axis=0)
    for row in np.flatnonzero(gaps.any(axis=1)):
        own = np.linalg.inv(precision[np.ix_(gaps[row], gaps[row])])
        mean = -own @ precision[gaps[row]] @ scores[row]
        noise = rng.standard_normal((_IMPUTATIONS, len(own))) @ np.linalg.cholesky(own).T
        copies[:, row, gaps[row]] = mean + noise
    whole, shares = np.tile(residuals, (_IMPUTATIONS, 1)), ndtr(np.concatenate(copies))
    for column, share in zip(whole.T, shares.T, strict=True):
        missing = np.isnan(column)
        column[missing] = np.quantile(column[~missing], share[missing])
    return whole
