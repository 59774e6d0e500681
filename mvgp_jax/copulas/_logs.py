"""Logarithms of the functions that generators are made of, accurate at both ends.

A generator's argument leaves the floating-point range long before a copula does anything
unusual (Clayton's is ``u^−200`` at θ = 200), so the package carries ``log x`` throughout.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.logspace import expm1_over_x, log1p_over_x
from ._fast_log import fast_log

_LOG_LOG_2 = math.log(math.log(2))
# Past this, exp(−x) is zero in any precision, while x² still fits in float32.
_LARGEST_LOG = 40.0


def capped_exp(log_x: Array) -> Array:
    return jnp.exp(jnp.where(log_x > _LARGEST_LOG, _LARGEST_LOG, log_x))


def exp_in_range(log_x: Array) -> Array:
    """``exp(log_x)``, kept finite and positive."""
    largest = math.log(jnp.finfo(log_x.dtype).max) - 3
    return jnp.exp(jnp.clip(log_x, -largest, largest))


def log_exprel(y: Array) -> Array:
    """``log[(exp y − 1) / y]``, smooth through 0."""
    positive = y > 0
    return jnp.where(positive, y, 0.0) + jnp.log(expm1_over_x(jnp.where(positive, -y, y)))


def log_softplus(y: Array) -> Array:
    """``log log(1 + exp y)``."""
    negative = y < 0
    below = y + jnp.log(log1p_over_x(jnp.exp(jnp.where(negative, y, 0.0))))
    return jnp.where(negative, below, jnp.log(jax.nn.softplus(jnp.where(negative, 0.0, y))))


def log_chance(log_x: Array) -> Array:
    """``log(1 − exp(−x))``."""
    far = log_x > _LOG_LOG_2
    x = capped_exp(log_x)
    far_value = jnp.log1p(-jnp.exp(-jnp.where(far, x, 1.0)))
    return jnp.where(far, far_value, log_x + jnp.log(expm1_over_x(-jnp.where(far, 0.0, x))))


def complement(log_x: Array) -> Array:
    """``log y``, where ``exp(−x) + exp(−y) = 1``. The map is its own inverse."""
    far = log_x > _LOG_LOG_2
    x = capped_exp(jnp.where(far, log_x, 0.0))
    far_value = jnp.log(log1p_over_x(-jnp.exp(-x))) - x
    return jnp.where(far, far_value, jnp.log(-log_chance(jnp.where(far, -1.0, log_x))))


def below_zero(log_u: Array) -> Array:
    """``log_u`` with zeros lowered by far less than rounding, so that ``log φ(u)`` is finite."""
    return jnp.where(log_u == 0, log_u - float(jnp.finfo(log_u.dtype).tiny) ** 0.4, log_u)


def log_level(u: Array) -> Array:
    """``log u``, with 0, 1 and what lies beyond read as the nearest levels inside (0, 1)."""
    tiny = jnp.finfo(u.dtype).tiny
    return below_zero(fast_log(jnp.where(u > 1, 1.0, jnp.where(u < tiny, tiny, u))))
