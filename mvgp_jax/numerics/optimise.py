"""Bound-constrained quasi-Newton minimisation that runs on the device.

The loop evaluates the objective in one place, so it is traced once. optax's L-BFGS would not
serve: it knows no bounds, and cannot start from a known inverse Hessian, which makes refits cheap.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

_SUFFICIENT_DECREASE = 1e-4
_LONGEST_STEP = 1.0
# A coordinate this close to a bound, and pushed towards it, moves on its own.
_NEAR_BOUND = 1e-5


class Minimum(NamedTuple):
    """Where a search ended. ``converged`` is false after a stall or at the evaluation limit."""

    x: Any
    value: Any
    gradient: Any
    inverse_hessian: Any
    evaluations: Any
    converged: Any
    by_product: Any = None  # of the last evaluation


class _Memory(NamedTuple):
    x: Array
    gradient: Array
    free: Array
    inverse_hessian: Array


def _apply(matrix: Array, vector: Array) -> Array:
    # Fuses with its neighbours, where a matrix product would be a kernel of its own.
    return jnp.sum(matrix * vector, axis=-1)


def _bfgs(gradient: Array, memory: _Memory, x: Array, free: Array) -> tuple[Array, _Memory]:
    """The direction by dense BFGS on the ``free`` coordinates, and by scaling on the rest."""
    step = jnp.where(memory.free, x - memory.x, 0.0)
    change = jnp.where(memory.free, gradient - memory.gradient, 0.0)
    image = _apply(memory.inverse_hessian, change)
    curvature, expected = jnp.sum(step * change), jnp.sum(image * change)
    convex = (curvature > 0) & (expected > 0)
    # BFGS shrinks a matrix that is too large quickly, but enlarges a small one slowly.
    ratio = curvature / expected
    growth = jnp.where(convex, jnp.where(ratio > 3, jnp.minimum(ratio, 10.0), 1.0), 2.0)
    growth = jnp.where(jnp.any(step != 0), growth, 1.0)
    weight = jnp.where(convex, 1 / curvature, 0.0)
    half = weight * ((1 + weight * growth * expected) / 2 * step - growth * image)
    matrix = growth * memory.inverse_hessian + step[:, None] * half + half[:, None] * step
    coupled = (free[:, None] & free) | jnp.eye(x.size, dtype=bool)
    return _apply(jnp.where(coupled, matrix, 0.0), gradient), _Memory(x, gradient, free, matrix)


class _Accepted(NamedTuple):
    value: Array
    memory: _Memory
    direction: Array
    decrement: Array


class _Search(NamedTuple):
    accepted: _Accepted
    step_size: Array
    evaluations: Array
    by_product: Any


def minimise(
    value_and_gradient: Callable[[Array], tuple[Any, ...]],
    start: Float[Array, " p"],
    lower: Float[Array, " p"],
    upper: Float[Array, " p"],
    inverse_hessian: Float[Array, "p p"],
    *,
    tolerance: Any = 1e-12,
    max_evaluations: Any = 1000,
    by_product: Any = None,
) -> Minimum:
    """Minimise over the box ``[lower, upper]``; equal bounds hold a coordinate fixed.

    Coordinates should be of order one. The objective may be infinite or NaN outside its domain,
    and the search backs off. It has converged when the quasi-Newton decrement ``gᵀ H⁻¹ g`` over
    the coordinates that can move is below ``tolerance``. For a negative log-likelihood that is
    the squared distance to the optimum, in standard errors.

    If the function has a third result, ``by_product`` is zeros of its shapes.
    """
    rounding = 500 * jnp.finfo(start.dtype).eps

    def advance(search: _Search) -> _Search:
        last = search.accepted
        x = jnp.clip(last.memory.x - search.step_size * last.direction, lower, upper)
        value, gradient, *more = value_and_gradient(x)
        gradient = jnp.where(lower < upper, gradient, 0.0)

        room = jnp.where(gradient > 0, x - lower, upper - x)
        free = room > _NEAR_BOUND
        direction, memory = _bfgs(gradient, last.memory, x, free)
        movement = jnp.where(free, direction, jnp.clip(direction, -room, room))
        candidate = _Accepted(value, memory, movement, jnp.sum(gradient * movement))

        slope = jnp.minimum(jnp.sum(last.memory.gradient * (x - last.memory.x)), 0.0)
        ceiling = last.value + _SUFFICIENT_DECREASE * slope + rounding * (1 + jnp.abs(last.value))
        accept = jnp.isfinite(value + candidate.decrement) & (value <= ceiling)
        parabola = jnp.nan_to_num(-slope / (2 * (value - last.value - slope)))
        step_size = jnp.where(
            accept,
            jnp.minimum(1.0, _LONGEST_STEP / jnp.max(jnp.abs(movement))),
            search.step_size * jnp.clip(parabola, 0.2, 0.5),
        )
        accepted = jax.tree.map(lambda new, old: jnp.where(accept, new, old), candidate, last)
        return _Search(accepted, step_size, search.evaluations + 1, more[0] if more else None)

    def unfinished(search: _Search) -> Array:
        reach = search.step_size * jnp.max(jnp.abs(search.accepted.direction))
        improving = (search.accepted.decrement > tolerance) & (reach > rounding / 100)
        return (search.evaluations == 0) | (improving & (search.evaluations < max_evaluations))

    infinity = jnp.full((), jnp.inf, start.dtype)
    zeros, nowhere = jnp.zeros_like(start), jnp.zeros(start.shape, bool)
    memory = _Memory(jnp.clip(start, lower, upper), zeros, nowhere, inverse_hessian)
    origin = _Accepted(infinity, memory, zeros, infinity)
    first = _Search(origin, jnp.ones((), start.dtype), jnp.zeros((), jnp.int32), by_product)
    end = jax.lax.while_loop(unfinished, advance, first)
    value, (x, gradient, _, matrix), _, decrement = end.accepted
    converged = jnp.abs(decrement) <= tolerance
    return Minimum(x, value, gradient, matrix, end.evaluations, converged, end.by_product)
