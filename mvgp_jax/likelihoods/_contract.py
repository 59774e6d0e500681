"""The shape that every likelihood has, so that one optimiser and one sampler serve them all."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..dependence import Dependence
from ..numerics.arrays import map_rows
from ..numerics.logspace import safe_log


class Points(NamedTuple):
    """Rows of data on the scale of log tail probabilities."""

    log_p: Array  # the log rate where censored, −inf where missing
    exceeds: Array
    group: Array  # which of a likelihood's shared terms each row uses


class Likelihood(Protocol):
    """Work that all rows share is done once, and the rest one block of rows at a time."""

    def shared(self, dependence: Dependence, log_rate: Array) -> Any: ...

    def terms(self, dependence: Dependence, shared: Any, points: Points) -> Array: ...

    def row_cost(self, dependence: Dependence) -> int:
        """Roughly how many intermediate elements one row needs."""


def censor(log_p: Array, log_rate: Array, exceeds: Array, observed: Array) -> Array:
    """`Points.log_p`: a value that does not exceed sits at its rate, and a missing one at −inf."""
    return jnp.where(exceeds, log_p, jnp.where(observed, log_rate, -jnp.inf))


def censored_points(
    dependence: Dependence, p: ArrayLike, rate: ArrayLike, exceeds: ArrayLike | None
) -> tuple[Points, Array, Array]:
    """A public likelihood's arguments as points, with the log rate and what is observed."""
    probabilities = dependence._points(p)
    rates = jnp.broadcast_to(jnp.asarray(rate, probabilities.dtype), (dependence.dim,))
    observed = ~jnp.isnan(probabilities)
    above = observed & (probabilities < rates if exceeds is None else jnp.asarray(exceeds, bool))
    log_rate = jnp.log(rates)
    log_p = censor(safe_log(jnp.where(above, probabilities, 1.0)), log_rate, above, observed)
    rows = (array.reshape(-1, dependence.dim) for array in (log_p, above, observed))
    log_p, above, observed = rows
    return Points(log_p, above, jnp.arange(len(log_p))), log_rate, observed


def whole_points(dependence: Dependence, p: ArrayLike) -> Points:
    """Points with nothing censored."""
    log_p = safe_log(dependence._points(p)).reshape(-1, dependence.dim)
    return Points(log_p, jnp.ones(log_p.shape, bool), jnp.zeros(len(log_p), int))


def evaluate(
    likelihood: Likelihood, dependence: Dependence, points: Points, log_rate: Any = None
) -> Array:
    """Every row's term, within bounded memory."""
    shared = likelihood.shared(dependence, log_rate)
    return map_rows(
        lambda *block: likelihood.terms(dependence, shared, Points(*block)),
        *points,
        row_cost=likelihood.row_cost(dependence),
    )
