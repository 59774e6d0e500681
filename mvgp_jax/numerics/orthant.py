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

from . import normal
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
    return jnp.asarray(shifts)[stream % STREAMS]


def _uniform(digits: Array, dtype: Any) -> Array:
    return jnp.minimum((digits.astype(dtype) + 0.5) * 2.0**-_BITS, 1 - jnp.finfo(dtype).eps)


def normal_points(count: int, dim: int, stream: Array, dtype: Any) -> Float[Array, "count dim"]:
    """Quasi-random standard normal vectors: Sobol' points under a random digital shift."""
    return normal.quantile(_uniform(_digits(count, dim) ^ _shift(stream, dim), dtype))


def cholesky(covariance: Array) -> Array:
    """The lower factor, with just enough added to the diagonal that a singular matrix has one."""
    size = covariance.shape[-1]
    lift = 1 + 8 * size * jnp.finfo(covariance.dtype).eps * jnp.eye(size, dtype=covariance.dtype)
    return jax.lax.linalg.cholesky(covariance * lift, symmetrize_input=False)


class _Problem(NamedTuple):
    """``y_i + coupling_i · y <= upper_i`` for ``i < size``, with ``y`` standard normal."""

    upper: Array
    coupling: Array  # strictly lower triangular
    tilt: Array | None  # the mean that each y_i is drawn with
    size: Array
    shift: Array


def _truncate(limit: Array, uniform: Array) -> tuple[Array, Array]:
    """``log Φ(limit)`` and a normal draw below ``limit``; far out, the tail is exponential."""
    edge = normal.far_tail(limit.dtype)
    far = limit < edge
    near, shrink = jnp.where(far, edge, limit), edge / jnp.where(far, limit, edge)
    chance = normal.cdf(near)
    draw = normal.quantile(uniform * chance)
    log_chance = jnp.log(chance * shrink) - (limit - near) * (limit + near) / 2
    return log_chance, jnp.where(far, limit - (near - draw) * shrink, draw)


def _block(problem: _Problem, digits: Array, differentiate: bool) -> tuple[Array, ...]:
    """The log mean weight of some nodes, and perhaps its gradient, by a reverse sweep."""
    upper, coupling, tilt, size, shift = problem
    blank = jnp.zeros(digits.shape, upper.dtype)
    put = functools.partial(jax.lax.dynamic_update_index_in_dim, axis=0)

    def forward(i: Array, state: tuple[Array, Array, tuple[Array, ...]]) -> Any:
        log_weight, draws, slopes = state
        uniform = _uniform(digits[i] ^ shift[i], upper.dtype)

        def step(limit: Array) -> tuple[Array, Array]:
            if tilt is None:
                return _truncate(limit, uniform)
            log_chance, draw = _truncate(limit - tilt[i], uniform)
            return log_chance - tilt[i] * (draw + tilt[i] / 2), draw + tilt[i]

        limit = upper[i] - coupling[i] @ draws
        (log_factor, draw), changes = jax.jvp(step, (limit,), (jnp.ones_like(limit),))
        slopes = tuple(put(old, new, i) for old, new in zip(slopes, changes, strict=False))
        return log_weight + log_factor, put(draws, draw, i), slopes

    start = (blank[0], blank, (blank, blank) if differentiate else ())
    log_weight, draws, slopes = jax.lax.fori_loop(0, size, forward, start)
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

    return jax.lax.map(lambda row: jax.lax.cond(row.size > 0, integrate, skip, row), problems)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _genz(problems: _Problem, nodes: int) -> Array:
    return _sweep(problems, nodes, differentiate=False)[0]


@_genz.defjvp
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
    size: Int[Array, " n"],
    stream: Int[Array, " n"],
    nodes: int,
    tilt: Float[Array, "n m"] | None = None,
) -> Float[Array, " n"]:
    """``log P(factor · y <= upper)`` over the first ``size`` variables of each row.

    ``factor`` is a lower Cholesky factor and ``upper`` is finite. Up to two variables are exact.
    More take ``nodes`` points, a power of two, whose shift ``stream`` selects. Reverse mode
    works once, and forward mode to any order on top of it.
    """
    first = upper[:, 0] / factor[:, 0, 0]
    value = jnp.where(size == 1, normal.log_cdf(first), 0.0)
    if upper.shape[-1] == 1:
        return value

    def several() -> Array:
        pair, spread = size == 2, jnp.sqrt(factor[:, 1, 0] ** 2 + factor[:, 1, 1] ** 2)
        arguments = (first, upper[:, 1] / spread, factor[:, 1, 0] / spread)
        both = normal.log_bivariate_cdf(*(jnp.where(pair, part, 0.0) for part in arguments))
        total = jnp.where(pair, both, 0.0)
        if upper.shape[-1] == 2:
            return total
        shift = _shift(stream, upper.shape[-1])
        problems = _Problem(*_standardised(upper, factor), tilt, size * (size > 2), shift)
        return total + _genz(problems, nodes)

    return value + jax.lax.cond(jnp.any(size > 1), several, lambda: jnp.zeros_like(value))
