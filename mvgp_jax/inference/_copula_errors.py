"""The sampling error of a copula's parameters when ranks stand in for the margins.

A row moves the estimate through its own score, and through the ranks of all the others (Genest,
Ghoudi and Rivest 1995). Under censoring it also pushes rows across the threshold, where the
score jumps.
"""

import numpy as np
from numpy.typing import NDArray

from ._copula_likelihood import Likelihood

_PARAMETER_STEP = 1e-6
_LEVEL_STEP = 1e-5
_BOUNDARY_DISTANCES = np.geomspace(1e-6, 100, 49)


def information(likelihood: Likelihood, values: NDArray, free: NDArray) -> NDArray:
    """Minus the Hessian in the ``free`` parameters, by differencing the exact score."""
    columns = []
    for direction in np.eye(len(values))[free]:
        step = _PARAMETER_STEP * direction * np.maximum(np.abs(values), 1)
        below, above = np.clip([values - step, values + step], *likelihood.limits)
        change = likelihood.total(below)[1] - likelihood.total(above)[1]
        columns.append(change[free] / np.sum(above - below))
    matrix = np.reshape(columns, (len(columns), len(columns)))
    return (matrix + matrix.T) / 2


def influence(likelihood: Likelihood, values: NDArray, u: NDArray, used: NDArray) -> NDArray:
    """What each row of ``u`` adds to the total score; the likelihood holds the ``used`` rows."""
    rows, scores = likelihood.rows, likelihood.terms(values)[1]
    total = np.zeros((len(u), len(values)))
    total[used] = scores[likelihood.copies]
    for j, levels in enumerate(u.T):
        step = _LEVEL_STEP * np.where(rows.observed[:, j], rows.u[:, j] * (1 - rows.u[:, j]), 0.0)
        moved = rows.u.copy()
        moved[:, j] += step
        change = likelihood.terms(values, rows._replace(u=moved))[1] - scores
        slopes = np.zeros_like(total)
        slopes[used] = (change / np.where(step > 0, step, np.inf)[:, None])[likelihood.copies]

        known = ~np.isnan(levels)
        effect = _sum_above(levels[known], slopes[known]) / (known.sum() + 1)
        if likelihood.censoring.tail:
            jump = _jump(likelihood, values, u[used], j) * used[known].mean()
            effect += (levels[known] <= likelihood.censoring.quantile)[:, None] * jump
        total[known] += effect - effect.mean(axis=0)
    return total


def _sum_above(levels: NDArray, terms: NDArray) -> NDArray:
    """For each level, the sum of the terms at higher levels, and half of those tied with it."""
    _, position = np.unique(levels, return_inverse=True)
    tied = np.column_stack([np.bincount(position, column) for column in terms.T])
    return (tied.sum(axis=0) - np.cumsum(tied, axis=0) + tied / 2)[position]


def _jump(likelihood: Likelihood, values: NDArray, u: NDArray, j: int) -> NDArray:
    """The mean change in the score as column ``j`` rises through the threshold."""
    censoring = likelihood.censoring
    u = u[~np.isnan(u[:, j])]
    # The rows nearest the threshold stand for those on it.
    beyond = np.sum(u[:, j] > censoring.quantile)
    count = int(np.clip(min(beyond, len(u) - beyond) ** 0.8, 1, len(likelihood.weights)))
    distance = np.abs(u[:, j] - censoring.quantile)
    near = u[np.lexsort((*u.T, distance))[:count]]

    def mean_score(side: float) -> NDArray:
        near[:, j] = np.nextafter(censoring.quantile, side)
        return likelihood.terms(values, censoring.rows(near))[1].mean(axis=0)

    return mean_score(1.0) - mean_score(0.0) if len(u) else np.zeros(len(values))


def boundary_deviances(likelihood: Likelihood, values: NDArray, i: int) -> NDArray:
    """Values of parameter ``i`` ever further from its limit, and the deviance that they reach."""
    low, high = likelihood.limits[:, i]
    inward = _BOUNDARY_DISTANCES if values[i] == low else -_BOUNDARY_DISTANCES
    path = np.clip(values[i] + np.append(0.0, inward), low, high)
    is_moved = np.arange(len(values)) == i
    logliks = np.array([likelihood.total(np.where(is_moved, value, values))[0] for value in path])
    deviances = np.nan_to_num(2 * (logliks[0] - logliks), nan=np.inf)
    return np.stack([path, np.maximum.accumulate(deviances)])
