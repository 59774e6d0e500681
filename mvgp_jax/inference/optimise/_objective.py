"""The log-likelihood of a fit as a function of its coordinates: its maximum and its curvature."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array
from numpy.typing import NDArray

from ...likelihoods import Likelihood, Points, censor
from ...numerics.chunks import capacity_for, chunk_size, over_chunks, pad, weighted_sum
from ...numerics.optimise import Minimum, minimise
from ...numerics.program import Program
from ._excesses import log_survival_and_density


class Rows(NamedTuple):
    """Rows × columns, or a value for each row. Of `log_p` and `excess`, one is None."""

    log_p: Any  # where a column exceeds
    exceeds: Any
    observed: Any
    group: Any
    weight: Any
    excess: Any = None  # in a joint fit: over the threshold, in units of a scale fitted first


class Objective(NamedTuple):
    """The coordinates are the family's, then in a joint fit each column's log scale and shape."""

    parametrisation: Any  # a `Parametrisation`, or its like for a copula
    likelihood: Likelihood
    rows: Rows  # padded to one of a few lengths
    count: Any  # rows in use
    log_rate: Any
    chunk: int
    density_weight: int = 1  # how often a margin's density counts, where the likelihood has it

    @classmethod
    def of(
        cls, parametrisation: Any, likelihood: Likelihood, rows: Rows, rates: NDArray, room: float
    ) -> "Objective":
        capacity = capacity_for(max(len(rows.weight), room))
        chunk = chunk_size(capacity, likelihood.row_cost(parametrisation.structure))
        empty = cls(parametrisation, likelihood, rows, 0, np.log(rates), chunk)
        return empty.with_rows(rows, capacity)

    @property
    def joint(self) -> bool:
        return self.rows.excess is not None

    def with_rows(self, rows: Rows, capacity: int | None = None) -> "Objective":
        """The objective on other rows, by default in arrays of the same length."""
        length, count = capacity or len(self.rows.weight), len(rows.weight)
        padded = jax.tree.map(lambda array: pad(array, length, self.chunk), rows)
        padded.weight[count:][: self.chunk] = 0.0
        return self._replace(rows=padded, count=np.int64(count))


class _Shared(NamedTuple):
    entries: Array
    margins: Array | None
    log_rate: Array
    likelihood: Any


def _shared(objective: Objective, x: Array, log_rate: Array) -> _Shared:
    size = objective.parametrisation.size
    entries = objective.parametrisation.to_entries(x[:size])
    family = objective.parametrisation.family(entries)
    margins = x[size:].reshape(-1, 2) if objective.joint else None
    return _Shared(entries, margins, log_rate, objective.likelihood.shared(family, log_rate))


def _terms(objective: Objective, shared: _Shared, rows: Rows) -> Array:
    log_p, log_margins = rows.log_p, jnp.zeros(())
    if shared.margins is not None:
        log_scale, shape = shared.margins[:, 0], shared.margins[:, 1]
        log_survival, log_density = log_survival_and_density(rows.excess, log_scale, shape)
        log_p = shared.log_rate + log_survival
        log_margins = jnp.sum(jnp.where(rows.exceeds, shared.log_rate + log_density, 0.0), axis=-1)
    # Without the barriers, XLA copies every step before them into each sum over rows, and those
    # sums do not vectorise.
    log_p = optimization_barrier(censor(log_p, shared.log_rate, rows.exceeds, rows.observed))
    family = objective.parametrisation.family(shared.entries)
    points = Points(log_p, rows.exceeds, rows.group)
    terms = objective.likelihood.terms(family, shared.likelihood, points)
    return optimization_barrier(terms + objective.density_weight * log_margins)


def cost_and_gradient(objective: Objective, x: Array) -> tuple[Array, Array]:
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
    valid = objective.parametrisation.is_valid(shared.entries)
    return jnp.where(valid, cost, jnp.inf), pull_back(cotangent)[0]


def _minimise(function: Any, start: Array, *box: Array, **options: Any) -> Minimum:
    return minimise(function, start, *box, max_evaluations=300 + 8 * start.size, **options)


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
    function = functools.partial(cost_and_gradient, objective)
    return _minimise(function, start, lower, upper, inverse_hessian, tolerance=tolerance)


class Derivatives(NamedTuple):
    """What `curvature` differentiates: first derivatives, each row's term, and the entries."""

    by_coordinate: Any
    by_log_rate: Any
    by_log_p: Any  # rows × columns; None in a joint fit
    terms: Any
    entries: Any


def _derivatives(objective: Objective, x: Array) -> Derivatives:
    shared, pull_back = jax.vjp(lambda *at: _shared(objective, *at), x, objective.log_rate)

    def visit(rows: Rows) -> tuple[Any, Any]:
        def total(shared: _Shared, log_p: Array | None) -> tuple[Array, Array]:
            terms = _terms(objective, shared, rows._replace(log_p=log_p))
            return weighted_sum(rows.weight, terms), terms

        differentiate = jax.grad(total, argnums=(0, 1), has_aux=True)
        (cotangent, by_log_p), terms = differentiate(shared, rows.log_p)
        return cotangent, (by_log_p, terms)

    rows = objective.rows
    cotangent, by_row = over_chunks(
        visit,
        rows,
        objective.count,
        objective.chunk,
        totals=jax.tree.map(jnp.zeros_like, shared),
        by_row=jax.tree.map(jnp.zeros_like, (rows.log_p, rows.weight)),
    )
    (by_coordinate, by_log_rate), (by_log_p, terms) = pull_back(cotangent), by_row
    return Derivatives(by_coordinate, by_log_rate, by_log_p, terms, shared.entries)


@Program
def maximise_with_derivatives(objective: Objective, *search: Array) -> Minimum:
    """`maximise`, with the last point's `Derivatives`. Their differences give curvature."""
    (*box, tolerance), rows = search, objective.rows

    def evaluate(x: Array) -> tuple[Array, Array, Derivatives]:
        found = _derivatives(objective, x)
        valid = objective.parametrisation.is_valid(found.entries)
        cost = jnp.where(valid, -weighted_sum(rows.weight, found.terms), jnp.inf)
        return cost, -found.by_coordinate, found

    entries = jnp.zeros(objective.parametrisation.size)
    like = Derivatives(box[0], objective.log_rate, rows.log_p, rows.weight, entries)
    zeros = jax.tree.map(jnp.zeros_like, like)
    return _minimise(evaluate, *box, tolerance=tolerance, by_product=zeros)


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
