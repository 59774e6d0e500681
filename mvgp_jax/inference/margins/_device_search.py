"""The maximum of one column's likelihood, for any law, on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ...margins import LEAST_SHAPE, Law
from ...numerics.chunks import capacity_for, chunk_size, over_chunks, pad, weighted_sum
from ...numerics.optimise import Minimum, minimise
from ...numerics.program import Program

# The squared distance to the maximum, in standard errors, that counts as having arrived.
ARRIVED = 1e-8


class Column(NamedTuple):
    """Observations in unit-free form. The coordinates hold the logarithm of the scale."""

    law: Law
    values: Any
    weight: Any
    count: Any
    chunk: int


class Peak(NamedTuple):
    """Where a search ended. Gradients are points × coordinates."""

    x: NDArray
    converged: bool
    covariance: NDArray | None  # None unless the log-likelihood curves downwards
    scores: NDArray
    tail_slopes: NDArray  # of the log survival


def law_arguments(x: Array) -> tuple[Array, ...]:
    return (*x[:-2], jnp.exp(x[-2]), x[-1])


def maximise_column(
    column: Column, start: Array, lower: Array, upper: Array, inverse_hessian: Array, tolerance: Any
) -> Minimum:
    def chunk_cost(x: Array, values: Array, weight: Array) -> Array:
        return -weighted_sum(weight, column.law.log_density(values, *law_arguments(x)))

    def cost_and_gradient(x: Array) -> tuple[Array, Array]:
        return over_chunks(
            lambda rows: (jax.value_and_grad(chunk_cost)(x, *rows), None),
            (column.values, column.weight),
            column.count,
            column.chunk,
            totals=(jnp.zeros(()), jnp.zeros_like(x)),
        )[0]

    return minimise(cost_and_gradient, start, lower, upper, inverse_hessian, tolerance=tolerance)


@Program
def _fit(
    column: Column, start: Array, lower: Array, upper: Array, guess: Array
) -> tuple[Minimum, Array, Array]:
    """The minimum, the Hessian there, and each observation's two gradients."""
    minimum = maximise_column(column, start, lower, upper, guess, 1e-15 * column.count)

    def visit(rows: tuple[Array, Array]) -> tuple[Array, Array]:
        def logs(x: Array) -> Array:
            arguments = (rows[0], *law_arguments(x))
            return jnp.stack(
                [column.law.log_density(*arguments), column.law.log_survival(*arguments)]
            )

        def slopes(x: Array) -> tuple[Array, Array]:
            jacobian = jax.jacfwd(logs)(x)
            return -jnp.sum(rows[1][:, None] * jacobian[0], axis=0), jnp.swapaxes(jacobian, 0, 1)

        return jax.jacfwd(slopes, has_aux=True)(minimum.x)

    size = start.size
    hessian, gradients = over_chunks(
        visit,
        (column.values, column.weight),
        column.count,
        column.chunk,
        totals=jnp.zeros((size, size)),
        by_row=jnp.zeros((len(column.values), 2, size)),
    )
    return minimum, hessian, gradients


def _inverse(hessian: NDArray, free: NDArray) -> NDArray | None:
    """The inverse over the free coordinates, or None if it is not positive definite."""
    both = np.outer(free, free)
    matrix = np.where(both, hessian, np.eye(len(free)))
    if not np.isfinite(matrix).all():
        return None
    values, vectors = np.linalg.eigh(matrix)
    return both * ((vectors / values) @ vectors.T) if values[0] > 0 else None


def search(
    law: Law, points: NDArray, count: int, x: NDArray, free: NDArray, guess: NDArray
) -> Peak:
    """Fit ``law`` to the first ``count`` of ``points``, from ``x`` and a covariance ``guess``."""
    capacity = capacity_for(len(points))
    chunk = chunk_size(capacity, row_cost=8)
    weight = pad(np.ones(count), capacity, chunk, fill=0.0)
    column = Column(law, pad(points, capacity, chunk), weight, np.int64(len(points)), chunk)
    lower, upper = np.where(free, -np.inf, x), np.where(free, np.inf, x)
    lower[-1] = LEAST_SHAPE if free[-1] else lower[-1]
    for _ in range(3):
        minimum, hessian, gradients = _fit(column, x, lower, upper, guess)
        x, inverse, finite = minimum.x, _inverse(hessian, free), np.isfinite(minimum.value)
        arrived = inverse is not None and minimum.gradient @ inverse @ minimum.gradient < ARRIVED
        guess = guess if inverse is None else inverse
        if arrived or not finite:
            break
    scores, tail_slopes = np.moveaxis(gradients[: len(points)], 1, 0)
    return Peak(x, bool(arrived and finite), inverse, scores, tail_slopes)
