"""Exact max-stable draws by extremal functions (Dombry, Engelke and Oesting 2016)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..dependence import Dependence
from ..numerics.gradients import frozen
from ..numerics.random import exponential, not_differentiable

# Draws take very different numbers of steps. Each lane starts its next draw as soon as it has
# finished one, so that none waits for the slowest.
_LANES = 2048


class _Lanes(NamedTuple):
    row: Array
    arrivals: Array  # for each column, when its next candidate arrives
    log_maxima: Array
    events: Array


def draw_log_maxima(dependence: Dependence, key: PRNGKeyArray, n: int) -> tuple[Array, Array]:
    """Draws of ``log M``, with ``P(1/M > x) = exp(−ℓ(x))``, and how many events make up each."""
    log_maxima, events = _by_extremal_functions(frozen(dependence), key, n)
    what = "The sampler of this max-stable law, which rejects some events,"
    advice = "`distributions.MaxStable` draws the same law with gradients, for most families. "
    return not_differentiable(log_maxima, dependence, what, advice), events


def _by_extremal_functions(dependence: Dependence, key: PRNGKeyArray, n: int) -> tuple[Array, ...]:
    size, dim = min(n, _LANES), dependence.dim
    columns = jnp.arange(dim)

    def fresh(row: Array, arrivals: Array) -> _Lanes:
        return _Lanes(row, arrivals, jnp.full_like(arrivals, -jnp.inf), jnp.zeros(size, int))

    def is_open(lanes: _Lanes) -> Array:
        return -jnp.log(lanes.arrivals) > lanes.log_maxima

    def advance(state: tuple) -> tuple:
        key, lanes, log_maxima, events = state
        key, shape_key, wait_key = jax.random.split(key, 3)
        column = jnp.argmax(is_open(lanes), axis=-1)[:, None]
        log_size = -jnp.log(jnp.take_along_axis(lanes.arrivals, column, axis=-1))
        candidate = dependence.log_tilted_generator(shape_key, column[:, 0]) + log_size
        # A candidate that beats an earlier column's maximum has been counted there already.
        new = ~jnp.any((columns < column) & (candidate >= lanes.log_maxima), axis=-1)
        waits = exponential(wait_key, (size, dim + 1))
        lanes = _Lanes(
            lanes.row,
            lanes.arrivals + jnp.where(columns == column, waits[:, dim:], 0.0),
            jnp.where(new[:, None], jnp.maximum(lanes.log_maxima, candidate), lanes.log_maxima),
            lanes.events + new,
        )
        log_maxima = log_maxima.at[lanes.row].set(lanes.log_maxima, mode="drop")
        events = events.at[lanes.row].set(lanes.events, mode="drop")
        busy = jnp.any(is_open(lanes), axis=-1)
        lanes = jax.tree.map(
            lambda old, restarted: jnp.where(busy, old.T, restarted.T).T,
            lanes,
            fresh(lanes.row + size, waits[:, :dim]),
        )
        return key, lanes, log_maxima, events

    key, first_key = jax.random.split(key)
    lanes = fresh(jnp.arange(size), exponential(first_key, (size, dim)))
    start = (key, lanes, jnp.zeros((n, dim)), jnp.zeros(n, int))
    return jax.lax.while_loop(lambda state: jnp.any(state[1].row < n), advance, start)[2:]
