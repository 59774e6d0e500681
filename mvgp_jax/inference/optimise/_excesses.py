"""The GP margins of a joint fit, with their first derivatives written out.

Differentiating `gp.log_survival` twice gives the same numbers, but XLA then repeats its long chain
of steps inside every sum over rows.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax.lax import optimization_barrier
from jaxtyping import Array

from ...numerics.backend import standard_promotion

# Nearer to 0 than this, the closed form of the derivative by the shape cancels.
_SERIES_REACH = 2e-3
_SLOPE_SERIES = [(-1) ** k * k / (k + 1) for k in range(6, 0, -1)]  # of log(1 + t)/t
_NO_SHAPE = 1e-100


def log_survival_and_density(excess: Array, log_scale: Array, shape: Array) -> tuple[Array, Array]:
    """Of rows × columns of finite excesses. Past the endpoint they are 0 and −inf."""
    outside = shape * (excess * jnp.exp(-log_scale)) <= -1
    hazard = optimization_barrier(_hazard(jnp.where(outside, 0.0, excess), log_scale, shape))
    return -hazard, jnp.where(outside, -jnp.inf, 0.0) - (1 + shape) * hazard - log_scale


def _inverse(shape: Array) -> Array:
    return 1 / jnp.where(jnp.abs(shape) < _NO_SHAPE, 1.0, shape)


@jax.custom_jvp
def _hazard(excess: Array, log_scale: Array, shape: Array) -> Array:
    reduced = excess * jnp.exp(-log_scale)
    # A CPU takes logarithms one at a time, and with them every step that they are fused with.
    logarithm = optimization_barrier(jnp.log1p(shape * reduced))
    return jnp.where(jnp.abs(shape) < _NO_SHAPE, reduced, logarithm * _inverse(shape))


@_hazard.defjvp
@standard_promotion()
def _hazard_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """The excesses are data, so they have no tangent."""
    (excess, log_scale, shape), (_, by_log_scale, by_shape) = primals, tangents
    hazard, reduced = _hazard(*primals), excess * jnp.exp(-log_scale)
    t = shape * reduced
    pull = reduced / (1 + t)
    series = reduced**2 * functools.reduce(lambda total, term: total * t + term, _SLOPE_SERIES)
    slope = jnp.where(jnp.abs(t) < _SERIES_REACH, series, (pull - hazard) * _inverse(shape))
    pull, slope = optimization_barrier((pull, slope))
    return hazard, slope * by_shape - pull * by_log_scale
