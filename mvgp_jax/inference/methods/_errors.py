"""The covariance of everything that a likelihood fit estimates.

Each estimate's error is written as a sum over rows of their influence. An estimate that used
earlier ones (the rates, the ranks, the margins) inherits their influence through the cross
derivatives of its log-likelihood.
"""

import numpy as np
from numpy.typing import NDArray

from ...numerics.logspace import finite_or_zero
from ...numerics.sandwich import gram, match_information
from ...parameters import Parametrisation
from .._contract import Errors, Problem, Solution
from ..margins import offset_slopes
from ..optimise import Curvature, Summit, loglik_at
from ._posing import Selection


def errors_at(solution: Solution, selection: Selection, summit: Summit) -> Errors:
    problem, curvature, size = solution.problem, summit.curvature, len(solution.entries)
    assert curvature is not None
    jacobian, dim = curvature.jacobian[:, :size], problem.margin_fit.table.dim
    slopes = offset_slopes(jacobian, solution.margins)
    count = float(summit.box.free.sum())
    if not problem.joint:
        free = sum(int(column.free.sum()) for column in problem.margin_fit.columns)
        count += free * summit.objective.density_weight
    inverse = np.full((size, size), np.nan) if summit.shape is None else summit.shape.covariance
    covariance = np.full((slopes.shape[1],) * 2, np.nan)
    if not solution.failure:
        covariance = _covariance(problem, selection, curvature, inverse)
        if problem.method._composite:
            scores = finite_or_zero(curvature.scores)
            count += np.sum(gram(scores, selection.rows.weight) * inverse) - summit.box.free.sum()
    covariance = slopes @ covariance @ slopes.T
    reported = covariance[:-dim, :-dim]
    if problem.joint and selection.holds_rates and not solution.failure:
        reported = slopes[:-dim, :-dim] @ inverse @ slopes[:-dim, :-dim].T
    return Errors(
        covariance=covariance,
        reported=reported,
        inverse_information=jacobian @ inverse[:size, :size] @ jacobian.T,
        boundary_decay=_boundary_decay(selection, summit, curvature, size),
        effective_parameters=float(count),
        integration_error=_integration_error(solution, summit),
    )


def _covariance(
    problem: Problem, selection: Selection, curvature: Curvature, inverse: NDArray
) -> NDArray:
    """Of the family's coordinates, each column's offsets, and the log rates."""
    margin_fit, size = problem.margin_fit, problem.parametrisation.size
    dim, width = margin_fit.margins.parameters.shape
    total = size + dim * width + dim
    scores, weight = finite_or_zero(curvature.scores), selection.rows.weight
    own = slice(total - dim if problem.joint else size)
    influence = np.zeros((len(margin_fit.sample.weight), total), order="F")
    covariance = np.zeros((total, total))
    influence[:, own] = (_inherited(problem, selection, curvature) @ inverse)[:, own]
    if problem.method._composite:
        direct = scores @ inverse
    else:
        direct = match_information(scores, weight, inverse)
        # Zero unless there are too few rows to span all the parameters.
        covariance[own, own] = (inverse - gram(direct, weight))[own, own]
    influence[selection.units, own] += direct[:, own]
    influence[:, total - dim :] = margin_fit.rate_influence
    for j, column in enumerate(margin_fit.columns):
        block = slice(size + j * width, size + (j + 1) * width)
        if column.on_boundary:
            covariance[block, block] = column.covariance
        elif not problem.joint:
            influence[margin_fit.law_units[j], block] = margin_fit.parameter_influence[j]
    return covariance + gram(influence, margin_fit.sample.weight)


def _inherited(problem: Problem, selection: Selection, curvature: Curvature) -> NDArray:
    """Each unit's influence on the total score, through the margins."""
    margin_fit, units, rows = problem.margin_fit, selection.units, selection.rows
    if problem.joint:
        return margin_fit.rate_influence @ finite_or_zero(curvature.by_log_rate)
    total = np.zeros((len(margin_fit.sample.weight), curvature.scores.shape[1]))
    flux = selection.flux(rows, curvature.scores) if selection.flux else None
    for j, slopes in enumerate(curvature.by_log_p):
        used = rows.exceeds[:, j]
        slopes = slopes if flux is None else slopes + flux[used, j]
        total += margin_fit.influence_on(j, units[used], slopes, curvature.by_log_rate[j])
    return finite_or_zero(total)


def _boundary_decay(
    selection: Selection, summit: Summit, curvature: Curvature, size: int
) -> NDArray:
    decay = np.zeros((2, size))
    for i in np.flatnonzero(summit.on_bound[:size] & (np.diag(curvature.jacobian) != 0)):
        stretch = abs(curvature.jacobian[i, i])
        scores = finite_or_zero(curvature.scores[:, i]) / stretch
        decay[:, i] = abs(summit.gradient[i]) / stretch, selection.rows.weight @ scores**2
    return decay


def _integration_error(solution: Solution, summit: Summit) -> float:
    """The spread of the log-likelihood over independent sets of quasi-random nodes."""
    if not solution.method._has_likelihood:
        return 0.0
    logliks, fixed = [summit.loglik], solution.parametrisation.fixed
    for replicate in solution.dependence._replicates():
        other = Parametrisation.of(replicate)
        other = other if fixed is None else other.holding(fixed)
        logliks.append(loglik_at(summit.objective._replace(parametrisation=other), summit.x))
    return float(np.std(logliks, ddof=1)) if len(logliks) > 1 else 0.0
