"""The empirical stable tail dependence function."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Tail, groups
from ..margins import average_ranks
from ._evaluation_points import counts, orthant_points
from ._uniform_scale import upper_tails

# A product k x within this of a rank is that rank, whichever way it was rounded.
_SNAP = 1e-6
# The bias correction compares the estimate at x with the one at this multiple of x.
_SHRINK = 0.4


def stdf(
    data: Any,
    x: ArrayLike,
    k: ArrayLike,
    *,
    correct_bias: bool = False,
    rho: float | None = None,
    tail: Tail = "upper",
) -> Any:
    """Estimate ``ℓ(x)`` from the ``k`` largest values: peaks over thresholds.

    It is the number of rows with ``rank_j > n − k x_j`` in some column ``j``, over ``k``. Ties get
    average ranks, and rows with a missing value are left out before ranking.

    Args:
        data: A DataFrame or a 2-D array.
        x: Points, with the columns on the last axis.
        k: A whole number, or an array of them for the path over ``k``.
        correct_bias: Remove a bias of order ``(n/k)^rho`` by comparing with the estimate at
            ``0.4 x``. The path becomes flatter, and noisier.
        rho: That order, which is negative; by default −1. It needs ``correct_bias``.
        tail: ``"lower"``, or a mapping by column, to count a column's low values as extreme.

    Returns:
        The estimates, with the axes of ``k`` and then the leading axes of ``x``.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.empirical.stdf(weekly, [1, 1, 1, 1], k=[50, 100, 200]).shape
    (3,)
    """
    table = upper_tails(data, tail)
    points = orthant_points(x, table.dim)
    if rho is not None and not correct_bias:
        raise ValueError("rho is the order of the bias to remove, so it needs correct_bias=True")
    if rho is not None and not (isinstance(rho, numbers.Real) and -np.inf < float(rho) < 0):
        raise ValueError(f"rho must be a negative number, got {rho!r}")
    (complete,) = groups(table, pairwise=False, ranked=False)
    n, reach = len(complete.values), points.max(initial=0.0)
    most = int((n + _SNAP) / max(reach, 1.0))
    sizes = counts(k, "k", most, f"as neither k nor k·x may exceed the {n} complete rows")

    depths = n - average_ranks(complete.values) + _SNAP
    depths = depths[depths.min(axis=1) < sizes.max() * reach]
    estimate = _count(depths, points, sizes)
    if correct_bias:
        decay = _SHRINK ** (1.0 if rho is None else -rho)
        deeper = _count(depths, _SHRINK * points, sizes) / _SHRINK
        estimate = (deeper - decay * estimate) / (1 - decay)
    return estimate[()]


def _count(depths: NDArray, points: NDArray, sizes: NDArray) -> NDArray:
    """The rows with ``depth_j < k x_j`` for some ``j``, over ``k``."""
    estimate = np.empty(sizes.shape + points.shape[:-1])
    for index in np.ndindex(points.shape[:-1]):
        with np.errstate(divide="ignore", over="ignore"):
            entries = np.sort((depths / np.abs(points[index])).min(axis=1))
        estimate[..., *index] = np.searchsorted(entries, sizes) / sizes
    return estimate
