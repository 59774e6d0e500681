"""The covariance of everything that a fit estimates.

Each estimate's error is written as a sum over rows of their influence. An estimate that used
earlier ones (the rates, the ranks, the margins) inherits their influence through the cross
derivatives of its log-likelihood.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.logspace import finite_or_zero
from ._margin_fit import MarginFit
from ._sandwich import gram, match_information
from ._search import Optimum


class Errors(NamedTuple):
    covariance: NDArray  # the family's coordinates, each column's parameters, the log rates
    reported: NDArray  # of the first two of those, for the table of standard errors
    effective_parameters: float


def _inherited(margin_fit: MarginFit, optimum: Optimum) -> NDArray:
    """Each unit's influence on the total score, through the margins."""
    curvature, (_, units, rows, _) = optimum.curvature, optimum.selection
    if optimum.objective.margin_weight:
        return margin_fit.rate_influence @ finite_or_zero(curvature.by_log_rate)
    total = np.zeros((len(margin_fit.sample.weight), len(optimum.x)))
    if not (margin_fit.margins.kind.ranks or margin_fit.columns):
        return total
    flux = optimum.method._flux(rows, curvature.scores)
    for j, slopes in enumerate(curvature.by_log_p):
        used = rows.exceeds[:, j]
        slopes = slopes if flux is None else slopes + flux[used, j]
        total += margin_fit.influence_on(j, units[used], slopes, curvature.by_log_rate[j])
    return finite_or_zero(total)


def estimate_errors(margin_fit: MarginFit, optimum: Optimum) -> Errors:
    sample, joint = margin_fit.sample, optimum.objective.margin_weight > 0
    size, (dim, width) = optimum.requested.size, margin_fit.margins.parameters.shape
    total = size + dim * width + dim
    margin_count = 0 if joint else sum(int(column.free.sum()) for column in margin_fit.columns)
    count = optimum.free.sum() + margin_count * optimum.method._margin_weight(dim)
    if optimum.failure or optimum.shape is None:
        unknown = np.full((total, total), np.nan)
        return Errors(unknown, unknown[:-dim, :-dim], float(count))

    inverse, units = optimum.shape.covariance, optimum.selection.units
    scores, weight = finite_or_zero(optimum.curvature.scores), optimum.selection.rows.weight
    own = slice(total - dim if joint else size)
    influence = np.zeros((len(sample.weight), total), order="F")
    covariance = np.zeros((total, total))
    influence[:, own] = (_inherited(margin_fit, optimum) @ inverse)[:, own]
    if optimum.method._composite:
        direct = scores @ inverse
        count += np.sum(direct * scores * weight[:, None]) - optimum.free.sum()
    else:
        direct = match_information(scores, weight, inverse)
        # Zero unless there are too few rows to span all the parameters.
        covariance[own, own] = (inverse - gram(direct, weight))[own, own]
    influence[units, own] += direct[:, own]
    influence[:, total - dim :] = margin_fit.rate_influence

    for j, column in enumerate(margin_fit.columns):
        block = slice(size + j * width, size + (j + 1) * width)
        if column.on_boundary:
            covariance[block, block] = column.covariance
        elif not joint:
            influence[margin_fit.law_units[j], block] = margin_fit.parameter_influence[j]
    covariance += gram(influence, sample.weight)
    reported = inverse if joint and optimum.method._holds_rates else covariance[:-dim, :-dim]
    return Errors(covariance, reported, float(count))


def boundary_decay(optimum: Optimum) -> NDArray:
    """How the log-likelihood falls from a bound: its slope and curvature, for each coordinate."""
    decay = np.zeros((2, len(optimum.x)))
    for i in optimum.on_bound.nonzero()[0]:
        scores = finite_or_zero(optimum.curvature.scores[:, i])
        decay[:, i] = abs(optimum.gradient[i]), optimum.selection.rows.weight @ scores**2
    return decay[:, : optimum.requested.size]
