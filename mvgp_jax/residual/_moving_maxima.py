"""A law of three columns in which only neighbours are extreme together."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import Dependence
from ..numerics.logspace import log1mexp, logsumexp
from ..numerics.random import exponential
from ._law import Law


class MovingMaxima(Law):
    """``(max(T, U), max(U, V), max(V, W))`` for independent T, U, V, W, on exponential margins.

    This is Wadsworth and Tawn's Example 6, whose κ is not convex:
    ``κ(x, y, z) = min(max(x, y) + z, x + max(y, z))``.

    >>> float(mvgp.residual.MovingMaxima().kappa([1.0, 2.0, 1.0]))
    3.0
    """

    dim: ClassVar[int] = 3  # type: ignore[misc]

    def attractor(self) -> Dependence:
        return _Neighbours()

    def _kappa(self, x: Array) -> Array:
        return jnp.min(jnp.maximum(x[..., :2], x[..., 1:]) + x[..., [2, 0]], axis=-1)

    def _log_survivor(self, x: Array) -> Array:
        # The log chance that one of a column's two sources exceeds its level.
        below = -jnp.expm1(-x)
        log_source = -x - jnp.log1p(jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, below, 1.0)), 0.0))
        middle, ends = log_source[..., 1:2], log_source[..., ::2]
        # For each end: the chance that it exceeds, and that their shared source lifts the middle.
        spare = jnp.maximum(jnp.exp(middle) - jnp.exp(ends), 0.0)
        log_shared = jnp.minimum(middle, ends) + jnp.log1p(spare)
        log_sum = logsumexp(log_shared - x[..., [2, 0]])
        return log_sum + jnp.log1p(-jnp.exp(jnp.sum(log_shared, axis=-1) - log_sum))

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        sources = exponential(key, (n, 4))
        return -log1mexp(-2 * jnp.minimum(sources[:, :-1], sources[:, 1:]))


class _Neighbours(Dependence):
    dim: int = eqx.field(static=True, default=3)

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)
        shared = jnp.maximum(points[..., :2], points[..., 1:])
        return jnp.sum(points[..., ::2] + shared, axis=-1) / 2
