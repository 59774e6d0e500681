"""Sampling a generator that is the Laplace transform of a positive variable, the frailty."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.random import exponential
from ._generator import Generator

# Past this, the integer part of a number is the number.
_LOG_HUGE = 40.0

Draw = Callable[[PRNGKeyArray], Array]


def over_frailty(copula: Generator, key: PRNGKeyArray, n: int, log_frailty: Draw) -> Array:
    """Draws of ``log φ(U)``, which is ``log(E_j / V)`` for the frailty ``V``."""
    frailty_key, exponential_key = jax.random.split(key)
    log_parts = jnp.log(exponential(exponential_key, (n, copula.dim)))
    return log_parts - log_frailty(frailty_key)[:, None]


def over_frailty_unless_negative(
    copula: Any, key: PRNGKeyArray, n: int, log_frailty: Draw
) -> Array:
    """The same, with the radial sampler for θ < 0, where there is no frailty."""
    return jax.lax.cond(
        copula.theta < 0,
        lambda: Generator._draw_log_x(copula, key, n),
        lambda: over_frailty(copula, key, n, log_frailty),
    )


def log_geometric(key: PRNGKeyArray, log_rate: Array) -> Array:
    """Logarithms of draws ``V ≥ 1`` with ``P(V > k) = exp(−k · rate)``."""
    log_wait = jnp.log(exponential(key, log_rate.shape)) - log_rate
    whole = jnp.log1p(jnp.floor(jnp.exp(jnp.minimum(log_wait, _LOG_HUGE))))
    return jnp.where(log_wait > _LOG_HUGE, log_wait, whole)
