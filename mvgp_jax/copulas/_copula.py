"""What follows from a copula's distribution function alone."""

import abc
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..numerics.arrays import as_parameter
from ..numerics.program import jitted
from ..parameters import Model, require
from ._logs import below_zero, log_level


def is_upper(tail: str) -> bool:
    if not isinstance(tail, str) or tail not in ("upper", "lower"):
        raise ValueError(f"tail must be 'upper' or 'lower', got {tail!r}")
    return tail == "upper"


def between(value: Any, name: str, low: float, high: float, wanted: str) -> Any:
    """``value``, which must be strictly between ``low`` and ``high``."""
    return require(value, lambda x: (x > low) & (x < high), f"{name} must be {wanted}")


def by_column(value: Any, name: str, dim: int) -> Any:
    """One number for each column, from one number or from ``dim`` of them."""
    numbers = as_parameter(value, name)
    if numbers.shape not in ((), (dim,)):
        raise ValueError(f"{name} must be one number or {dim} of them, got shape {numbers.shape}")
    return numbers * np.ones(dim, numbers.dtype)


def draws_from_log(log_u: Array) -> Array:
    """``exp(log_u)``, kept off 0 and 1 so that every quantile function is finite at it."""
    limits = jnp.finfo(log_u.dtype)
    return jnp.clip(jnp.exp(log_u), limits.tiny, 1 - limits.epsneg)


class Copula(Model):
    """A distribution function with uniform margins, stated by its logarithm."""

    if TYPE_CHECKING:  # mypy would take the abstract variable for every constructor's first field

        @property
        def dim(self) -> int: ...

    else:
        dim: eqx.AbstractVar[int]

    @abc.abstractmethod
    def _log_cdf(self, log_u: Array) -> Array:
        """``log C(u)`` for finite ``log_u < 0``."""

    @jitted
    def cdf(self, u: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``C(u) = P(U ≤ u)``."""
        u = self._points(u)
        value = jnp.where(jnp.any(u <= 0, axis=-1), 0.0, jnp.exp(self._log_cdf(log_level(u))))
        return jnp.where(jnp.any(jnp.isnan(u), axis=-1), jnp.nan, value)

    def threshold_stdf(self, x: Float[ArrayLike, "... d"], t: ArrayLike) -> Float[Array, "..."]:
        """``t [1 − C(1 − x/t)]``: ℓ as seen above thresholds that one row in ``t`` exceeds.

        >>> round(float(mvgp.copulas.Clayton(0.0, 2).threshold_stdf([1.0, 1.0], 10)), 4)
        1.9
        """
        t = between(t, "t", 0, np.inf, "positive and finite")
        points = self._points(x)
        return _threshold_stdf(self, points, jnp.asarray(t, points.dtype))

    def block_stdf(self, x: Float[ArrayLike, "... d"], r: ArrayLike) -> Float[Array, "..."]:
        """``−r log C(exp(−x/r))``: ℓ as seen in the maxima of blocks of ``r`` rows.

        >>> round(float(mvgp.copulas.Gumbel(2.0, 2).block_stdf([3.0, 4.0], 10)), 4)
        5.0
        """
        r = between(r, "r", 0, np.inf, "positive and finite")
        points = self._points(x)
        return _block_stdf(self, points, jnp.asarray(r, points.dtype))


@jitted
def _threshold_stdf(copula: Copula, x: Array, t: Array) -> Array:
    share = x / t[..., None]
    certain = share >= 1
    log_cdf = copula._log_cdf(below_zero(jnp.log1p(-jnp.where(certain, 0.5, share))))
    return t * jnp.where(jnp.any(certain, axis=-1), 1.0, -jnp.expm1(log_cdf))


@jitted
def _block_stdf(copula: Copula, x: Array, r: Array) -> Array:
    return -r * copula._log_cdf(below_zero(-x / r[..., None]))
