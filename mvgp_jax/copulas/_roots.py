"""Elementwise root finding."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

# Bisecting asinh(log x) reaches |log x| = 80,000 and loses no precision near x = 1.
_REACH = 12.0


def solve_decreasing(function: Callable[[Array], Array], target: Array) -> Array:
    """The largest ``log_x`` with ``function(log_x) >= target``, differentiable to any order."""

    def bisect(gap: Callable[[Array], Array], start: Array) -> Array:
        def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            low, width = state
            return jnp.where(gap(jnp.sinh(low + width)) >= 0, low + width, low), width / 2

        first = (start - _REACH, jnp.asarray(_REACH, start.dtype))
        return jnp.sinh(jax.lax.fori_loop(0, jnp.finfo(start.dtype).nmant + 7, halve, first)[0])

    def divide(linear: Callable[[Array], Array], change: Array) -> Array:
        slope = linear(jnp.ones_like(change))
        return change / jnp.where(slope == 0, 1.0, slope)

    root = jax.lax.custom_root(
        lambda log_x: function(log_x) - target, jnp.zeros_like(target), bisect, divide
    )
    return jnp.where(jnp.isnan(target), jnp.nan, root)
