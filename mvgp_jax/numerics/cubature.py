"""A few weighted rows whose averages are those of many."""

import numpy as np
from numpy.typing import NDArray


def thin(
    features: NDArray, weight: NDArray, most: int, tolerance: float
) -> tuple[NDArray, NDArray]:
    """The positions and positive weights of at most ``most`` rows.

    They keep the weighted mean of each principal component of ``features`` that is larger than
    ``tolerance`` times the first. By Carathéodory's theorem, m means need no more than m + 1 rows.
    """
    from scipy.optimize import nnls  # slow to import

    total, weight = weight.sum(), weight / weight.sum()
    centred = features - weight @ features
    variances, axes = np.linalg.eigh((centred.T * weight) @ centred)
    kept = np.flatnonzero(variances > max(tolerance**2 * variances[-1], 1e-24))[::-1][: most - 1]
    scores = np.column_stack(
        [np.ones(len(weight)), centred @ axes[:, kept] / variances[kept] ** 0.5]
    )
    rows, count = np.arange(len(weight)), scores.shape[1]
    while len(rows) > count:
        # Twice as many groups as means, so that each round drops at least half of the rows.
        group = np.arange(len(rows)) % min(2 * count, len(rows))
        sums = np.array([np.bincount(group, weight * score) for score in scores[rows].T])
        factors = nnls(sums / sums[0], sums.sum(axis=1), maxiter=100 * count)[0] / sums[0]
        weight = weight * factors[group]
        rows, weight = rows[weight > 0], weight[weight > 0]
    return rows, weight * total / weight.sum()
