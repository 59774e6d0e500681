"""The madogram estimate of the Pickands function, from block maxima."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Tail, groups
from ..margins import average_ranks
from ._evaluation_points import counts, simplex_points, within_bounds
from ._uniform_scale import upper_tails


def madogram(
    data: Any,
    t: ArrayLike,
    block_size: ArrayLike,
    *,
    sliding: bool = False,
    clip: bool = False,
    weights: bool | None = None,
    tail: Tail = "upper",
) -> Any:
    """Estimate the Pickands function ``A(w) = ℓ(w)`` from the maxima of blocks of rows.

    It is ``ν / (1 − ν)``, where ν is the mean of ``max_j U_j^(1/w_j)`` and ``U`` holds the average
    ranks of the m maxima over m + 1. Dated rows are put in time order, and those with a missing
    value are left out, before blocks are formed.

    Args:
        data: A DataFrame or a 2-D array.
        t: Weights ``w`` that sum to 1 on the last axis. For two columns, any other ``t`` stands
            for ``w = (1 − t, t)``.
        block_size: Rows in a block, or an array of sizes for the path over them.
        sliding: Use every run of that many rows, not disjoint blocks without the remainder.
        clip: Move the estimates into ``[max w, 1]``, where ``A`` lies.
        weights: True if ``t`` holds weights, False if each of its numbers is a point. By default
            its sums tell: ``[0.25, 0.75]`` is one point, with a warning, and ``[0.25, 0.7]`` two.
        tail: ``"lower"``, or a mapping by column, to count a column's low values as extreme.

    Returns:
        The estimates, with the axes of ``block_size`` and then those of the points.

    >>> pair = mvgp.datasets.delaware()[["flat_brook", "trenton"]]
    >>> mvgp.empirical.madogram(pair, [0.25, 0.5, 0.75], block_size=[30, 365]).shape
    (2, 3)
    """
    table = upper_tails(data, tail)
    points = simplex_points(t, table.dim, weights)
    (complete,) = groups(table.in_time_order(), pairwise=False, ranked=False)
    n = len(complete.values)
    sizes = counts(block_size, "block_size", n // 2, f"to make two blocks of {n} complete rows")
    columns = np.ascontiguousarray(complete.values.T)
    path = [_from_maxima(_maxima(columns, size, sliding), points) for size in sizes.flat]
    estimate = np.reshape(path, sizes.shape + points.shape[:-1])
    return (within_bounds(estimate, points) if clip else estimate)[()]


def _maxima(columns: NDArray, size: int, sliding: bool) -> NDArray:
    if not sliding:
        starts = np.arange(columns.shape[1] // size) * size
        return np.maximum.reduceat(columns[:, : len(starts) * size], starts, axis=1)
    maxima, width = columns, 1
    while width < size:
        shift = min(width, size - width)
        maxima, width = np.maximum(maxima[:, :-shift], maxima[:, shift:]), width + shift
    return maxima


def _from_maxima(maxima: NDArray, weights: NDArray) -> NDArray:
    depths = -np.log(average_ranks(maxima.T).T / (maxima.shape[1] + 1))
    means = np.empty(weights.shape[:-1])
    for index in np.ndindex(means.shape):
        means[index] = np.exp(-least_ratio(depths, weights[index])).mean()
    return np.where(weights.max(axis=-1) == 1, 1.0, means / (1 - means))


def least_ratio(depths: NDArray, weights: NDArray) -> NDArray:
    """``min_j depths_j / w_j`` down the first axis: exponential with rate ``A(w)``, for maxima."""
    present = weights > 0
    return (depths[present] / weights[present, None]).min(axis=0)
