"""A column's values below its threshold, by quantile regressions on a grid."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..numerics.quantiles import quantile_regression

_QUANTILES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
# Far more precise than straight lines between them are.
_TOLERANCE = 1e-5


@dataclasses.dataclass(frozen=True, eq=False)
class Body:
    quantiles: NDArray
    coefficients: NDArray  # quantiles × terms
    #: How far below the first quantile a value has been, and the level that none can be below.
    furthest: float
    floor: float
    #: If many values are tied at the floor, as dry days are, the regression of being above it.
    above_floor: NDArray | None

    @classmethod
    def of(cls, matrix: NDArray, values: NDArray, least_rate: float) -> "Body":
        quantiles = _QUANTILES[: max(np.searchsorted(_QUANTILES, 1 - least_rate - 0.005), 1)]
        fits = np.array([quantile_regression(matrix, values, q, _TOLERANCE) for q in quantiles])
        furthest, least = float(np.min(values - matrix @ fits[0])), float(values.min())
        if np.mean(values == least) > _QUANTILES[0] and np.sum(values == least) > 5:
            return cls(
                quantiles, fits, -np.inf, least, np.linalg.lstsq(matrix, 1.0 * (values > least))[0]
            )
        return cls(quantiles, fits, furthest, 0.0 if least >= 0 else -np.inf, None)

    def knots(self, matrix: NDArray, threshold: NDArray, rate: NDArray) -> tuple[NDArray, NDArray]:
        """Rows × increasing levels, and their tail probabilities. The last is the threshold."""
        levels = np.sort(matrix @ self.coefficients.T, axis=1)  # they may cross
        levels = np.column_stack(
            [levels[:, 0] + self.furthest, levels, np.full(len(levels), np.inf)]
        )
        tails, first = np.concatenate([[1.0], 1 - self.quantiles, [0.0]]), np.ones((len(levels), 1))
        if self.above_floor is not None:
            first = np.clip(matrix @ self.above_floor[:, None], rate, 1.0)
            tied = (tails >= first) | (levels <= self.floor)
            levels, tails = np.where(tied, self.floor, levels), np.where(tied, first, tails)
        levels = np.maximum(levels, self.floor)
        inside = (levels < threshold) & (tails > rate)
        inside[:, 0] = True
        levels, tails = np.where(inside, levels, threshold), np.where(inside, tails, rate)
        # The first knot comes twice, which holds any values that are tied there.
        levels = np.minimum(np.column_stack([levels[:, 0], levels]), threshold)
        return levels, np.column_stack([np.ones(len(levels)), tails])
