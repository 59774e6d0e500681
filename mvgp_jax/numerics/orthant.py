"""Normal probabilities in any dimension, by Genz's (1992) separation of variables.

The nodes are fixed and the variables are never reordered, so the result is a smooth function
of its arguments. Rows are visited one at a time, each for as many variables as it has: work
is not spent on padding, and memory grows with neither rows nor nodes.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from . import normal, truncated
from .program import standard_promotion
from .quadrature import sobol_points

#: How many independently shifted copies of the nodes there are.
STREAMS = 1024
_BITS = 30
_BLOCK = 1024
_NEWTON_STEPS = 25


def _digits(count: int, dim: int) -> NDArray:
    return (sobol_points(count, dim) * 2**_BITS).astype(np.uint32)


def _shift(stream: Array, dim: int) -> Array:
    shifts = np.random.default_rng(dim).integers(2**_BITS, size=(STREAMS, dim), dtype=np.uint32)
    return jnp.asarray(shifts, jnp.uint32)[stream % STREAMS]


def _uniform(digits: Array, dtype: Any) -> Array:
    return jnp.minimum((digits.astype(dtype) + 0.5) * 2.0**-_BITS, 1 - jnp.finfo(dtype).eps)


def normal_points(count: int, dim: int, stream: Array, dtype: Any) -> Float[Array, "count dim"]:
    """Quasi-random standard normal vectors: Sobol' points under a random digital shift."""
    return truncated.quantile(_uniform(_digits(count, dim) ^ _shift(stream, dim), dtype))


def cholesky(matrix: Float[Array, "... n m"]) -> Float[Array, "... n m"]:
    """The lower factor L of the covariance in the first m rows; a further row t becomes L⁻¹t.

    Just enough is added to the diagonal that a singular covariance has a factor. On many small
    matrices this loop is quicker to differentiate than LAPACK's routines.
    """
    rows, size = matrix.shape[-2:]
    lift = 1 + 8 * size * jnp.finfo(matrix.dtype).eps * jnp.eye(rows, size, dtype=matrix.dtype)

    def eliminate(rest: Array, i: Array) -> tuple[Array, Array]:
        column = jnp.where(jnp.arange(rows) >= i, rest[..., i], 0.0)
        column *= jax.lax.rsqrt(column[..., i, None])
        return rest - column[..., :, None] * column[..., None, :size], column

    columns = jax.lax.scan(eliminate, matrix * lift, jnp.arange(size, dtype=jnp.uint32))[1]
    return jnp.moveaxis(columns, 0, -1)


class _Problem(NamedTuple):
    """``y_i + coupling_i · y <= upper_i`` for ``i < size``, with ``y`` standard normal."""

    upper: Array
    coupling: Array  # strictly lower triangular
    tilt: Array | None  # the mean that each y_i is drawn with
    size: Array | None  # None for all of them
    shift: Array


def _block(problem: _Problem, digits: Array, differentiate: bool) -> tuple[Array, ...]:
    """The log mean weight of some nodes, and perhaps its gradient, by a reverse sweep."""
    upper, coupling, tilt, _, shift = problem
    size = len(upper) if problem.size is None else problem.size
    blank = jnp.zeros(digits.shape, upper.dtype)
    put = functools.partial(jax.lax.dynamic_update_index_in_dim, axis=0)
    kept = 3 if differentiate else 1

    def record(i: Array | int, state: Any) -> tuple[Array, list[Array]]:
        log_weight, tables, (log_factor, *rows) = state
        return log_weight + log_factor, [put(*pair, i) for pair in zip(tables, rows, strict=True)]

    # A step's results are recorded by the next step: fused with the update of a table, the
    # arithmetic would be repeated for each table, and not vectorised.
    def forward(i: Array, state: Any) -> Any:
        log_weight, tables = record(jnp.maximum(i - 1, 0), state)
        limit, uniform = (
            upper[i] - coupling[i] @ tables[0],
            _uniform(digits[i] ^ shift[i], blank.dtype),
        )
        if tilt is None:
            return log_weight, tables, truncated.draw_below(limit, uniform)[: 1 + kept]
        log_chance, draw, hazard, slope = truncated.draw_below(limit - tilt[i], uniform)
        log_factor = log_chance - tilt[i] * (draw + tilt[i] / 2)
        results = (log_factor, draw + tilt[i], hazard - tilt[i] * slope, slope)
        return log_weight, tables, results[: 1 + kept]

    start = (blank[0], [blank] * kept, (blank[0],) * (1 + kept))
    log_weight, (draws, *slopes) = record(size - 1, jax.lax.fori_loop(0, size, forward, start))
    top = jax.lax.stop_gradient(jnp.max(log_weight))
    weight = jnp.exp(log_weight - top)
    value = top + jnp.log(jnp.mean(weight))
    if not differentiate:
        return (value,)
    share = weight / jnp.sum(weight)

    def backward(done: Array, by_limit: Array) -> Array:
        i = size - 1 - done
        return put(by_limit, share * slopes[0][i] - slopes[1][i] * (coupling[:, i] @ by_limit), i)

    by_limit = jax.lax.fori_loop(0, size, backward, blank)
    return value, jnp.sum(by_limit, axis=1), -by_limit @ draws.T


def _sweep(problems: _Problem, nodes: int, differentiate: bool) -> tuple[Array, ...]:
    digits = _digits(nodes, problems.upper.shape[-1])
    # Each later block of a Sobol' sequence is a digital shift of the first.
    first, offsets = digits[:_BLOCK].T, digits[::_BLOCK] ^ digits[0]

    def integrate(problem: _Problem) -> tuple[Array, ...]:
        def block(offset: Any) -> tuple[Array, ...]:
            shifted = problem._replace(shift=problem.shift ^ offset)
            return _block(shifted, jnp.asarray(first), differentiate)

        if len(offsets) == 1:
            return block(offsets[0])
        values, *gradients = jax.lax.map(block, offsets)
        total = jax.nn.logsumexp(values)
        averages = (jnp.tensordot(jnp.exp(values - total), part, 1) for part in gradients)
        return total - float(np.log(len(offsets))), *averages

    def skip(problem: _Problem) -> tuple[Array, ...]:
        parts = (problem.upper[0], problem.upper, problem.coupling)
        return tuple(map(jnp.zeros_like, parts if differentiate else parts[:1]))

    if problems.size is None:
        return jax.lax.map(integrate, problems)
    return jax.lax.map(lambda row: jax.lax.cond(row.size > 0, integrate, skip, row), problems)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _genz(problems: _Problem, nodes: int) -> Array:
    return _sweep(problems, nodes, differentiate=False)[0]


@_genz.defjvp
@standard_promotion()
def _genz_jvp(nodes: int, primals: tuple[_Problem], tangents: tuple[_Problem]) -> Any:
    value, by_upper, by_coupling = _sweep(primals[0], nodes, differentiate=True)
    change = jnp.sum(by_upper * tangents[0].upper, axis=-1)
    return value, change + jnp.sum(by_coupling * tangents[0].coupling, axis=(-2, -1))


def _standardised(upper: Array, factor: Array) -> tuple[Array, Array]:
    scale = jnp.diagonal(factor, axis1=-2, axis2=-1)
    return upper / scale, jnp.tril(factor / scale[..., None], -1)


def minimax_tilt(
    upper: Float[Array, " m"], factor: Float[Array, "m m"], size: Int[Array, ""]
) -> Float[Array, " m"]:
    """Botev's (2017) shift of the draws, which keeps the relative error small for a rare event."""
    limits, coupling = _standardised(*jax.lax.stop_gradient((upper, factor)))
    used, identity = jnp.arange(len(limits)) < size, jnp.eye(len(limits), dtype=limits.dtype)
    coupling = jnp.where(used[:, None], coupling, 0.0)
    feedback = coupling @ coupling.T + coupling + coupling.T

    def newton(point: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        pull, slope = jax.jvp(normal.hazard, (point,), (jnp.ones_like(point),))
        residual = jnp.where(used, point - feedback @ pull - limits, 0.0)
        step = jnp.linalg.solve(identity - feedback * slope, residual)
        return point - step, (pull, jnp.max(jnp.abs(step)))

    _, (pulls, steps) = jax.lax.scan(newton, jnp.zeros_like(limits), length=_NEWTON_STEPS)
    # Any shift gives the right mean, so none is a safe answer when the search has failed.
    return jnp.where(steps[-1] < 0.1, -pulls[-1] @ coupling, 0.0)


def log_probability(
    upper: Float[Array, "n m"],
    factor: Float[Array, "n m m"],
    size: Int[Array, " n"] | None,
    stream: Int[Array, " n"],
    nodes: int,
    tilt: Float[Array, "n m"] | None = None,
) -> Float[Array, " n"]:
    """``log P(factor · y <= upper)`` over the first ``size`` variables of each row, or over all.

    ``factor`` is a lower Cholesky factor and ``upper`` is finite. Up to two variables are exact.
    More take ``nodes`` points, a power of two, whose shift ``stream`` selects. Reverse mode
    works once, and forward mode to any order on top of it.
    """
    dim = upper.shape[-1]

    def by_nodes(size: Array | None) -> Array:
        return _genz(
            _Problem(*_standardised(upper, factor), tilt, size, _shift(stream, dim)), nodes
        )

    if size is None and dim > 2:  # the exact forms would be half of what is compiled
        return by_nodes(None)
    size = jnp.full(len(upper), dim) if size is None else size
    first = upper[:, 0] / factor[:, 0, 0]
    value = jnp.where(size == 1, normal.log_cdf(first), 0.0)
    if dim == 1:
        return value

    def several() -> Array:
        pair, spread = size == 2, jnp.sqrt(factor[:, 1, 0] ** 2 + factor[:, 1, 1] ** 2)
        arguments = (first, upper[:, 1] / spread, factor[:, 1, 0] / spread)
        both = normal.log_bivariate_cdf(*(jnp.where(pair, part, 0.0) for part in arguments))
        total = jnp.where(pair, both, 0.0)
        return total if dim == 2 else total + by_nodes(size * (size > 2))

    return value + jax.lax.cond(jnp.any(size > 1), several, lambda: jnp.zeros_like(value))
