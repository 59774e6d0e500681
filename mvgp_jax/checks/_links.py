"""Which columns exceed together more often than by chance."""

import numpy as np
from numpy.typing import NDArray

from ..numerics.graph import components
from ..numerics.measures import overlaps


def linked_columns(
    exceeds: list[NDArray], observed: NDArray, significance: float, rows_worth: float = 1.0
) -> tuple[tuple[int, ...], ...]:
    """The groups that links connect, from rows × columns of flags at each of some levels."""
    dim = observed.shape[1]
    pairs = np.array(np.triu_indices(dim, 1))
    log_level, label = np.log(significance / pairs.shape[1] / len(exceeds)), np.arange(dim)
    linked = np.zeros(pairs.shape[1], bool)
    for flags in exceeds:
        counts = np.rint(rows_worth * exceedance_counts(flags, observed))
        both, first, second, rows = counts
        surplus = both - first * second / np.maximum(rows, 1)
        # Hoeffding's bound settles the strong links, and the exact test those that still matter.
        linked |= surplus > np.sqrt(-log_level * np.minimum(first, second) / 2)
        if len(groups := components(pairs.T[linked], dim)) == 1:
            break
        for group in groups:
            label[group] = group[0]
        open_ = np.flatnonzero(label[pairs[0]] != label[pairs[1]])
        linked[open_] = _too_many(counts[:, open_], log_level)
        groups = components(pairs.T[linked], dim)
    return tuple(tuple(group.tolist()) for group in groups)


def exceedance_counts(flags: NDArray, observed: NDArray | None) -> NDArray:
    """Of each pair's common rows: where both exceed, the first does, the second does, and all.

    ``observed`` may be None if nothing is missing.
    """
    columns = np.arange(flags.shape[1])
    joint, (i, j) = overlaps(flags, flags), (columns[:, None] < columns).nonzero()
    if observed is None or observed.all():
        return np.array([joint[i, j], joint[i, i], joint[j, j], np.full(len(i), len(flags))])
    own = overlaps(flags, observed)
    return np.array([joint[i, j], own[i, j], own[j, i], overlaps(observed, observed)[i, j]])


def _too_many(counts: NDArray, log_level: float) -> NDArray:
    """Whether the hypergeometric chance of so many joint exceedances is below the level."""
    from scipy.special import gammaln  # scipy.stats would take longer to import than this to run

    both, first, second, rows = counts
    k, neither = np.minimum(both, np.minimum(first, second)), rows - first - second
    log_term = gammaln(np.array([first, second, rows - first, rows - second]) + 1).sum(axis=0)
    log_term -= gammaln(np.array([rows, k, first - k, second - k, neither + k]) + 1).sum(axis=0)
    # The first term of the sum rules out most pairs, and the terms fall only beyond the mean.
    rare = (log_term < log_level) & (k * rows > first * second)
    k, first, second, neither = k[rare], first[rare], second[rare], neither[rare]
    term, total = np.ones((2, len(k)))
    while np.any(term > 1e-12):
        term *= (first - k) * (second - k) / ((k + 1) * (neither + k + 1))
        total, k = total + term, k + 1
    rare[rare] = log_term[rare] + np.log(total) < log_level
    return rare
