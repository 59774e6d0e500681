"""The log-likelihood of a fit as a function of its coordinates: its maximum and its curvature."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.lax import optimization_barrier
from jaxtyping import Array

from ..likelihoods import Likelihood, Points, censor
from ..margins import gp
from ..numerics.optimise import Minimum, minimise
from ..numerics.program import Program
from ..parameters import Parametrisation
from ._chunks import over_chunks, weighted_sum


class Rows(NamedTuple):
    value: Any  # where a column exceeds: log p, or in a joint fit its excess in reference scales
    exceeds: Any
    observed: Any
    group: Any
    weight: Any


class Objective(NamedTuple):
    """The coordinates are the family's, then in a joint fit each column's log scale and shape."""

    parametrisation: Parametrisation
    likelihood: Likelihood
    rows: Rows
    count: Any  # rows in use
    log_rate: Any
    chunk: int
    margin_weight: int  # how often a margin's density counts in a joint fit; 0 if not joint


class _Shared(NamedTuple):
    entries: Array
    margins: Array | None
    log_rate: Array
    likelihood: Any


def _shared(objective: Objective, x: Array, log_rate: Array) -> _Shared:
    size = objective.parametrisation.size
    entries = objective.parametrisation.to_entries(x[:size])
    family = objective.parametrisation.family(entries)
    margins = x[size:].reshape(-1, 2) if objective.margin_weight else None
    return _Shared(entries, margins, log_rate, objective.likelihood.shared(family, log_rate))


def _terms(objective: Objective, shared: _Shared, rows: Rows) -> Array:
    log_p, log_margins = rows.value, jnp.zeros(())
    if shared.margins is not None:
        scale, shape = jnp.exp(shared.margins[:, 0]), shared.margins[:, 1]
        log_survival = gp.log_survival(rows.value, scale, shape)
        log_p = shared.log_rate + log_survival
        log_density = shared.log_rate + gp.log_density_at(log_survival, scale, shape)
        log_margins = jnp.sum(jnp.where(rows.exceeds, log_density, 0.0), axis=-1)
    # Without the barriers, XLA copies every step before them into each sum over rows, and those
    # sums do not vectorise.
    log_p = optimization_barrier(censor(log_p, shared.log_rate, rows.exceeds, rows.observed))
    family = objective.parametrisation.family(shared.entries)
    points = Points(log_p, rows.exceeds, rows.group)
    terms = objective.likelihood.terms(family, shared.likelihood, points)
    return optimization_barrier(terms + objective.margin_weight * log_margins)


def _cost_and_gradient(objective: Objective, x: Array) -> tuple[Array, Array]:
    shared, pull_back = jax.vjp(lambda x: _shared(objective, x, objective.log_rate), x)

    def chunk_cost(shared: _Shared, rows: Rows) -> Array:
        return -weighted_sum(rows.weight, _terms(objective, shared, rows))

    (cost, cotangent), _ = over_chunks(
        lambda rows: (jax.value_and_grad(chunk_cost)(shared, rows), None),
        objective.rows,
        objective.count,
        objective.chunk,
        totals=(jnp.zeros(()), jax.tree.map(jnp.zeros_like, shared)),
    )
    valid = objective.parametrisation.family(shared.entries).is_valid()
    return jnp.where(valid, cost, jnp.inf), pull_back(cotangent)[0]


@Program
def maximise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    inverse_hessian: Array,
    tolerance: Array,
) -> Minimum:
    """The minimum of minus the log-likelihood."""
    return minimise(
        lambda x: _cost_and_gradient(objective, x),
        start,
        lower,
        upper,
        inverse_hessian,
        tolerance=tolerance,
        max_evaluations=300 + 8 * start.size,
    )


class Derivatives(NamedTuple):
    """Derivatives of the log-likelihood, with the two things whose own derivatives we need."""

    by_coordinate: Any
    by_log_rate: Any
    by_value: Any  # rows × columns; None in a joint fit
    terms: Any
    entries: Any


def _derivatives(objective: Objective, x: Array) -> Derivatives:
    shared, pull_back = jax.vjp(lambda *at: _shared(objective, *at), x, objective.log_rate)
    joint = objective.margin_weight > 0

    def visit(rows: Rows) -> tuple[Any, Any]:
        def total(shared: _Shared, value: Array | None) -> tuple[Array, Array]:
            terms = _terms(objective, shared, rows if joint else rows._replace(value=value))
            return weighted_sum(rows.weight, terms), terms

        differentiate = jax.grad(total, argnums=(0, 1), has_aux=True)
        (cotangent, by_value), terms = differentiate(shared, None if joint else rows.value)
        return cotangent, (by_value, terms)

    rows = objective.rows
    cotangent, by_row = over_chunks(
        visit,
        rows,
        objective.count,
        objective.chunk,
        totals=jax.tree.map(jnp.zeros_like, shared),
        by_row=(None if joint else jnp.zeros_like(rows.value), jnp.zeros_like(rows.weight)),
    )
    (by_coordinate, by_log_rate), (by_value, terms) = pull_back(cotangent), by_row
    return Derivatives(by_coordinate, by_log_rate, by_value, terms, shared.entries)


@Program
def curvature(objective: Objective, x: Array, directions: Array) -> tuple[Array, Derivatives]:
    """The family's entries at ``x``, and how `Derivatives` changes in each of ``directions``."""

    def along(direction: Array) -> tuple[Array, Derivatives]:
        here, change = jax.jvp(lambda x: _derivatives(objective, x), (x,), (direction,))
        return here.entries, change

    if len(directions) > 1:
        return jax.vmap(along, out_axes=(None, 0))(directions)
    entries, change = along(directions[0])
    return entries, jax.tree.map(lambda part: part[None], change)
