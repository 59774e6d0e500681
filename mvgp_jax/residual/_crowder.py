"""Crowder's bivariate law."""

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from ..dependence import Dependence, Logistic, NegativeLogistic
from ..numerics.arrays import as_float, namespace
from ..numerics.logspace import log1mexp
from ..numerics.random import exponential
from ..parameters import checked_parameter
from ._expansion import Expanded, ExpansionTerm, log_row_size
from ._law import Law


class Crowder(Law, Expanded):
    """``log P(X > x, Y > y) = α − ((α + x)^θ + (α + y)^θ − α^θ)^(1/θ)``, for α ≥ 0 and θ ≥ 1.

    θ = 1 is independence, and α = 0 the inverted logistic law. ``η = 2^(−1/θ)`` for any α.

    >>> round(float(mvgp.residual.Crowder(1.0, 2.0).beta()), 4)
    0.4142
    """

    alpha: Any
    theta: Any
    dim: ClassVar[int] = 2  # type: ignore[misc]

    _parameter_ndim: ClassVar = {"alpha": 0, "theta": 0}

    def __init__(self, alpha: ArrayLike, theta: ArrayLike) -> None:
        self.alpha = checked_parameter(alpha, "alpha", ndim=0, low=0.0)
        self.theta = checked_parameter(theta, "theta", ndim=0, low=1.0)

    def expansion(self) -> tuple[ExpansionTerm, ...]:
        """``β = k − 1`` and ``A(z) = −k (z_1 z_2)^(k/2)``, for ``k = 2^(1/θ)``."""
        alpha, theta, beta = (jnp.asarray(v, float) for v in (self.alpha, self.theta, self._beta))
        k = 1 + beta

        def log_b(c: Any) -> Array:
            depth = -jnp.log(-as_float(c))
            return -beta * (depth + alpha) + k * depth * (alpha / depth) ** theta / (2 * theta)

        return (ExpansionTerm(beta, log_b, lambda z: -k * self._points(z).prod(-1) ** (k / 2)),)

    def triangular_limit(self, n: ArrayLike) -> Dependence:
        """The Galambos law with ``χ = exp(−ξ)``, for rows with ``(2^(1/θ) − 1) log n = ξ``."""
        return NegativeLogistic(math.log(2) / (self._beta * log_row_size(n)), 2)

    @property
    def _beta(self) -> Any:
        return namespace(self.theta).expm1(math.log(2) / self.theta)

    def _kappa(self, x: Array) -> Array:
        return Logistic(self.theta, 2).stdf(x)

    def _log_survivor(self, x: Array) -> Array:
        alpha, theta = jnp.asarray(self.alpha, x.dtype), jnp.asarray(self.theta, x.dtype)
        # On the diagonal, min and max would average their slopes and spoil second derivatives.
        high, low = jnp.moveaxis(jnp.where(x[..., :1] >= x[..., 1:], x, x[..., ::-1]), -1, 0)
        top = jnp.where(alpha + high == 0, 1.0, alpha + high)
        rest = ((alpha + low) / top) ** theta - (alpha / top) ** theta
        return -high - top * jnp.expm1(jnp.log1p(rest) / theta)

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        x, additive, multiplicative = exponential(key, (3, n))
        alpha, theta = jnp.asarray(self.alpha, x.dtype), jnp.asarray(self.theta, x.dtype)
        # Given a = α + x, v = α − log S has the survivor function exp(a − v) (a/v)^(θ−1).
        growth = jnp.minimum(jnp.log1p(additive / (alpha + x)), multiplicative / (theta - 1))
        log_gain = theta * (jnp.log(alpha + x) + growth) + log1mexp(-theta * growth)
        log_power = theta * jnp.log(jnp.where(alpha == 0, 1.0, alpha))
        share = -jnp.expm1(-jax.nn.softplus(log_gain - log_power) / theta)
        y = jnp.exp(jnp.logaddexp(log_gain, log_power) / theta) * share
        return jnp.stack([x, jnp.where(alpha == 0, jnp.exp(log_gain / theta) - alpha, y)], axis=-1)
