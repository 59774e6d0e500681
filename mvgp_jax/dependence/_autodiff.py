"""Mixed partial derivatives of a stable tail dependence function, by nested forward mode."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..numerics.arrays import is_traced
from ..numerics.logspace import safe_log

# Each further derivative doubles the graph, and compile time with it.
MAX_ORDER = 6


def _differentiate(
    function: Callable[[Array], Array], column: int, wanted: Array
) -> Callable[[Array], Array]:
    def derivative(x: Array) -> Array:
        value, slope = jax.jvp(function, (x,), (jnp.zeros_like(x).at[..., column].set(1.0),))
        return jnp.where(wanted, slope, value)

    return derivative


def mixed_partial(stdf: Callable[[Array], Array], x: Array, mask: Any, owner: str) -> Array:
    """``|∂ℓ / ∏ ∂x_j|`` over the columns in ``mask``, which may differ from row to row."""
    dim = x.shape[-1]
    columns = np.arange(dim)
    if not is_traced(mask):
        columns = columns[np.asarray(mask, dtype=bool).reshape(-1, dim).any(axis=0)]
    if len(columns) > MAX_ORDER:
        raise ValueError(
            f"{owner} has only `stdf`, and automatic differentiation handles at most {MAX_ORDER} "
            f"columns, not {len(columns)}. Give it a closed-form `log_partial`, or fit it with "
            "method='pairwise'."
        )
    x, mask = jnp.broadcast_arrays(x, jnp.asarray(mask, dtype=bool))
    derivative = stdf
    for column in columns:
        derivative = _differentiate(derivative, int(column), mask[..., column])
    order = jnp.sum(mask, axis=-1)
    sign = jnp.where((order > 0) & (order % 2 == 0), -1.0, 1.0)
    return sign * derivative(lift_zeros(x))


def log_mixed_partial(stdf: Callable[[Array], Array], x: Array, mask: Any, owner: str) -> Array:
    return safe_log(mixed_partial(stdf, x, mask, owner))


def lift_zeros(x: Array) -> Array:
    """``x`` with zeros raised to rounding level, where a formula's derivatives are finite."""
    floor = jnp.finfo(x.dtype).eps * jax.lax.stop_gradient(jnp.max(x, axis=-1, keepdims=True))
    return jnp.where(x == 0, floor, x)
