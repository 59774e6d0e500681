"""Finding sets of columns that go extreme together, where all of them never do."""

import numpy as np
from numpy.typing import NDArray

from ._cells import EDGES, censored, kept_edges, pair_counts

# A set has a common cause if its joint exceedances pass chance by so many standard errors.
_LEAST_Z = 2.5
_MOST_CAUSES = 4


def common_causes(p: NDArray, share: float) -> NDArray:
    """Causes × columns of flags: the largest sets that pass ``share`` together.

    There are none if one cause would serve, or if pairs would.
    """
    hits, dim = p[~np.isnan(p).any(axis=1)] < share, p.shape[1]
    rows = len(hits) + 1
    patterns = np.bincount(hits @ 2 ** np.arange(dim), minlength=2**dim)
    sets = np.arange(2**dim)
    sizes, within = np.bitwise_count(sets), (sets[:, None] & sets) == sets
    # Were the law max-stable, this would be the count of joint exceedances less that by chance.
    log_none = np.log((((sets[:, None] & sets) == 0) @ patterns + 1) / rows)
    joint = rows * within @ ((-1.0) ** sizes * log_none)
    real = (joint > _LEAST_Z * np.sqrt(patterns @ within + 1)) | (sizes < 2)
    real = ~np.any(within & ~real, axis=1)
    largest = sets[real & (real @ (within * 1) == 1) & (sizes > 1)]
    if not 1 < len(largest) <= _MOST_CAUSES or sizes[largest].max() < 3:
        largest = largest[:0]
    return largest[:, None] >> np.arange(dim) & 1 > 0


def cause_shares(p: NDArray, causes: NDArray, first: int) -> NDArray:
    """The share of each column that each cause takes, from the pairs' counts beyond an edge."""
    from scipy.optimize import least_squares  # slow to import, and most tables have no use for it

    counts, (i, j) = censored(pair_counts(p), first), np.triu_indices(p.shape[1], 1)
    rates = -np.log1p(-np.minimum(EDGES[kept_edges(first)], 1 - 1e-12))
    totals = counts.sum(axis=(1, 2), keepdims=True)

    def shares(x: NDArray) -> NDArray:
        odds = np.zeros(causes.shape)
        odds[causes] = np.exp(x[1:])
        return odds / (1 + odds.sum(axis=0))

    def residuals(x: NDArray) -> NDArray:
        lam, psi = 1 + np.exp(x[0]), shares(x)
        powers, own = (psi[..., None] * rates) ** lam, (1 - psi.sum(axis=0))[:, None] * rates
        stdf = np.sum((powers[:, i, :, None] + powers[:, j, None, :]) ** (1 / lam), axis=0)
        neither = np.exp(-stdf - own[i, :, None] - own[j, None, :])
        cells = np.maximum(np.diff(np.diff(neither, axis=1), axis=2), 0.0)
        # Roots give counts equal variances, and the last terms keep the search from running off.
        misfit = 2 * (np.sqrt(counts + 0.375) - np.sqrt(totals * cells + 0.375))
        return np.append(misfit, x / 3)

    start = np.append(0.0, np.ones(causes.sum()))
    return shares(least_squares(residuals, start, bounds=(-5, 3.5), ftol=1e-4, max_nfev=30).x)
