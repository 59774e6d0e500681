"""The censored density of tail probabilities, given that one of them is below its rate."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..dependence import Dependence
from ..numerics.arrays import map_rows


def log_exceedance_rate(dependence: Dependence, log_rate: Array, observed: Array) -> Array:
    """``log ℓ(ζ)`` over the ``observed`` columns of each row."""
    rates = jnp.where(observed, jnp.exp(log_rate), 0.0)
    return jnp.log(map_rows(dependence._smooth_stdf, rates, row_cost=dependence._stdf_cost))


def log_censored_density(
    dependence: Dependence, log_p: Array, mask: Array, observed: Array, log_rate: Array
) -> Array:
    """``log ℓ_I(p) − log ℓ(ζ)`` for each row; a row with an empty mask gets a harmless value."""
    empty = ~jnp.any(mask, axis=-1, keepdims=True)
    log_partial = map_rows(
        lambda x, chosen: dependence._partial(x, chosen).log(),
        jnp.where(empty, log_rate, log_p),
        mask | empty,
        row_cost=dependence._row_cost,
    )
    seen = observed | empty

    def once() -> Array:
        return jnp.broadcast_to(log_exceedance_rate(dependence, log_rate, seen[:1]), len(seen))

    def by_row() -> Array:
        return log_exceedance_rate(dependence, log_rate, seen)

    return log_partial - jax.lax.cond(jnp.all(seen), once, by_row)
