"""Log-space arithmetic whose values and derivatives stay right at the limits."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .arrays import namespace

# The largest exponent that is still safe to multiply in float32.
_LARGEST_EXPONENT = 60.0

Reduction = Callable[[Array], Array]
_LARGEST, _TOTAL = partial(jnp.max, axis=-1), partial(jnp.sum, axis=-1)


def vanishes(x: Any) -> Any:
    """``x <= 0``, as a device that flushes subnormal numbers sees it. Their inverses overflow."""
    return x <= 0 if namespace(x) is np else x < float(jnp.finfo(jnp.result_type(x, 0.0)).tiny)


def safe_log(x: Any) -> Any:
    """``log x``, with −inf and a zero derivative where ``x`` `vanishes`. NaN stays NaN."""
    xp, zero = namespace(x), vanishes(x)
    return xp.where(zero, -xp.inf, xp.log(xp.where(zero, 1.0, x)))


def finite_or_zero(x: Any) -> Any:
    xp = namespace(x)
    return xp.where(xp.isfinite(x), x, 0.0)


def logsumexp(x: Array, axis: int = -1) -> Array:
    """``log Σ exp x``, with a zero derivative where every term is −inf."""
    top = finite_or_zero(jax.lax.stop_gradient(jnp.max(x, axis=axis, keepdims=True)))
    return safe_log(jnp.sum(jnp.exp(x - top), axis=axis)) + jnp.squeeze(top, axis)


def log1mexp(x: Any) -> Any:
    """``log(1 − exp x)`` for ``x <= 0``."""
    xp = namespace(x)
    far = x < -math.log(2)
    near_value = safe_log(-xp.expm1(xp.where(far, -1.0, x)))
    return xp.where(far, xp.log1p(-xp.exp(xp.where(far, x, -1.0))), near_value)


def _over_x(function: Callable[[Any], Any], series: Sequence[float], x: Any) -> Any:
    """``function(x) / x``, by its ``series`` where the quotient's derivatives would cancel."""
    xp = namespace(x)
    x = xp.asarray(x)
    if xp is np:  # which takes no derivatives
        far = np.where(x == 0, 1.0, x)
        return np.where(x == 0, series[0], function(far) / far)
    small = xp.abs(x) < float(xp.finfo(xp.result_type(x, 0.0)).eps) ** (1 / len(series))
    near, far = xp.where(small, x, 0.0), xp.where(small, 1.0, x)
    total = series[-1]
    for coefficient in series[-2::-1]:
        total = total * near + coefficient
    return xp.where(small, total, function(far) / far)


def log1p_over_x(x: Any) -> Any:
    """``log(1 + x) / x`` for ``x > −1``, smooth through 0."""
    return _over_x(namespace(x).log1p, (1.0, -1 / 2, 1 / 3, -1 / 4, 1 / 5), x)


def expm1_over_x(x: Any) -> Any:
    """``(exp x − 1) / x``, smooth through 0."""
    return _over_x(namespace(x).expm1, (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120), x)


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

    def sum(self, largest: Reduction = _LARGEST, total: Reduction = _TOTAL) -> "Scaled":
        """Over the last axis. A caller may know quicker ways to reduce that."""
        top = finite_or_zero(largest(self._live_scale()))
        return Scaled(total(self._relative_to(top[..., None])), top)

    def _live_scale(self) -> Array:
        """The scale of the terms that are not zero, as a constant for differentiation."""
        return jax.lax.stop_gradient(jnp.where(vanishes(self.factor), -jnp.inf, self.log_scale))

    def _relative_to(self, log_scale: Array) -> Array:
        gap = self.log_scale - log_scale
        return self.factor * jnp.exp(jnp.where(gap > _LARGEST_EXPONENT, _LARGEST_EXPONENT, gap))
