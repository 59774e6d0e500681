"""Contours on the scale of log tail probabilities, for every draw of a model at once.

A curve is draws × points × columns. A direction gives each column's log tail probability less
that of the commonest, and a point is found by sliding all of them together.
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ...numerics.roots import log_ratio, solve_increasing
from ...risk import Joint

Columns = tuple[int, ...]
_LEAST_LOG = -700.0
_LONG_CURVE = 50
# How unequal the two tail probabilities get, in logs, along a contour that has no end.
WIDEST = 6.0


def pair_directions(ratios: NDArray) -> NDArray:
    """For ``log(p₁ / p₂)``."""
    return np.minimum(np.column_stack([ratios, -ratios]), 0.0)


def spaced(low: float, high: float, places: NDArray) -> NDArray:
    """Ratios from ``low`` to ``high``, dense near 0, where a contour turns its corner."""
    first, last = np.arcsinh([4 * low, 4 * high])
    return np.sinh(first + places * (last - first)) / 4


def slide(
    model: Joint,
    columns: Columns,
    least: int,
    chance: NDArray,
    directions: NDArray,
    tolerance: float,
) -> NDArray:
    """Where ``least`` or more of the columns are beyond their levels with this ``chance``."""

    def excess(commonest: NDArray) -> NDArray:
        return log_ratio(model.at_least(columns, commonest[..., None] + directions, least), chance)

    start = np.log(chance) - (directions.min(axis=-1) if least > 1 else 0.0)
    if model.size == 1 and len(directions) > _LONG_CURVE:  # a few points show where the rest lie
        few = np.linspace(0, len(directions) - 1, _LONG_CURVE // 2).round().astype(int)
        rough = slide(model, columns, least, chance, directions[few], 1e-3)[0].max(axis=-1)
        start = start + np.interp(
            np.arange(len(directions)),
            few,
            rough - np.broadcast_to(start, (1, len(directions)))[0, few],
        )
    start = np.broadcast_to(start, (model.size, len(directions)))
    return solve_increasing(excess, start, _LEAST_LOG, 0.0, tolerance)[..., None] + directions


def edge(model: Joint, pair: Columns, held: int, log_rate: float, chance: float) -> float:
    """The log tail of the other column where an AND contour meets the ``held`` one's threshold."""

    def excess(other: NDArray) -> NDArray:
        log_p = np.insert(other[..., None], held, log_rate, axis=-1)
        return log_ratio(model.at_least(pair, log_p, 2), chance)

    return float(solve_increasing(excess, np.log([[chance]]), _LEAST_LOG, 0.0, 1e-6)[0, 0])


def kendall_chance(
    model: Joint, pair: Columns, chance: float, count: int, tolerance: float
) -> NDArray:
    """The OR probability whose contour has this ``chance`` of a row beyond it, for each draw."""
    directions = pair_directions(spaced(-2 * WIDEST, 2 * WIDEST, np.linspace(0, 1, 2 * count + 1)))

    def excess(log_or: NDArray) -> NDArray:
        # The region beyond the contour is cut into strips, each as high as its middle.
        curve = slide(model, pair, 1, np.exp(log_or), directions, tolerance / 10)
        edges, heights = curve[:, ::2, 0], curve[:, 1::2, 1]
        outer = model.at_least(pair, np.stack([edges[:, 1:], heights], axis=-1), 2)
        inner = model.at_least(pair, np.stack([edges[:, :-1], heights], axis=-1), 2)
        return log_ratio(np.maximum(outer - inner, 0.0).sum(axis=1, keepdims=True), chance)

    start = np.full((model.size, 1), np.log(2 * chance))
    return np.exp(solve_increasing(excess, start, _LEAST_LOG, -0.1, tolerance))


def iform(
    model: Joint, pair: Columns, first: int, chance: float, angles: NDArray, tolerance: float
) -> NDArray:
    """A circle of normal scores, for the ``first`` column and then for the other given that."""
    from scipy.special import log_ndtr, ndtri  # slow to import

    radius, step = -NormalDist().inv_cdf(chance), model.tail.step
    own = np.broadcast_to(log_ndtr(-radius * np.cos(angles)), (model.size, len(angles)))

    def points(own: NDArray, other: NDArray) -> NDArray:
        return np.stack([own, other][:: 1 - 2 * first], axis=-1)

    def excess(other: NDArray) -> NDArray:
        wide, narrow = (model.at_least(pair, points(own + s, other), 2) for s in (step, -step))
        conditional = (wide - narrow) / (2 * np.sinh(step) * np.exp(own))
        return ndtri(np.clip(conditional, 1e-300, 1 - 1e-15)) + radius * np.sin(angles)

    return points(own, solve_increasing(excess, own, _LEAST_LOG, -1e-9, tolerance))
