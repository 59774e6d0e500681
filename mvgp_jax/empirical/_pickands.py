"""The Pickands and Capéraà–Fougères–Genest estimates of the Pickands function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data import Tail, groups
from ..margins import average_ranks
from ._evaluation_points import simplex_points, within_bounds
from ._madogram import least_ratio
from ._uniform_scale import upper_tails

_METHODS = ("cfg", "pickands")


def pickands(
    data: Any,
    t: ArrayLike,
    *,
    method: str = "cfg",
    clip: bool = True,
    weights: bool | None = None,
    tail: Tail = "upper",
) -> Any:
    """Estimate the Pickands function ``A(w) = ℓ(w)`` from data that are already block maxima.

    With ``E_j = −log(rank_j / (n_j + 1))`` and ``ξ = min_j E_j / w_j``, "pickands" is
    ``1 / mean ξ``, and "cfg" is ``exp(Σ_j w_j mean log E_j − mean log ξ)``. Each column's observed
    values get average ranks; the means are over the complete rows.

    Args:
        data: A DataFrame or a 2-D array.
        t: Weights ``w`` that sum to 1 on the last axis. For two columns, any other ``t`` stands
            for ``w = (1 − t, t)``; R's evd has ``(t, 1 − t)``.
        method: "cfg", which is usually the more accurate, or "pickands".
        clip: Move the estimates into ``[max w, 1]``, where ``A`` lies.
        weights: True if ``t`` holds weights, False if each of its numbers is a point. By default
            its sums tell: ``[0.25, 0.75]`` is one point, with a warning, and ``[0.25, 0.7]`` two.
        tail: ``"lower"``, or a mapping by column, to count a column's low values as extreme.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> bool(0.25 < mvgp.empirical.pickands(annual, [0.25, 0.25, 0.25, 0.25]) < 0.5)
    True
    """
    if method not in _METHODS:
        raise ValueError(f"method must be one of {list(_METHODS)}, got {method!r}")
    table = upper_tails(data, tail)
    points = simplex_points(t, table.dim, weights)
    (complete,) = groups(table, pairwise=False, ranked=False)
    depths = -np.log(average_ranks(table.values) / (table.n_observed + 1))[complete.positions].T
    mean_logs = np.log(depths).mean(axis=1)
    estimate = np.empty(points.shape[:-1])
    for index in np.ndindex(estimate.shape):
        least = least_ratio(depths, points[index])
        if method == "cfg":
            estimate[index] = np.exp(points[index] @ mean_logs - np.log(least).mean())
        else:
            estimate[index] = 1 / least.mean()
    return (within_bounds(estimate, points) if clip else estimate)[()]
