"""Logarithms of normal probabilities in one and two dimensions, accurate in the far tails."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .logspace import log1mexp
from .program import standard_promotion
from .quadrature import gauss_legendre

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SERIES_TERMS = 11
_BIVARIATE_NODES = 64
# An integrand is followed until its logarithm has fallen this far.
_DROP = 40.0


def far_tail(dtype: jnp.dtype) -> float:
    """The point below which Φ is too small to be divided by twice."""
    return -20.0 if jnp.finfo(dtype).bits > 32 else -8.0


def log_density(x: Array) -> Array:
    return -(x**2) / 2 - _LOG_ROOT_TWO_PI


def cdf(x: Array) -> Array:
    return jax.lax.erfc(-x * math.sqrt(0.5)) / 2


def _far_ratio(x: Array) -> Array:
    """``Φ(x) / φ(x)`` by its asymptotic series, for ``x`` below `far_tail`."""
    inverse_square, series = 1 / x**2, jnp.ones_like(x)
    for term in range(_SERIES_TERMS, 0, -1):
        series = 1 - (2 * term - 1) * inverse_square * series
    return -series / x


# The functions with rules of their own are jitted, so that each shape is traced only once.
@jax.custom_jvp
@jax.jit
def log_cdf(x: Array) -> Array:
    """``log Φ(x)``."""
    far, tail = x < far_tail(x.dtype), cdf(-jnp.abs(x))
    lower = jnp.log(jnp.where(far, _far_ratio(x), tail)) + jnp.where(far, log_density(x), 0.0)
    return jnp.where(x > 0, jnp.log1p(-tail), lower)


@jax.custom_jvp
@jax.jit
def hazard(x: Array) -> Array:
    """``φ(x) / Φ(x)``: the slope of `log_cdf`, and minus the mean of a normal draw below ``x``."""
    return jnp.where(x < far_tail(x.dtype), 1 / _far_ratio(x), jnp.exp(log_density(x)) / cdf(x))


log_cdf.defjvps(lambda tangent, _, x: tangent * hazard(x))
hazard.defjvps(lambda tangent, value, x: tangent * (-value * (x + value)))


def _log_between(low: Array, high: Array) -> Array:
    """``log(Φ(high) − Φ(low))``, from whichever tail is nearer."""
    flip = low + high > 0
    larger, smaller = log_cdf(jnp.stack([jnp.where(flip, -low, high), jnp.where(flip, -high, low)]))
    return larger + log1mexp(jnp.minimum(smaller - larger, 0.0))


def _log_sweep(end: Array, intercept: Array, slope: Array, floor: Array) -> Array:
    """``log ∫ φ(x) [Φ(intercept + slope·x) − Φ(floor)] dx`` up to ``end``, for ``|slope| <= 1``.

    The integrand is log-concave and no sharper than a normal density of variance 1/2, and
    ``log Φ(t) ≈ −min(t, 0)²/2`` is enough to find where its mass lies.
    """
    peak = jnp.minimum(end, -slope * jnp.minimum(intercept, 0.0) / (1 + slope**2))
    rise = jnp.maximum(-peak - slope * jnp.minimum(intercept + slope * peak, 0.0), 0.0)
    left = 2 * _DROP / (jnp.sqrt(rise**2 + 2 * _DROP) + rise)
    right = jnp.minimum(end - peak, math.sqrt(2 * _DROP))
    nodes, weights = (jnp.asarray(a, end.dtype) for a in gauss_legendre([0, 1], _BIVARIATE_NODES))
    x = (peak - left)[..., None] + (left + right)[..., None] * nodes
    inner = _log_between(floor[..., None], intercept[..., None] + slope[..., None] * x)
    return jax.nn.logsumexp(log_density(x) + inner + jnp.log(weights), -1) + jnp.log(left + right)


def _spread(rho: Array) -> Array:
    """``√(1 − ρ²)``, kept positive at ±1."""
    return jnp.sqrt(jnp.maximum((1 - rho) * (1 + rho), jnp.finfo(rho.dtype).eps / 4))


@jax.custom_jvp
@jax.jit
def log_bivariate_cdf(h: Array, k: Array, rho: Array) -> Array:
    """``log P(X <= h, Y <= k)`` at correlation ``rho``, for finite arrays of one shape.

    With ``Y = ρX + √(1 − ρ²) Z``, the probability is a sum of positive terms when integrated over
    X or over Z. The one along which the boundary moves more slowly is used.
    """
    spread = _spread(rho)
    weak, size = jnp.abs(rho) <= spread, jnp.abs(rho)
    corner = (k - rho * h) / spread
    swept = _log_sweep(
        end=jnp.where(weak, h, -jnp.sign(rho) * corner),
        intercept=k / jnp.where(weak, spread, size),
        slope=jnp.where(weak, -rho / spread, spread / rho),
        floor=jnp.where(weak | (rho > 0), -np.inf, -h),
    )
    box = jnp.sum(log_cdf(jnp.stack([h, corner])), axis=0)
    return jnp.minimum(jnp.where(weak | (rho < 0), swept, jnp.logaddexp(swept, box)), 0.0)


@log_bivariate_cdf.defjvp
@standard_promotion()
def _log_bivariate_cdf_jvp(
    primals: tuple[Array, Array, Array], tangents: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    h, k, rho = primals
    value, spread = log_bivariate_cdf(h, k, rho), _spread(rho)
    limits = jnp.stack([h, k])
    corners = (limits[::-1] - rho * limits) / spread
    by_h, by_k = jnp.exp(log_density(limits) + log_cdf(corners) - value)
    by_rho = jnp.exp(log_density(h) + log_density(corners[0]) - value) / spread
    return value, by_h * tangents[0] + by_k * tangents[1] + by_rho * tangents[2]
