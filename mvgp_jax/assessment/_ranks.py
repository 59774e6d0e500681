"""The data as tail probabilities, which is all that the dependence is learnt from."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

_SWEEPS = 6


def tail_probabilities(values: NDArray, rng: np.random.Generator) -> NDArray:
    """Each column's ranks from the top, as shares, with NaN where a value is missing.

    Ties broken at random would weaken the dependence. So they are ordered by draws from a normal
    regression on the other columns, a few times over.
    """
    observed = ~np.isnan(values)
    p = np.full_like(values, np.nan)

    def rank(j: int, key: NDArray) -> None:
        rows = np.flatnonzero(observed[:, j])
        order = np.lexsort((-key[rows], -values[rows, j]))
        p[rows[order], j] = (np.arange(len(rows)) + 0.5) / len(rows)

    for j in range(values.shape[1]):
        rank(j, rng.random(len(values)))
    # Only ties that span a fair part of a cell can move a row into another.
    tied = [j for j, column in enumerate(values.T) if _is_coarse(column[p[:, j] < 0.5])]
    for _ in range(_SWEEPS if tied else 0):
        scores = np.nan_to_num(-ndtri(p))
        precision = np.linalg.inv(scores.T @ scores / len(scores) + 1e-6 * np.eye(p.shape[1]))
        for j in tied:
            expected = scores[:, j] - scores @ precision[j] / precision[j, j]
            rank(
                j, _within_ties(values[:, j], scores[:, j], expected, precision[j, j] ** -0.5, rng)
            )
            scores[:, j] = np.nan_to_num(-ndtri(p[:, j]))
    return p


def _is_coarse(upper_half: NDArray) -> bool:
    return len(np.unique(upper_half)) < min(len(upper_half), 100)


def _within_ties(
    values: NDArray, scores: NDArray, expected: NDArray, spread: float, rng: np.random.Generator
) -> NDArray:
    """Normal draws around ``expected``, each within the range of the scores of its tie."""
    tie = np.unique(values, return_inverse=True)[1]
    low, high = np.full(tie.max() + 1, np.inf), np.full(tie.max() + 1, -np.inf)
    np.minimum.at(low, tie, scores)
    np.maximum.at(high, tie, scores)
    ends = ndtr(np.clip((np.array([low[tie], high[tie]]) - expected) / spread, -7.0, 7.0))
    return expected + spread * ndtri(rng.uniform(ends[0], ends[1]))
