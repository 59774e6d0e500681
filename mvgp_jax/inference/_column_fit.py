"""Maximum likelihood for one column's law."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..margins import Law, shift_parameters
from ..margins.fitted import GP
from ..numerics.optimise import Minimum, minimise
from ..numerics.program import Program
from ._chunks import capacity_for, chunk_size, over_chunks, pad, weighted_sum
from ._steps import Call, Steps

# Below this shape the likelihood has no maximum; below half of it, no standard errors.
LEAST_SHAPE = -1.0
IRREGULAR_SHAPE = -0.5


class Column(NamedTuple):
    """Observations in unit-free form. The coordinates hold the logarithm of the scale."""

    law: Law
    values: Any
    weight: Any
    count: Any
    chunk: int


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


class ColumnFit(NamedTuple):
    """Derivatives are with respect to the unit-free offsets of `shift_parameters`."""

    parameters: NDArray
    free: NDArray
    covariance: NDArray
    scores: NDArray  # observations × parameters
    tail_slopes: NDArray  # the same for the log survival
    converged: bool
    on_boundary: bool


def _gp_start(values: NDArray) -> tuple[NDArray, NDArray]:
    """From the upper quartiles, pulled towards a slightly heavy tail in a small sample."""
    count = len(values)
    median, quartile = np.partition(values, (count // 2, 3 * count // 4))[
        [count // 2, 3 * count // 4]
    ]
    rough = np.log2(np.clip(quartile / median - 1, 0.75, 4.0))
    shape = (count * rough + 10) / (count + 100) + 1e-9
    scale = median * shape / np.expm1(shape * np.log(2))
    inverse_information = (1 + shape) * np.array([[2.0, -1.0], [-1.0, 1 + shape]])
    return np.array([scale, shape]), inverse_information


def _gev_start(values: NDArray) -> tuple[NDArray, NDArray]:
    """The Gumbel law with the same quartiles."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    scale = (high - low) / 1.573 or values.std()
    return np.array([median - 0.367 * scale, scale, 0.0]), np.diag([1.2, 0.7, 0.5])


def _inside_support(parameters: NDArray, values: NDArray, free: NDArray) -> NDArray:
    """``parameters``, moved if need be so that every observation has a density."""
    *location, scale, shape = parameters
    centred = values[[values.argmin(), values.argmax()]] - sum(location)
    least_scale = np.max(-shape * centred)
    if scale > 1.02 * least_scale:
        return parameters
    if free[-2]:
        return np.array([*location, 1.1 * least_scale, shape])
    if free[-1]:
        return np.array([*location, scale, 0.0])
    if location and free[0]:
        return np.array([location[0] - 1.1 * (least_scale - 0.9 * scale) / shape, scale, shape])
    return parameters


def fit_column(
    law: Law, values: NDArray, fixed: NDArray, room: float, probe: float | None = None
) -> Steps[ColumnFit]:
    """Fit ``law``, holding the entries of ``fixed`` that are not NaN.

    ``room`` is how many observations the compiled program should have room for. ``probe`` is an
    extra level whose gradients are appended to the observations'.
    """
    free, count = np.isnan(fixed), len(values)
    start, inverse_information = (_gp_start if law is GP else _gev_start)(values)
    start = _inside_support(np.where(free, start, fixed), values, free)
    origin, unit = start[:-2].sum(), start[-2]
    points = values if probe is None else np.append(values, probe)
    capacity = capacity_for(max(len(points), room))
    chunk = chunk_size(capacity, row_cost=8)
    standardised = pad((points - origin) / unit, capacity, chunk)
    weight = pad(np.ones(count), capacity, chunk, fill=0.0)
    column = Column(law, standardised, weight, np.int64(len(points)), chunk)

    x = np.zeros_like(start)
    x[-1] = start[-1]
    lower, upper = np.where(free, -np.inf, x), np.where(free, np.inf, x)
    lower[-1] = LEAST_SHAPE if free[-1] else lower[-1]
    covariance = inverse_information / count * np.outer(free, free)
    for _ in range(3):
        minimum, hessian, gradients = yield Call(_fit, (column, x, lower, upper, covariance))
        x, inverse = minimum.x, _inverse(hessian, free)
        converged = inverse is not None and minimum.gradient @ inverse @ minimum.gradient < 1e-8
        covariance = covariance if inverse is None else inverse
        if converged or not np.isfinite(minimum.value):
            break

    offsets = np.append(x[:-1], x[-1] - start[-1])
    parameters = np.where(free, shift_parameters(start, offsets), fixed)
    units = np.ones_like(x)
    units[:-2] = np.exp(x[-2])
    scores, tail_slopes = np.moveaxis(gradients[: len(points)] * units, 1, 0)
    converged = bool(converged and np.isfinite(minimum.value))
    if not converged and free.all() and x[-1] < IRREGULAR_SHAPE:
        parameters = _at_least_shape(law, values)
        covariance, scores = inverse_information / count, np.zeros_like(scores)
        return ColumnFit(parameters, free, covariance, scores, scores, True, True)
    covariance = covariance / np.outer(units, units)
    return ColumnFit(parameters, free, covariance, scores, tail_slopes, converged, False)


def _inverse(hessian: NDArray, free: NDArray) -> NDArray | None:
    """The inverse over the free coordinates, or None if it is not positive definite."""
    both = np.outer(free, free)
    matrix = np.where(both, hessian, np.eye(len(free)))
    if not np.isfinite(matrix).all():
        return None
    values, vectors = np.linalg.eigh(matrix)
    return both * ((vectors / values) @ vectors.T) if values[0] > 0 else None


def _at_least_shape(law: Law, values: NDArray) -> NDArray:
    """The maximum at shape −1, with the endpoint one mean spacing past the largest value.

    The likelihood would put it on that value, whose tail probability would then be zero.
    """
    if law is GP:
        return np.array([values.max() * (1 + 1 / len(values)), LEAST_SHAPE])
    scale = (values.max() - values.mean()) * (1 + 1 / len(values))
    return np.array([values.mean(), scale, LEAST_SHAPE])
