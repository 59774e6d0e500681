"""The generalized extreme value law, ``F(y) = exp(−(1 + ξ (y − μ)/σ)^(−1/ξ))``.

Shape ξ = 0 is the Gumbel law.
"""

import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.logspace import expm1_over_x, finite_or_zero, log1mexp, log1p_over_x
from . import gp


def log_survival(y: Array, location: Array, scale: Array, shape: Array) -> Array:
    """``log(1 − F(y))``, accurate in the far tail."""
    log_rate = gp.log_survival(y - location, scale, shape)
    rate = jnp.exp(jnp.minimum(log_rate, 7.0))
    rare = rate < 1
    tail = log_rate + jnp.log(expm1_over_x(-jnp.where(rare, rate, 0.0)))
    return jnp.where(rare, tail, log1mexp(-jnp.where(rare, 1.0, rate)))


def log_density(y: Array, location: Array, scale: Array, shape: Array) -> Array:
    rate = jnp.exp(finite_or_zero(gp.log_survival(y - location, scale, shape)))
    return gp.log_density(y - location, scale, shape) - rate


def level(log_p: Array, location: Array, scale: Array, shape: Array) -> Array:
    """The inverse of `log_survival`."""
    return location + gp.excess(log_p + jnp.log(log1p_over_x(-jnp.exp(log_p))), scale, shape)
