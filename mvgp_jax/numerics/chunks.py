"""Sums over a varying number of rows, in one compiled program.

Rows sit at the front of arrays whose capacity depends on the size of the table, not on the
threshold. A loop visits only the chunks in use, so spare capacity costs almost nothing, memory
is bounded, and another threshold compiles nothing.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from .arrays import power_of_two
from .program import Program

_CHUNK_ELEMENTS = 2**19
_MAPPED_ROWS = 128


def capacity_for(rows: float) -> int:
    """The array length for up to this many rows: 1024, 4096, 16384, then each power of two."""
    return next((size for size in (1024, 4096) if rows <= size), max(power_of_two(rows), 16384))


def chunk_size(capacity: int, row_cost: int) -> int:
    affordable = max(power_of_two(_CHUNK_ELEMENTS / row_cost) // 2, 8)
    return min(max(capacity // 32, 128), 2048, affordable)


def pad(array: NDArray, capacity: int, chunk: int, fill: Any = None) -> NDArray:
    """``array`` at full capacity. Its last chunk ends in ``fill``, or copies of its last row."""
    padded = np.zeros((capacity, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    padded[len(array) : -(-len(array) // chunk) * chunk] = array[-1] if fill is None else fill
    return padded


def over_chunks(
    function: Callable[[Any], tuple[Any, Any]],
    rows: Any,
    count: Array,
    chunk: int,
    totals: Any,
    by_row: Any = None,
) -> tuple[Any, Any]:
    """Add up the first result of ``function`` over chunks, and lay the second out by row.

    ``totals`` and ``by_row`` are zeros of the right shapes, which saves tracing twice.
    """

    def visit(state: tuple[Array, Any, Any]) -> tuple[Array, Any, Any]:
        start, totals, by_row = state
        options: dict[str, Any] = {"axis": 0, "allow_negative_indices": False}
        block = jax.tree.map(
            lambda a: jax.lax.dynamic_slice_in_dim(a, start, chunk, **options), rows
        )
        sums, values = function(block)
        by_row = jax.tree.map(
            lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, start, **options),
            by_row,
            values,
        )
        return start + chunk, jax.tree.map(jnp.add, totals, sums), by_row

    start = (jnp.zeros((), count.dtype), totals, by_row)
    return jax.lax.while_loop(lambda state: state[0] < count, visit, start)[1:]


def weighted_sum(weight: Array, terms: Array) -> Array:
    """``Σ weight · terms``, where a row of no weight may be infinite."""
    return jnp.sum(weight * jnp.where(weight > 0, terms, 0.0))


@Program
def _map_first(function: Callable[..., Any], count: Array, rows: Any, *shared: Any) -> Any:
    @jax.jit
    def one(row: Any) -> Any:
        return function(*row, *shared)

    def visit(index: Array, results: Any) -> Any:
        found = one(jax.tree.map(lambda array: array[index], rows))
        return jax.tree.map(lambda whole, part: whole.at[index].set(part), results, found)

    shapes = jax.eval_shape(one, jax.tree.map(lambda array: array[0], rows))
    empty = jax.tree.map(lambda s: jnp.zeros((_MAPPED_ROWS, *s.shape), s.dtype), shapes)
    return jax.lax.fori_loop(0, count, visit, empty)


def map_padded(function: Callable[..., Any], rows: tuple[Any, ...], *shared: Any) -> Any:
    """``function(*row, *shared)`` for each row in turn, stacked. Any number compiles only once."""
    total, blocks = len(jax.tree.leaves(rows)[0]), []
    for start in range(0, total, _MAPPED_ROWS):
        chosen = np.arange(start, start + _MAPPED_ROWS)
        block = jax.tree.map(lambda array, at=chosen: array.take(at, 0, mode="clip"), rows)
        blocks.append(
            _map_first(function, np.int64(min(total - start, len(chosen))), block, *shared)
        )
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:total], *blocks)
