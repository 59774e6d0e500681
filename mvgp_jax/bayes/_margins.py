"""The first stage of the modular posterior: each margin, from its own column alone.

Columns that flood together err together. Drawn independently, their margins would put the same
flood at different rarities, and so understate the dependence. Each column keeps exactly its own
posterior, and a normal copula gives the draws the correlation that the estimates have.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtr

from ..findings import Finding, ModelWarning
from ..inference import MarginFit
from ..margins import Law
from ..numerics.arrays import map_rows, power_of_two
from ..numerics.chunks import pad, weighted_sum
from ..numerics.program import Program
from ..numerics.sandwich import gram
from ._blocks import map_blocks
from ._grid import draw_by_inversion
from ._priors import Priors
from ._spaces import MarginSpace

_LEAST_CAPACITY = 256
_GRID_BLOCK = 1024
# Under a prior that suits the data, a draw's deviance is about χ² on two or three parameters.
_WORST_DEVIANCE = 25


class MarginDraws(NamedTuple):
    parameters: NDArray  # draws × columns × the law's parameters
    rates: NDArray
    scores: NDArray  # the standard normal variates behind each draw


class _Column(NamedTuple):
    law: Law
    values: Any
    weight: Any
    space: MarginSpace
    priors: Priors
    positions: Any  # where this column's parameters stand among all of the model's


@Program
def _log_posterior(column: _Column, z: Array) -> Array:
    def at(z: Array) -> Array:
        parameters, log_jacobian = column.space.constrain(z)
        shown = parameters[: len(column.positions)]
        values = jnp.ones(len(column.priors.low)).at[column.positions].set(shown)
        loglik = weighted_sum(column.weight, column.law.log_density(column.values, *parameters))
        total = loglik + column.priors.log_density(values) + log_jacobian
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)  # the grid's far corners overflow

    return map_rows(jax.vmap(at), z, row_cost=8 * len(column.values))


def _axes(margin_fit: MarginFit, j: int) -> NDArray:
    """The positions of a column's free parameters, in the order of drawing: the shape first."""
    free = margin_fit.columns[j].free if margin_fit.columns else np.zeros(0, bool)
    order = np.roll(np.arange(len(free)), 1)
    return order[free[order]]


def _coupled_scores(margin_fit: MarginFit, count: int, rng: np.random.Generator) -> list[NDArray]:
    """For each column, normal scores for its rate and then its free parameters.

    They are independent within a column, and correlated between columns as the estimates are.
    """
    sample, influences = margin_fit.sample, []
    for j in range(sample.table.dim):
        axes = _axes(margin_fit, j)
        influence = np.zeros((len(sample.weight), 1 + len(axes)))
        influence[:, 0] = margin_fit.rate_influence[:, j]
        if len(axes):
            influence[margin_fit.law_units[j], 1:] = margin_fit.parameter_influence[j][:, axes]
        influences.append(influence)
    covariance = gram(np.nan_to_num(np.hstack(influences)), sample.weight)
    # An estimate with no influence, as on a boundary, comes out independent of the rest.
    covariance += np.diag(np.where(covariance.diagonal() > 0, 1e-8 * covariance.diagonal(), 1.0))
    errors = rng.standard_normal((count, len(covariance))) @ np.linalg.cholesky(covariance).T
    ends = np.cumsum([influence.shape[1] for influence in influences])
    return [
        np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(own, own)]), errors[:, own].T).T
        for own in np.split(np.arange(ends[-1]), ends[:-1])
    ]


def _draw_column(
    margin_fit: MarginFit, j: int, space: MarginSpace, priors: Priors, scores: NDArray
) -> NDArray:
    margins, table, axes = margin_fit.margins, margin_fit.table, _axes(margin_fit, j)
    assert margins.kind.law is not None
    values, start = margins[j].modelled, space.start()
    longest = max(map(len, margin_fit.law_units))
    capacity = max(power_of_two(longest), _LEAST_CAPACITY)
    positions = len(priors.low) + j - table.dim * np.arange(len(margins.kind.names), 0, -1)
    column = _Column(
        margins.kind.law,
        pad(values, capacity, capacity),
        pad(np.ones(len(values)), capacity, capacity, 0.0),
        space,
        priors.only(np.isin(np.arange(len(priors.low)), positions)),
        positions,
    )

    def whole(points: NDArray) -> NDArray:
        z = np.tile(start, (len(points), 1))
        z[:, axes] = points
        return z

    def log_density(points: NDArray) -> NDArray:
        return map_blocks(lambda z: _log_posterior(column, z), whole(points), _GRID_BLOCK)

    root = 1.5 * np.eye(len(axes)) / np.sqrt(len(values))
    try:
        points = draw_by_inversion(log_density, start[axes], root, scores)
    except ArithmeticError as reason:
        raise ValueError(
            f"the posterior of the margin of {table.columns[j]!r} was not found: {reason}. Check "
            "that its priors are in the data's units and allow the largest value"
        ) from None
    # A cell of the grid can straddle the edge of a prior on the scale.
    return np.clip(space.constrain(whole(points))[0], space.low, space.high)


def draw_margins(
    margin_fit: MarginFit,
    space: MarginSpace | None,
    priors: Priors,
    count: int,
    rng: np.random.Generator,
) -> MarginDraws:
    """Independent draws. Without a ``space``, only the exceedance rates vary."""
    margins, sample = margin_fit.margins, margin_fit.sample
    scores = _coupled_scores(margin_fit, count, rng)
    parameters = np.tile(margins.parameters, (count, 1, 1))
    rates = np.tile(margins.rates, (count, 1))
    for j, own in enumerate(scores):
        if space is not None and own.shape[1] > 1:
            parameters[:, j] = _draw_column(margin_fit, j, space.column(j), priors, own[:, 1:])
        if margins.kind.counts_rate:
            above, total = sample.counts[j], sample.table.n_observed[j] + 1
            rates[:, j] = betaincinv(above, total - above, ndtr(own[:, 0]))
        elif margins.kind.law is not None:
            rates[:, j] = np.exp(margins[j].law_log_tail(margins.thresholds[j], parameters[:, j]))
    return MarginDraws(parameters, rates, np.hstack(scores))


def prior_conflicts(margin_fit: MarginFit, parameters: NDArray) -> Iterator[Finding]:
    """A finding for each column whose draws fit it far worse than its own estimates do."""
    margins = margin_fit.margins
    law = margins.kind.law
    if law is None:
        return
    for j, column in enumerate(margin_fit.table.columns):
        candidates = np.vstack([margins.parameters[j], parameters[:20, j]])
        best, *drawn = law.log_density(margins[j].modelled, *candidates.T[..., None]).sum(axis=1)
        loss = best - np.median(drawn)
        if 2 * loss > _WORST_DEVIANCE:
            message = (
                f"The priors on the margin of {column!r} contradict its data: they cost {loss:.0f} "
                "in log-likelihood. Check that they are in the data's units, or widen them."
            )
            yield ModelWarning("prior-conflict", message, [column])
