"""Which columns exceed together more often than by chance."""

import numpy as np
from numpy.typing import NDArray


def linked_columns(
    exceeds: list[NDArray], observed: NDArray, significance: float, rows_worth: float = 1.0
) -> tuple[tuple[int, ...], ...]:
    """The groups that links connect, from rows × columns of flags at each of some levels."""
    dim, seen = observed.shape[1], observed.astype(float)
    i, j = np.triu_indices(dim, 1)
    linked = np.eye(dim, dtype=bool)
    for flags in exceeds:
        hit = flags.astype(float)
        own = hit.T @ seen
        counts = np.array([(hit.T @ hit)[i, j], own[i, j], own[j, i], (seen.T @ seen)[i, j]])
        chance = np.array([_at_least(*pair) for pair in np.rint(rows_worth * counts.T)])
        linked[i, j] |= chance < significance / len(i) / len(exceeds)
    reached = linked | linked.T
    for _ in range(dim.bit_length()):
        reached = reached @ reached
    return tuple(dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reached))


def _at_least(both: float, first: float, second: float, rows: float) -> float:
    """The hypergeometric chance of so many joint exceedances."""
    from scipy.special import gammaln  # scipy.stats would take longer to import than this to run

    k = np.arange(max(first + second - rows, 0), min(first, second) + 1)
    log_ways = -gammaln(np.array([k, first - k, second - k, rows - first - second + k]) + 1).sum(0)
    ways = np.exp(log_ways - log_ways.max())
    return float(ways[k >= both].sum() / ways.sum())
