"""What rows with three or more extreme columns say, beyond what the pairs have said already.

Every pair may be tail dependent while no three columns are. Each candidate is simulated at its
fitted strengths, and its counts of such rows are set against the record's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from ..models.factor import CountingTail

_SIMULATED = 6000
_DEPTHS = np.array([1.0, 0.3, 0.09])


class _Moments(NamedTuple):
    mean: NDArray
    covariance: NDArray


class Crowds:
    """The record's sets of one, two and more columns that pass ``share`` and rarer levels."""

    def __init__(self, p: NDArray, share: float, rows_worth: float) -> None:
        self.observed, self.rows = ~np.isnan(p), rows_worth * len(p)
        depths = _DEPTHS[: max(np.count_nonzero(_DEPTHS * share * len(p) >= 12), 1)]
        self.log_levels, dim = np.log(share * depths), p.shape[1]
        self.sizes = np.unique([1, 2, 3, min(4, dim), min(max(dim // 2, 3), 12)])
        self.record = self._moments(np.log(p), np.full(len(p), 1 / len(p)))

    @property
    def freedom(self) -> int:
        return (len(self.sizes) - 2) * len(self.log_levels)

    def misfit(self, law: CountingTail, seed: int) -> float:
        """A χ² for the larger sets, given the counts of single columns and of pairs."""
        rng, dim = np.random.default_rng(seed), self.observed.shape[1]
        log_p = law.proposals(rng, _SIMULATED, np.full(dim, self.log_levels[0]))
        exceeding = np.maximum(np.sum(log_p < self.log_levels[0], axis=1), 1)
        weight = dim * np.exp(self.log_levels[0]) / exceeding / _SIMULATED
        log_p[~self.observed[rng.integers(len(self.observed), size=_SIMULATED)]] = np.nan
        model = self._moments(log_p, weight)
        covariance = (model.covariance + self.record.covariance) / 2 / self.rows
        # Half a row's worth of doubt keeps a count of nothing from being exact.
        covariance += np.diag(1e-6 * np.diag(covariance) + 0.5 / self.rows**2)
        root = np.linalg.cholesky(covariance)
        residuals = np.linalg.solve(root, self.record.mean - model.mean)
        return float(np.sum(residuals[-self.freedom :] ** 2))

    def _moments(self, log_p: NDArray, weight: NDArray) -> _Moments:
        """Of the number of sets of each size in a row, smaller sets first."""
        counts = np.column_stack([np.sum(log_p < level, axis=1) for level in self.log_levels])
        sets = comb(np.arange(log_p.shape[1] + 1), self.sizes[:, None])
        features = np.hstack([number[counts] for number in sets])
        mean = weight @ features
        return _Moments(mean, (features.T * weight) @ features - np.outer(mean, mean))
