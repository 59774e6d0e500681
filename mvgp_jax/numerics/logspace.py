"""Log-space arithmetic whose values and derivatives stay right at the limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .arrays import namespace

# Below this size a series replaces a quotient whose derivatives would cancel.
_SERIES_RADIUS = 0.02
_SERIES_TERMS = 9
# The largest exponent that is still safe to multiply in float32.
_LARGEST_EXPONENT = 60.0


def safe_log(x: Array) -> Array:
    """``log x``, with −inf and a zero derivative where ``x <= 0``. NaN stays NaN."""
    xp = namespace(x)
    vanishes = x <= 0
    return xp.where(vanishes, -xp.inf, xp.log(xp.where(vanishes, 1.0, x)))


def finite_or_zero(x: Array) -> Array:
    xp = namespace(x)
    return xp.where(xp.isfinite(x), x, 0.0)


def logsumexp(x: Array, axis: int = -1) -> Array:
    """``log Σ exp x``, with a zero derivative where every term is −inf."""
    top = finite_or_zero(jax.lax.stop_gradient(jnp.max(x, axis=axis, keepdims=True)))
    return safe_log(jnp.sum(jnp.exp(x - top), axis=axis)) + jnp.squeeze(top, axis)


def log1mexp(x: Array) -> Array:
    """``log(1 − exp x)`` for ``x <= 0``."""
    xp = namespace(x)
    far = x < -math.log(2)
    near_value = safe_log(-xp.expm1(xp.where(far, -1.0, x)))
    return xp.where(far, xp.log1p(-xp.exp(xp.where(far, x, -1.0))), near_value)


def _power_series(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


def log1p_over_x(x: Array) -> Array:
    """``log(1 + x) / x`` for ``x > −1``, smooth through 0."""
    xp = namespace(x)
    small = xp.abs(x) < _SERIES_RADIUS
    large = xp.where(small, 1.0, x)
    series = [(-1) ** k / (k + 1) for k in range(_SERIES_TERMS)]
    near_zero = _power_series(series, xp.where(small, x, 0.0))
    return xp.where(small, near_zero, xp.log1p(large) / large)


def expm1_over_x(x: Array) -> Array:
    """``(exp x − 1) / x``, smooth through 0."""
    xp = namespace(x)
    small = xp.abs(x) < _SERIES_RADIUS
    large = xp.where(small, 1.0, x)
    series = [1 / math.factorial(k + 1) for k in range(_SERIES_TERMS)]
    near_zero = _power_series(series, xp.where(small, x, 0.0))
    return xp.where(small, near_zero, xp.expm1(large) / large)


class Scaled(NamedTuple):
    """The non-negative number ``factor · exp(log_scale)``.

    A logarithm forgets the derivative of a term that is exactly zero, as one is at λ = 1 or
    ψ = 1. Holding the part that can vanish as a plain factor keeps that derivative in sums.
    """

    factor: Array
    log_scale: Array

    @classmethod
    def from_log(cls, log_value: Array) -> "Scaled":
        return cls(jnp.ones_like(log_value), log_value)

    def log(self) -> Array:
        return safe_log(self.factor) + self.log_scale

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled(self.factor * other.factor, self.log_scale + other.log_scale)

    def plus(self, other: "Scaled") -> "Scaled":
        top = finite_or_zero(jnp.maximum(self._live_scale(), other._live_scale()))
        return Scaled(self._relative_to(top) + other._relative_to(top), top)

    def sum(self, axis: int = -1) -> "Scaled":
        top = finite_or_zero(jnp.max(self._live_scale(), axis=axis, keepdims=True))
        return Scaled(jnp.sum(self._relative_to(top), axis=axis), jnp.squeeze(top, axis))

    def _live_scale(self) -> Array:
        return jax.lax.stop_gradient(jnp.where(self.factor > 0, self.log_scale, -jnp.inf))

    def _relative_to(self, log_scale: Array) -> Array:
        gap = self.log_scale - log_scale
        return self.factor * jnp.exp(jnp.where(gap > _LARGEST_EXPONENT, _LARGEST_EXPONENT, gap))
