"""The covariance of everything that a likelihood fit estimates.

Each estimate's error is written as a sum over rows of their influence. An estimate that used
earlier ones (the rates, the ranks, the margins) inherits their influence through the cross
derivatives of its log-likelihood.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.logspace import finite_or_zero
from ...numerics.sandwich import gram, match_information
from ...parameters import Parametrisation
from .._contract import Deferred, Errors, Problem, Solution
from ..margins import MarginFit, Restating
from ..optimise import Curvature, Summit, loglik_at
from ._posing import Selection

# With more parameters than this, their covariance is not formed until something needs it.
_MOST_FORMED = 300


def errors_at(
    solution: Solution, selection: Selection, summit: Summit, influence: "Callable[[], Influence]"
) -> Errors:
    problem, curvature, size = solution.problem, summit.curvature, len(solution.entries)
    assert curvature is not None
    jacobian, dim = curvature.jacobian[:, :size], problem.margin_fit.table.dim
    restating, count = Restating.of(solution.margins), float(summit.box.free.sum())
    total = size + len(restating.places)
    if not problem.joint:
        free = sum(int(column.free.sum()) for column in problem.margin_fit.columns)
        count += free * summit.objective.density_weight
    inverse = np.full((size, size), np.nan) if summit.shape is None else summit.shape.covariance
    if problem.method._composite and not solution.failure:
        scores = finite_or_zero(curvature.scores)
        count += np.sum(gram(scores, selection.rows.weight) * inverse) - summit.box.free.sum()
    covariance: NDArray | Deferred
    reported: NDArray | Deferred | None = None
    if solution.failure:
        covariance = Deferred(np.full(total, np.nan), partial(np.full, (total, total), np.nan))
    elif problem.joint and selection.holds_rates:  # so the standard errors need no influence
        covariance = Deferred(None, partial(_covariance, influence, jacobian, restating))
        reported = restating.without_rates(dim).from_offsets(jacobian, inverse)
    elif problem.joint or total <= _MOST_FORMED:
        covariance = _covariance(influence, jacobian, restating)
    else:
        found = influence()
        form = partial(found.covariance, jacobian, restating)
        covariance = Deferred(found.variances(jacobian, restating), form)
    if reported is None:
        reported = Deferred(covariance.diagonal()[:-dim], partial(_without_rates, covariance, dim))
    return Errors(
        covariance=covariance,
        reported=reported,
        inverse_information=jacobian @ inverse[:size, :size] @ jacobian.T,
        boundary_decay=_boundary_decay(selection, summit, curvature, size),
        effective_parameters=float(count),
        integration_error=_integration_error(solution, summit),
    )


def _covariance(
    influence: "Callable[[], Influence]", jacobian: NDArray, restating: Restating
) -> NDArray:
    return influence().covariance(jacobian, restating)


def _without_rates(covariance: NDArray | Deferred, dim: int) -> NDArray:
    return np.asarray(covariance)[:-dim, :-dim]


class Influence(NamedTuple):
    """Of each unit on what was searched for. The margins' fit has that on the rest."""

    margin_fit: MarginFit
    joint: bool
    searched: NDArray
    extra: NDArray  # the part of their covariance that no unit accounts for

    @classmethod
    def of(cls, problem: Problem, selection: Selection, summit: Summit) -> "Influence":
        assert summit.curvature is not None
        assert summit.shape is not None
        curvature, inverse = summit.curvature, summit.shape.covariance
        scores, weight = finite_or_zero(curvature.scores), selection.rows.weight
        extra = np.zeros(inverse.shape)
        if problem.method._composite:
            direct = scores @ inverse
        else:
            direct = match_information(scores, weight, inverse)
            # Zero unless there are too few rows to span all the parameters.
            extra += inverse - gram(direct, weight)
        searched = _inherited(problem, selection, curvature) @ inverse
        searched[selection.units] += direct
        return cls(problem.margin_fit, problem.joint, searched, extra)

    @property
    def of_searched(self) -> NDArray:
        """Their covariance."""
        return gram(self.searched, self.margin_fit.sample.weight) + self.extra

    def covariance(self, jacobian: NDArray, restating: Restating) -> NDArray:
        margin_fit, size = self.margin_fit, len(jacobian)
        (dim, width), total = margin_fit.margins.parameters.shape, size + restating.total
        own = slice(total - dim if self.joint else size)
        influence = np.zeros((len(self.searched), total), order="F")
        covariance = np.zeros((total, total))
        influence[:, own], covariance[own, own] = self.searched[:, own], self.extra[own, own]
        influence[:, total - dim :] = margin_fit.rate_influence
        for j, column in enumerate(margin_fit.columns):
            block = slice(size + j * width, size + (j + 1) * width)
            if column.on_boundary:
                covariance[block, block] = column.covariance
            elif not self.joint:
                influence[margin_fit.law_units[j], block] = margin_fit.parameter_influence[j]
        influence *= np.sqrt(margin_fit.sample.weight)[:, None]
        return restating.from_offsets(jacobian, covariance + gram(influence, None))

    def variances(self, jacobian: NDArray, restating: Restating) -> NDArray:
        """The diagonal of `covariance`, if the margins were fitted first."""
        margin_fit, weight = self.margin_fit, self.margin_fit.sample.weight
        family = jacobian @ self.of_searched @ jacobian.T
        laws = [column.covariance.diagonal() for column in margin_fit.columns]
        offsets = np.concatenate([*laws, weight @ margin_fit.rate_influence**2])
        return np.append(family.diagonal(), offsets[restating.places] * restating.units**2)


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
    for i in np.flatnonzero(summit.on_bound[:size] & (curvature.jacobian.diagonal() != 0)):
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
