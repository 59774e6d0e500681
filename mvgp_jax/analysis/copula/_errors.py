"""The sampling error of a copula's parameters when ranks stand in for the margins.

A row moves the estimate through its own score, and through the ranks of all the others (Genest,
Ghoudi and Rivest 1995). Under censoring it also pushes rows across the threshold, where the
score jumps.
"""

import numpy as np
from numpy.typing import NDArray

from ...inference import Summit, loglik_at, measure
from ...numerics.sandwich import gram
from ...resampling import window_sums
from ._problem import CopulaProblem

_BOUNDARY_DISTANCES = np.geomspace(1e-6, 100, 49)


def covariance_at(problem: CopulaProblem, summit: Summit) -> NDArray:
    assert summit.curvature is not None
    assert summit.shape is not None
    margin_fit, units, curvature = problem.margin_fit, problem.units, summit.curvature
    unit_of_row, exceeds = margin_fit.sample.unit_of_row(), margin_fit.sample.exceeds[units]
    scores = np.zeros((len(margin_fit.sample.weight) + 1, len(summit.x)))
    scores[units] = curvature.scores
    influence = scores[unit_of_row]
    for j, levels in enumerate(problem.u.T):
        known = ~np.isnan(levels)
        by_unit = margin_fit.rank_influence(j, units[exceeds[:, j]], curvature.by_log_p[j])
        effect = by_unit[unit_of_row[known]]
        if problem.quantile is not None:
            jump = _jump(problem, summit, j) * problem.used[known].mean()
            effect += (levels[known] <= problem.quantile)[:, None] * jump
        influence[known] += effect - effect.mean(axis=0)
    moves = window_sums(influence[problem.table.time_order], problem.block)
    return gram(moves @ summit.shape.covariance @ curvature.jacobian.T, None)


def _jump(problem: CopulaProblem, summit: Summit, j: int) -> NDArray:
    """The mean change in the score as column ``j`` rises through the threshold."""
    u, level = problem.u[problem.used & ~np.isnan(problem.u[:, j])], problem.quantile or 0.0
    # The rows nearest the threshold stand for those on it.
    beyond = np.sum(u[:, j] > level)
    count = int(np.clip(min(beyond, len(u) - beyond) ** 0.8, 1, len(problem.units)))
    near = u[np.lexsort((*u.T, np.abs(u[:, j] - level)))[:count]]

    def mean_score(side: float) -> NDArray:
        near[:, j] = np.nextafter(level, side)
        objective = summit.objective.with_rows(problem.rows(near, np.ones(len(near))))
        return measure([(objective, summit.x, summit.box.free)])[0].scores.mean(axis=0)

    return mean_score(1.0) - mean_score(0.0) if len(u) else np.zeros(len(summit.x))


def boundary_deviances(problem: CopulaProblem, values: NDArray, i: int) -> NDArray:
    """Values of parameter ``i`` ever further from its limit, and the deviance that they reach."""
    low, high = problem.space.limits[:, i]
    inward = _BOUNDARY_DISTANCES if values[i] == low else -_BOUNDARY_DISTANCES
    path = np.clip(values[i] + np.append(0.0, inward), low, high)
    points = np.arcsinh(np.where(np.arange(len(values)) == i, path[:, None], values))
    logliks = np.array([loglik_at(problem.objective, point) for point in points])
    deviances = np.nan_to_num(2 * (logliks[0] - logliks), nan=np.inf)
    return np.stack([path, np.maximum.accumulate(deviances)])
