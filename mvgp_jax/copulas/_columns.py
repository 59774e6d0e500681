"""Reductions over the last axis that are fast when it is short.

On a CPU, XLA reduces a few columns slowly, in a kernel of its own that must be fed from memory.
Written out column by column, the reduction fuses with its neighbours.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.logspace import finite_or_zero, safe_log

_FEW = 6


def _reduce(pair: Callable[..., Array], whole: Callable[..., Array], x: Array) -> Array:
    if x.shape[-1] > _FEW:
        return whole(x, axis=-1)
    return functools.reduce(pair, (x[..., j] for j in range(x.shape[-1])))


def total(x: Array) -> Array:
    return _reduce(jnp.add, jnp.sum, x)


def largest(x: Array) -> Array:
    """The maximum, as a constant for differentiation: a shift that cancels."""
    return _reduce(jnp.maximum, jnp.max, jax.lax.stop_gradient(x))


def log_total(log_x: Array) -> Array:
    top = finite_or_zero(largest(log_x))
    return top + safe_log(total(jnp.exp(log_x - top[..., None])))
