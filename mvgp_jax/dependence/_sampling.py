"""Exact samplers for any family that can draw from its tilted generator."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.random import batch_size, choose, collect_accepted, exponential, in_batches

Generator = Callable[[PRNGKeyArray, Array], Array]


def log_angles(generator: Generator, key: PRNGKeyArray, n: int, dim: int) -> Array:
    """Logarithms of draws from the angular measure, scaled to a probability law."""
    column_key, generator_key = jax.random.split(key)
    return jax.nn.log_softmax(
        generator(generator_key, jax.random.randint(column_key, (n,), 0, dim))
    )


def propose_exceedances(
    generator: Generator, key: PRNGKeyArray, n: int, log_rate: Array
) -> tuple[Array, Array]:
    """``log(p / rate)`` given that column J exceeds, for J drawn ∝ its rate; and J."""
    column_key, generator_key, radius_key = jax.random.split(key, 3)
    column = choose(column_key, log_rate, n)
    relative = log_rate[column, None] - log_rate - generator(generator_key, column)
    return relative - exponential(radius_key, (n,))[:, None], column


def log_exceedances(generator: Generator, key: PRNGKeyArray, n: int, log_rate: Array) -> Array:
    """Draws of ``log(p / rate)``, given that some column exceeds.

    An event is proposed once for each column that exceeds in it. Keeping only the proposal from its
    most extreme column counts it once.
    """

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        draws, column = propose_exceedances(generator, key, batch_size(n, len(log_rate)), log_rate)
        # Columns are compared, not values, since rounding can move the generator's own entry off 0.
        # A NaN is kept, for the caller to report.
        return draws, (jnp.argmin(draws, axis=-1) != column) & ~jnp.isnan(draws).any(axis=-1)

    return collect_accepted(key, propose, n)


def log_max_stable(generator: Generator, key: PRNGKeyArray, n: int, dim: int) -> Array:
    """The minimum over a Poisson process of angles, stopped when no later point can matter."""
    size = batch_size(n, dim)

    def add_point(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, arrival, least = state
        key, arrival_key, angle_key = jax.random.split(key, 3)
        arrival += exponential(arrival_key, (size, 1)) / dim
        point = jnp.log(arrival) - log_angles(generator, angle_key, size, dim)
        return key, arrival, jnp.minimum(least, point)

    def draw(key: PRNGKeyArray) -> Array:
        start = (key, jnp.zeros((size, 1)), jnp.full((size, dim), jnp.inf, float))
        return jax.lax.while_loop(lambda s: jnp.any(jnp.log(s[1]) < s[2]), add_point, start)[2]

    return in_batches(key, draw, n, size)
