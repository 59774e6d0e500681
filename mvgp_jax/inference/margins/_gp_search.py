"""The maximum of one column's GP likelihood, by Newton's method in NumPy.

Nearly every fit starts here, and compiling the general search would take a thousand times longer.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...margins import LEAST_SHAPE, gp
from ._device_search import ARRIVED, Peak

_MOST_EVALUATIONS, _MOST_TOGETHER = 200, 10


class _Iterate(NamedTuple):
    """A point of the search, and Newton's step from it."""

    log_scale: float
    shape: float
    cost: float
    step: tuple[float, float]
    decrement: float
    inverse: tuple[float, float, float] | None  # of the Hessian, if that is positive definite

    @property
    def converged(self) -> bool:
        return self.inverse is not None and self.decrement < ARRIVED and math.isfinite(self.cost)


def _iterate(
    values: NDArray, largest: float, log_scale: float, shape: float, free: list[bool]
) -> _Iterate:
    count, tilt = len(values), 1 + shape
    hazard, pull, slope, bend, square = gp.hazard_sums(values, largest, log_scale, shape)
    # The gradient is (g, h), and the Hessian [[a, b], [b, c]].
    g, a = (count - tilt * pull, tilt * (pull - shape * square)) if free[0] else (0.0, 1.0)
    h, c = (hazard + tilt * slope, 2 * slope + tilt * bend) if free[1] else (0.0, 1.0)
    b = tilt * square - pull if all(free) else 0.0
    determinant = a * c - b * b
    convex = determinant > 0 and a > 0
    if not convex:  # the matrix with the absolute eigenvalues still gives a step downhill
        determinant = abs(determinant) + 1e-9
        a, b, c = a * a + b * b + determinant, b * (a + c), c * c + b * b + determinant
        determinant *= math.sqrt(a + c)
    inverse = (c / determinant, -b / determinant, a / determinant)
    step = (inverse[0] * g + inverse[1] * h, inverse[1] * g + inverse[2] * h)
    cost, decrement = tilt * hazard + count * log_scale, g * step[0] + h * step[1]
    return _Iterate(log_scale, shape, cost, step, decrement, inverse if convex else None)


def _climb(values: NDArray, log_scale: float, shape: float, free: list[bool]) -> _Iterate:
    largest = float(values.max())
    best, size = _iterate(values, largest, log_scale, shape, free), 1.0
    for _ in range(_MOST_EVALUATIONS):
        if not (best.decrement > 1e-17 * len(values) and size > 1e-9 and best.shape > LEAST_SHAPE):
            break
        length = size / max(1.0, *map(abs, best.step))
        shape = max(best.shape - length * best.step[1], LEAST_SHAPE)
        trial = _iterate(values, largest, best.log_scale - length * best.step[0], shape, free)
        ceiling = best.cost - 1e-4 * length * best.decrement + 1e-13 * (1 + abs(best.cost))
        accept = trial.cost <= ceiling and math.isfinite(trial.cost + trial.decrement)
        best, size = (trial, min(2 * size, 1.0)) if accept else (best, size / 2)
    return best


def search_gp(values: NDArray, x: NDArray, free: NDArray) -> Peak:
    """Fit the ``free`` ones of the log scale and the shape, from ``x``."""
    movable = free.tolist()
    with np.errstate(all="ignore"):  # past the endpoint the cost is NaN, and the search backs off
        best = _climb(values, float(x[0]), float(x[1]), movable)
        reduced = values * math.exp(-best.log_scale)
        hazard, pull, slope, _ = gp.hazard_derivatives(reduced, best.shape)
        tilt = 1 + best.shape
        scores = np.array([tilt * pull - 1, -hazard - tilt * slope]).T
    covariance = None
    if best.inverse is not None:
        first, cross, second = best.inverse
        covariance = np.array([[first * movable[0], cross], [cross, second * movable[1]]])
    x = np.array([best.log_scale, best.shape])
    return Peak(x, best.converged, covariance, scores, np.array([pull, -slope]).T)


def gp_starts(excesses: list[NDArray]) -> NDArray:
    """Columns × (scale, shape) at their maxima, or NaN for a column that needs a careful search.

    Plain Newton steps for all the columns at once cost less than a Python loop over them.
    """
    count = np.array([len(own) for own in excesses])
    values = np.zeros((len(count), count.max()))  # an excess of 0 adds nothing to any sum
    values[np.arange(count.max()) < count[:, None]] = np.concatenate(excesses)
    found, open_ = np.full((len(count), 2), np.nan), np.arange(len(count))
    with np.errstate(all="ignore"):
        mean = values.sum(axis=1) / count
        values /= mean[:, None]
        shape = (1 - 1 / (np.square(values).sum(axis=1) / count - 1)) / 2  # by moments
        scale = 1 - shape
        for _ in range(_MOST_TOGETHER):
            t = values * (shape / scale)[:, None]
            ratio, tilt = t / (1 + t), 1 + shape
            hazard, pull = np.log1p(t).sum(axis=1) / shape, ratio.sum(axis=1) / shape
            square, slope = np.square(ratio).sum(axis=1) / shape**2, (pull - hazard) / shape
            g, h = count - tilt * pull, hazard + tilt * slope
            a, b = tilt * (pull - shape * square), tilt * square - pull
            c = 2 * slope - tilt * (square + 2 * slope) / shape
            step = np.array([c * g - b * h, a * h - b * g]) / (a * c - b * b)
            scale, shape = scale * np.exp(-step[0]), shape - step[1]
            regular, arrived = (a * c > b * b) & (shape > -0.5), np.abs(step).max(axis=0) < 1e-6
            found[open_[regular & arrived]] = np.column_stack([scale, shape])[regular & arrived]
            state = open_, values, count, scale, shape
            open_, values, count, scale, shape = (part[regular & ~arrived] for part in state)
    found[:, 0] *= mean
    return found
