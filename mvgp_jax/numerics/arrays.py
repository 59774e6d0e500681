"""Dtypes, concrete values and bounded-memory maps."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

# Intermediate array elements that one block of rows may hold.
BLOCK_ELEMENTS = 2**21
# Quicker to test for than `jax.Array`, which is abstract.
_HOST_TYPES = (np.ndarray, np.generic, float)


def as_float(x: Any) -> Array:
    """``x`` as a JAX array, keeping a floating dtype and promoting any other."""
    # Without a dtype, JAX reuses the precision at which it first saw this NumPy array.
    dtype = jax.dtypes.canonicalize_dtype(x.dtype) if isinstance(x, np.ndarray) else None
    array = jnp.asarray(x, dtype)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def namespace(*arrays: Any) -> Any:
    """``jax.numpy`` if any argument is a JAX value, else NumPy, which compiles nothing."""
    for array in arrays:
        if not isinstance(array, _HOST_TYPES) and isinstance(array, jax.Array):
            return jnp
    return np


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is a tracer, whose value cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def as_parameter(value: Any, name: str) -> Any:
    """A parameter ready to store: JAX values stay JAX, the rest become NumPy float64.

    Keeping plain numbers out of JAX preserves their precision under a float32 default.
    """
    if isinstance(value, jax.Array) or is_traced(value):
        return as_float(value)
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or array of numbers, got {value!r}") from None
    array.flags.writeable = False
    return array


def is_whole_number(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """``value`` as an int, refusing anything but a whole number of at least ``least``."""
    if not is_whole_number(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def power_of_two(size: float) -> int:
    """The least power of two that is at least ``size``."""
    return 1 << max(math.ceil(size) - 1, 0).bit_length()


def subset_masks(dim: int) -> np.ndarray:
    """Every subset of ``dim`` columns, the empty one first: row k is the binary expansion of k."""
    return (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1 == 1


def map_rows(function: Callable[..., Any], *rows: Array, row_cost: int) -> Any:
    """Apply a row-wise ``function`` in blocks, so that memory is bounded under ``grad`` too.

    ``row_cost`` is the number of intermediate elements that one row needs.
    """
    count = rows[0].shape[0]
    size = max(BLOCK_ELEMENTS // row_cost, 1)
    if count <= size:
        return function(*rows)
    blocks = -(-count // size)
    size = -(-count // blocks)
    # Padding repeats the last row, which is known to be valid input.
    index = np.minimum(np.arange(blocks * size), count - 1).reshape(blocks, size)
    results = jax.lax.map(
        jax.checkpoint(lambda block: function(*block)), tuple(row[index] for row in rows)
    )
    return jax.tree.map(lambda r: r.reshape(blocks * size, *r.shape[2:])[:count], results)
