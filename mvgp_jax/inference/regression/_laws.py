"""The log-likelihoods of a column's regressions, with derivatives in closed form."""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...covariates import from_link
from ...margins import GEV, GP, LEAST_SHAPE
from ._newton import Local

# log(1 + t)/t as a series, for where the closed forms of its derivatives cancel.
_SERIES, _SERIES_REACH = [(-1) ** k / (k + 1) for k in range(8, -1, -1)], 1e-2


def bernoulli(matrix: NDArray, exceeds: NDArray, coefficients: NDArray) -> Local:
    predictor = matrix @ coefficients
    rate, value = from_link("rate", predictor), exceeds @ predictor
    value -= np.logaddexp(0.0, predictor).sum()
    return Local(value, matrix * (exceeds - rate)[:, None], (matrix.T * rate * (1 - rate)) @ matrix)


@dataclasses.dataclass(frozen=True, eq=False)
class LawRegression:
    """GP excesses on their log scale and shape; or GEV values, with a location before those."""

    values: NDArray
    matrices: tuple[NDArray, ...]

    @property
    def has_location(self) -> bool:
        return len(self.matrices) == len(GEV.names)

    @cached_property
    def starts(self) -> NDArray:
        """Where each parameter's coefficients begin."""
        return np.cumsum([0, *(matrix.shape[1] for matrix in self.matrices[:-1])])

    def _predictors(self, coefficients: NDArray) -> list[NDArray]:
        parts = np.split(coefficients, self.starts[1:], axis=-1)
        return [own @ matrix.T for own, matrix in zip(parts, self.matrices, strict=True)]

    def log_densities(self, coefficients: NDArray) -> NDArray:
        """Of each value, for any batch of coefficients."""
        *location, log_scale, shape = self._predictors(coefficients)
        law = GEV if self.has_location else GP
        found = law.log_density(self.values, *location, from_link("scale", log_scale), shape)
        return np.where(shape > LEAST_SHAPE, found, -np.inf)

    def __call__(self, coefficients: NDArray) -> Local | None:
        *location, log_scale, shape = self._predictors(coefficients)
        scale = from_link("scale", log_scale)
        y = (self.values - sum(location)) / scale
        if shape.min() <= LEAST_SHAPE or np.min(shape * y) <= -1 or np.abs(y).max() > 1e50:
            return None
        hazard, first, second = _hazard(y, scale, shape)
        if hazard.min() < -300:
            return None
        # The log density is −log σ − (1 + ξ) H, and for a GEV law also − exp(−H).
        extra = np.exp(-hazard) * self.has_location
        value, pull = -np.sum(log_scale + (1 + shape) * hazard + extra), 1 + shape - extra
        slopes = -pull * first - np.array([0 * y, 0 * y + 1, hazard])
        bends = pull * second + extra * first * first[:, None]
        bends[2] += first
        bends[:, 2] += first
        used = list(enumerate(self.matrices, 3 - len(self.matrices)))
        scores = np.hstack([matrix * slopes[i, :, None] for i, matrix in used])
        information = np.block([[(a.T * bends[i, j]) @ b for j, b in used] for i, a in used])
        return Local(float(value), scores, information)


def _hazard(y: NDArray, scale: NDArray, shape: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """``H = log(1 + ξy)/ξ``, and its first and second derivatives by μ, log σ and ξ."""
    t = shape * y
    near, by_y = np.abs(t) < _SERIES_REACH, 1 / (1 + t)
    safe = np.where(near, 1.0, t)
    ratio = np.log1p(safe) / safe
    slope = (by_y - ratio) / safe
    derivatives = np.array([ratio, slope, -(by_y**2 + 2 * slope) / safe])
    derivatives[:, near] = [np.polyval(np.polyder(_SERIES, k), t[near]) for k in range(3)]
    hazard, by_shape, by_shape_twice = derivatives * [y, y * y, y * y * y]
    square = by_y**2
    second = [
        [-shape * square / scale**2, square / scale, y * square / scale],
        [square / scale, y * square, y * y * square],
        [y * square / scale, y * y * square, by_shape_twice],
    ]
    return hazard, np.array([-by_y / scale, -y * by_y, by_shape]), np.array(second)
