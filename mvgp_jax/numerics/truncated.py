"""Draws from a normal law below a limit: the inner step of every normal probability.

JAX's normal distribution and quantile functions branch. Each is replaced here by one
polynomial, good to about nine digits, which the compiler turns into vector instructions. A
value with several uses ends in a division, because XLA would otherwise recompute it for each.
"""

import functools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .normal import far_tail, log_density

_RATIO_DEGREE, _QUANTILE_DEGREE = 15, 27
_RATIO_SCALE, _QUANTILE_OFFSET = 4.0, 4.0
# The largest −log(4p(1 − p)) that a limit at `far_tail` can give.
_DEEPEST = 230.0


def _polynomial(coefficients: Sequence[Any], x: Array) -> Array:
    """Estrin's scheme, lowest power first: unlike Horner's, its steps can run side by side."""
    while len(coefficients) > 1:
        pairs = [
            low + high * x for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)
        ]
        coefficients, x = [*pairs, *coefficients[2 * len(pairs) :]], x * x
    return coefficients[0]


@functools.cache
def _interpolant(
    function: Callable[[float], float], low: float, high: float, degree: int
) -> Callable[[Array], Array]:
    series = np.polynomial.Chebyshev.interpolate(np.vectorize(function), degree, [low, high])
    coefficients = np.polynomial.chebyshev.cheb2poly(series.coef).tolist()
    return lambda x: _polynomial(coefficients, (x - (low + high) / 2) * (2 / (high - low)))


def _scaled_hazard(t: float) -> float:
    """``t φ(x) / Φ(−x)`` at ``t = 1 / (1 + x / scale)``."""
    x = _RATIO_SCALE * (1 / t - 1)
    return t * math.sqrt(2 / math.pi) * math.exp(-x * x / 2) / math.erfc(x / math.sqrt(2))


def _scaled_quantile(v: float) -> float:
    """``v² Φ⁻¹(p) / (2p − 1)`` at ``v = (offset − log(4p(1 − p)))^(−1/4)``."""
    depth = v**-4 - _QUANTILE_OFFSET
    width = math.sqrt(-math.expm1(-depth))
    return -statistics.NormalDist().inv_cdf(math.exp(-depth) / (2 + 2 * width)) * v * v / width


def quantile(p: Array) -> Array:
    """``Φ⁻¹(p)``, without a derivative."""
    ends = ((_QUANTILE_OFFSET + depth) ** -0.25 for depth in (_DEEPEST, 0.0))
    polynomial = _interpolant(_scaled_quantile, *ends, _QUANTILE_DEGREE)
    v = jnp.sqrt(jnp.sqrt(1 / (_QUANTILE_OFFSET - jnp.log(4 * p * (1 - p)))))
    return (2 * p - 1) * polynomial(v) / (v * v)


@jax.custom_jvp
@jax.jit
def draw_below(limit: Array, uniform: Array) -> tuple[Array, Array, Array, Array]:
    """``log Φ(limit)`` and ``Φ⁻¹(uniform · Φ(limit))``, then the slope of each in ``limit``.

    Beyond `far_tail`, where Φ is under 1e-88 (1e-15 in single precision), the law below the
    limit is taken to be the one at `far_tail`, shifted.
    """
    edge = far_tail(limit.dtype)
    near = jnp.clip(limit, edge, -edge)
    beyond = jnp.minimum(limit - edge, 0.0)
    ratio = _interpolant(_scaled_hazard, 1 / (1 + 20 / _RATIO_SCALE), 1.0, _RATIO_DEGREE)
    t, density = 1 / (1 + jnp.abs(near) * (1 / _RATIO_SCALE)), jnp.exp(log_density(near))
    scaled, part = ratio(t), density * t
    chance = jnp.where(near < 0, part, scaled - part) / scaled
    draw, hazard = quantile(uniform * chance), density / chance
    slope = jnp.where(beyond < 0, 1.0, uniform * jnp.exp((draw - near) * (draw + near) / 2))
    log_chance = jnp.log(chance) + beyond * (hazard - beyond / 2)
    return log_chance, draw + beyond, hazard - beyond, slope


@draw_below.defjvp
def _draw_below_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    limit = primals[0]
    _, draw, hazard, slope = values = draw_below(*primals)
    far = limit < far_tail(limit.dtype)
    hazard_slope = jnp.where(far, -1.0, -hazard * (limit + hazard))
    curvature = jnp.where(far, 0.0, slope * (draw * slope - limit))
    return values, tuple(rate * tangents[0] for rate in (hazard, slope, hazard_slope, curvature))
