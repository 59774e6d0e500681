"""The generalized Pareto law of an excess: ``P(Y > y) = (1 + ξ y / σ)^(−1/ξ)``.

A positive shape ξ is a heavy tail; a negative one has the endpoint ``−σ/ξ``. Every formula is
smooth through ξ = 0, and extends to negative ``y``, where the "survival" exceeds 1.
"""

import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.logspace import expm1_over_x, log1p_over_x


def _hazard(y: Array, scale: Array, shape: Array) -> tuple[Array, Array]:
    """The cumulative hazard, and where it is finite; it is 0 elsewhere."""
    infinite = jnp.isinf(y)
    reduced = jnp.where(infinite, 0.0, y) / scale
    outside = infinite | (shape * reduced <= -1)
    reduced = jnp.where(outside, 0.0, reduced)
    return reduced * log1p_over_x(shape * reduced), ~outside


def log_survival(y: Array, scale: Array, shape: Array) -> Array:
    """``log P(Y > y)``: −inf above an upper endpoint, +inf below a lower one."""
    hazard, inside = _hazard(y, scale, shape)
    return jnp.where(inside, -hazard, jnp.where(y > 0, -jnp.inf, jnp.inf))


def log_density(y: Array, scale: Array, shape: Array) -> Array:
    """The log of minus the derivative of the survival function; −inf outside its domain."""
    hazard, inside = _hazard(y, scale, shape)
    return jnp.where(inside, -(1 + shape) * hazard - jnp.log(scale), -jnp.inf)


def excess(log_p: Array, scale: Array, shape: Array) -> Array:
    """The inverse of `log_survival`, endpoints included."""
    infinite = jnp.isinf(log_p)
    hazard = jnp.where(infinite, 0.0, -log_p)
    bounded = shape * jnp.sign(log_p) > 0
    endpoint = jnp.where(bounded, -scale / jnp.where(bounded, shape, 1.0), -log_p)
    return jnp.where(infinite, endpoint, scale * hazard * expm1_over_x(shape * hazard))
