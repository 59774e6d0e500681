"""The conditional estimator of Heffernan and Tawn (2004), on exponential margins.

Given a large ``Y = y``, every other column is ``X = a y + y^b Z``, with Z independent of Y.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ._hill import excesses
from ._rays import Rays, Survivor, counted

# The excess of Y is followed this far, where its chance is below 1e-86.
_HORIZON = 200.0
_BISECTIONS = 44
_LARGEST_POWER = 0.999


def conditional_survivor(rays: Rays, corner: NDArray) -> Survivor:
    """Conditions on the column with the highest level; on each in turn if several share it."""
    given = [_given(rays, corner, int(j)) for j in np.flatnonzero(corner == corner.max())]
    return Survivor(*(np.logaddexp.reduce(given, axis=0) - math.log(len(given))))


def _given(rays: Rays, corner: NDArray, column: int) -> Survivor:
    y = rays.columns[column]
    above, threshold, _ = excesses(y.copy(), rays.tail)
    if corner[column] < threshold:
        return rays.proportion(corner)
    if len(above) < 2 or np.ptp(above) == 0:
        return Survivor(math.nan)
    extreme = rays.columns[:, y > threshold]
    y, others = extreme[column], np.delete(extreme, column, axis=0)
    slopes, powers = np.array([fit_regression(x, y) for x in others]).T[..., None]
    residuals = (others - slopes * y) / y**powers
    levels = np.delete(corner, column)[:, None]
    chance = chance_of_exceeding(slopes, powers, residuals, levels, corner[column])
    if chance == 0:
        return counted(0, len(y), -corner[column])
    return Survivor(math.log(chance) - corner[column])


def fit_regression(x: NDArray, y: NDArray) -> tuple[float, float]:
    """``a`` in [0, 1] and ``b`` in (−1, 1), by a Gaussian working likelihood for Z."""
    from scipy.optimize import minimize_scalar  # slow to import, and needed only here

    mean_log_y = np.log(y).mean()

    def profile(power: float) -> tuple[float, float]:
        scale = y**-power
        response, regressor = x * scale, y * scale
        regressor = regressor - regressor.mean()
        slope = min(max(response @ regressor / (regressor @ regressor), 0.0), 1.0)
        variance = max(np.var(response - slope * regressor), 1e-300)
        return math.log(variance) / 2 + power * mean_log_y, slope

    bounds = (-_LARGEST_POWER, _LARGEST_POWER)
    power = minimize_scalar(lambda b: profile(b)[0], bounds=bounds, method="bounded").x
    return profile(power)[1], power


def chance_of_exceeding(
    slopes: NDArray, powers: NDArray, residuals: NDArray, levels: NDArray, start: float
) -> float:
    """``P(a Y + Y^b Z > level in every column | Y > start)``, for Z drawn from ``residuals``.

    Arrays are columns × residuals. ``a y + y^b z`` falls and then rises, so it is below the level
    on one interval of y. Solving for its ends replaces the usual simulation of Y.
    """
    end = start + _HORIZON

    def short(y: NDArray) -> NDArray:
        return slopes * y + y**powers * residuals <= levels

    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        turning = (-powers * residuals / slopes) ** (1 / (1 - powers))
    lowest = np.clip(np.where(powers * residuals < 0, turning, start), start, end)
    outer = np.stack([np.full_like(lowest, start), np.full_like(lowest, end)])
    inner = np.where(short(outer), outer, lowest)
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        is_short = short(middle)
        inner, outer = np.where(is_short, middle, inner), np.where(is_short, outer, middle)
    opens, closes = np.where(short(lowest), inner, start) - start
    closes = np.where(closes >= end - start, np.inf, closes)

    # Every column exceeds in the gaps between those intervals, and after the last of them.
    order = np.argsort(opens, axis=0)
    opens = np.take_along_axis(opens, order, axis=0)
    covered = np.maximum.accumulate(np.take_along_axis(closes, order, axis=0))
    gaps = np.maximum(np.exp(-covered[:-1]) - np.exp(-opens[1:]), 0.0).sum(axis=0)
    return float(np.mean(-np.expm1(-opens[0]) + gaps + np.exp(-covered[-1])))
