"""Average ranks, in NumPy: they are data preparation, and are never differentiated."""

import numpy as np
from numpy.typing import NDArray


def ranks_within(ordered: NDArray, values: NDArray) -> NDArray:
    """The average rank, from 1, that each of ``values`` has in the sorted sample ``ordered``."""
    below = np.searchsorted(ordered, values, side="left")
    return (below + np.searchsorted(ordered, values, side="right") + 1) / 2


def ranks_of_sorted(ordered: NDArray) -> NDArray:
    """``ranks_within(ordered, ordered)``, in one pass instead of two searches."""
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    if len(edges) > len(ordered):
        return np.arange(1.0, len(ordered) + 1)
    return np.repeat((edges[:-1] + edges[1:] + 1) / 2, np.diff(edges))


def average_ranks(values: NDArray) -> NDArray:
    """Ranks from 1 down each column. Ties share their average, and NaN stays NaN."""
    columns = np.asarray(values, dtype=np.float64).reshape(len(values), -1)
    ranks = np.full(columns.shape, np.nan, order="F")
    for column, result in zip(columns.T, ranks.T, strict=True):
        observed = np.flatnonzero(~np.isnan(column))
        order = observed[np.argsort(column[observed])]
        result[order] = ranks_of_sorted(column[order])
    return ranks.reshape(np.shape(values))


def rank_tail_probabilities(values: NDArray) -> NDArray:
    """``1 − rank / (n + 1)`` down each column, with ``n`` its number of observed values."""
    size = np.sum(~np.isnan(values), axis=0) + 1
    return (size - average_ranks(values)) / size
