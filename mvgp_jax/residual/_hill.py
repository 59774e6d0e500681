"""Hill estimates along rays, for complete rows on standard exponential margins.

On the ray ω, ``T = min_j X_j / ω_j`` has roughly exponential excesses with the rate λ(ω)
(Wadsworth and Tawn, 2013). Samples are stored as columns × rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Below this many rows, sifting them costs more than it saves.
_WORTH_SIFTING = 4000


class Hill(NamedTuple):
    """For each ray: λ, the threshold of T, and how many rows exceed it."""

    rate: NDArray
    threshold: NDArray
    k: NDArray


class Tail(NamedTuple):
    """NumPy's default quantile: ``fraction`` of a step above the largest value but ``k``."""

    k: int
    fraction: float

    @classmethod
    def at(cls, quantile: float, rows: int) -> "Tail":
        below, fraction = divmod(round(quantile * (rows - 1), 8), 1)
        return cls(rows - 1 - int(below), fraction)


def project(columns: NDArray, ray: NDArray) -> NDArray:
    """T for each row. A column with no weight plays no part."""
    first, *others = np.flatnonzero(ray)
    projection = columns[first] / ray[first]
    for j in others:
        np.minimum(projection, columns[j] / ray[j], out=projection)
    return projection


def excesses(values: NDArray, tail: Tail) -> tuple[NDArray, float, float]:
    """The excesses of ``values``, which it reorders; their threshold; the order statistic below."""
    split = len(values) - tail.k
    values.partition(split - 1)
    floor, top = values[split - 1], values[split:]
    least = top.min()
    threshold = floor + tail.fraction * (least - floor)
    return (top if least > threshold else top[top > threshold]) - threshold, threshold, floor


def _sum_in_any_order(values: NDArray) -> float:
    """As whole numbers, so that rounding does not depend on which rows were sifted out."""
    unit = 2.0 ** (math.frexp(values.max() * len(values))[1] - 62)
    return unit * int((values * (1 / unit)).astype(np.int64).sum())


def hill(columns: NDArray, rays: NDArray, tail: Tail) -> Hill:
    """``λ = k / Σ (T_i − u)`` on each of ``rays`` (rays × d), over the k rows with ``T > u``.

    Ties can leave a ray without excesses, and its rate is then NaN.
    """
    results = np.empty((3, len(rays)))

    def solve(sample: NDArray, i: int) -> NDArray:
        above, threshold, floor = excesses(project(sample, rays[i]), tail)
        results[:, i] = (
            len(above) / _sum_in_any_order(above) if len(above) else np.nan,
            threshold,
            len(above),
        )
        return floor * rays[i] * (1 - 1e-12)

    def bisect(sample: NDArray, order: NDArray, least: tuple[float, float]) -> None:
        # Each ray's corner u·ω lies on one falling contour, so two solved rays bound the rows
        # that can matter between them.
        if len(order) == 0:
            return
        if len(order) > 1 and len(sample[0]) > max(_WORTH_SIFTING, 1.5 * tail.k) and any(least):
            kept = np.flatnonzero((sample[0] >= least[0]) & (sample[1] >= least[1]))
            sample = sample.take(kept, axis=1)
        middle = len(order) // 2
        corner = solve(sample, order[middle])
        bisect(sample, order[:middle], (least[0], corner[1]))
        bisect(sample, order[middle + 1 :], (corner[0], least[1]))

    if len(columns) == 2:
        bisect(columns, np.argsort(rays[:, 0]), (0.0, 0.0))
    else:
        for i in range(len(rays)):
            solve(columns, i)
    return Hill(*results)
