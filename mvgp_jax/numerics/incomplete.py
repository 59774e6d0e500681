"""Logarithms of the regularised incomplete gamma and beta functions.

JAX's own lack derivatives in their shapes, or have only the first. These have every order.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import gammaln
from jaxtyping import Array

from .logspace import log1mexp
from .program import standard_promotion
from .quadrature import gauss_legendre

_TERMS_PER_PASS = 8
# NaN or absurd shapes must not make a loop endless.
_MOST_TERMS = 2**15


def log_precision(dtype: Any) -> float:
    """How far the logarithm of a term must fall for it to be lost in rounding."""
    return 37.0 if jnp.finfo(dtype).bits > 32 else 18.0


def gamma_range(shape: Array) -> tuple[Array, Array]:
    """Logarithms of the points beyond which a gamma law has only rounding-level mass."""
    drop = log_precision(shape.dtype) / shape
    root = jnp.sqrt(2 * drop)
    return jnp.log(shape) - drop - root, jnp.log(shape) + jnp.log1p(drop + root)


def _elementwise_reversible(function: Callable[..., Array]) -> Callable[..., Array]:
    """Give reverse-mode derivatives to an elementwise function whose loop has no fixed length."""
    wrapped = jax.custom_jvp(function)

    @standard_promotion()
    def rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> Any:
        moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def along(direction: Array) -> tuple[Array, Array]:
            seeds = tuple(jnp.full_like(x, direction == i) for i, x in enumerate(primals))
            return jax.jvp(function, primals, seeds)

        value, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.array(moving))
        return value, sum(slope * tangents[i] for slope, i in zip(slopes, moving, strict=True))

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def _count(terms: Array) -> Array:
    most = jnp.nan_to_num(jnp.max(jax.lax.stop_gradient(terms), initial=0.0))
    return jnp.minimum(jnp.ceil(most), _MOST_TERMS).astype(int)


def log_gamma_density(shape: Array, log_x: Array) -> Array:
    """The log density of the logarithm of a gamma variable."""
    return shape * log_x - jnp.exp(log_x) - gammaln(shape)


def _log_lower_series(shape: Array, log_x: Array) -> Array:
    """``log Σ_n x^n / (shape (shape + 1) … (shape + n))``, for ``x`` within `gamma_range`."""
    x, top = jnp.exp(log_x), jnp.exp(gamma_range(shape)[1])
    passes = _count((top - shape + jnp.sqrt(2 * log_precision(x.dtype) * top)) / _TERMS_PER_PASS)

    def horner(done: Array, total: Array) -> Array:
        last = ((passes - done) * _TERMS_PER_PASS).astype(x.dtype)
        for term in range(_TERMS_PER_PASS):
            total = 1 + total * (x * (1 / (shape + (last - term))))
        return total

    start = jnp.ones(jnp.broadcast_shapes(shape.shape, x.shape), x.dtype)
    return jnp.log(jax.lax.fori_loop(0, passes, horner, start) / shape)


@jax.custom_jvp
def _lower_series(shape: Array, log_x: Array) -> Array:
    return _log_lower_series(shape, log_x)


@_lower_series.defjvp
@standard_promotion()
def _lower_series_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    shape, log_x = primals
    ones = jnp.ones_like(shape)
    value, by_shape = jax.jvp(lambda a: _log_lower_series(a, log_x), (shape,), (ones,))
    by_log_x = jnp.exp(-value) - shape + jnp.exp(log_x)
    return value, by_shape * tangents[0] + by_log_x * tangents[1]


def log_gamma_cdf(shape: Array, log_x: Array) -> Array:
    """``log P(G <= x)`` for ``G ~ Gamma(shape)``."""
    top = jax.lax.stop_gradient(gamma_range(shape)[1])
    certain = log_x > top
    inside = jnp.where(certain, top, log_x)
    return jnp.where(certain, 0.0, log_gamma_density(shape, inside) + _lower_series(shape, inside))


def gamma_survival(shape: Array, log_x: Array) -> Array:
    """``P(G > x)``, with a small relative error however far out ``x`` is."""
    split = jax.lax.stop_gradient(jnp.log1p(shape))
    upper = log_x > split
    near = -jnp.expm1(log_gamma_cdf(shape, jnp.where(upper, split, log_x)))
    start = jnp.where(upper, jnp.minimum(log_x, split + 10), split)
    x, drop = jnp.exp(start), log_precision(start.dtype)
    span = 2 * drop / (x - shape + jnp.sqrt((x - shape) ** 2 + 2 * drop * x))
    span = jax.lax.stop_gradient(jnp.minimum(span, jnp.log1p((drop + shape * span) / x)))
    nodes, weights = (jnp.asarray(a, x.dtype) for a in gauss_legendre([0, 1], 28))
    density = log_gamma_density(shape[..., None], start[..., None] + span[..., None] * nodes)
    return jnp.where(upper, span * jnp.sum(weights * jnp.exp(density), axis=-1), near)


@_elementwise_reversible
def _beta_fraction(a: Array, b: Array, x: Array) -> Array:
    """The continued fraction of DLMF 8.17.22, for ``x <= (a + 1) / (a + b + 2)``."""
    depth = _count(24 + 8 * jnp.cbrt(jnp.maximum(a, b)))

    def unwind(done: Array, tail: Array) -> Array:
        m = (depth - 1 - done).astype(x.dtype)
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = (a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        return 1 - odd * tail / (tail + even)

    return jax.lax.fori_loop(0, depth, unwind, jnp.ones_like(x))


def log_beta_cdf(a: Array, b: Array, logit: Array) -> Array:
    """``log P(B <= x)`` for ``B ~ Beta(a, b)``, at ``logit = log(x / (1 − x))``."""
    flip = logit > jnp.log((a + 1) / (b + 1))
    a, b, logit = jnp.where(flip, b, a), jnp.where(flip, a, b), jnp.where(flip, -logit, logit)
    log_x = jax.nn.log_sigmoid(logit)
    log_front = a * log_x + b * (log_x - logit) + gammaln(a + b) - gammaln(a + 1) - gammaln(b)
    log_tail = log_front - jnp.log(_beta_fraction(a, b, jnp.exp(log_x)))
    return jnp.where(flip, log1mexp(jnp.where(flip, log_tail, -1.0)), log_tail)
