"""The gradient score of de Fondeville and Davison (2018), negated so that larger is better."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..dependence import Dependence, log_density
from ..numerics.arrays import namespace
from ._contract import Points


def score_weights(y: Any) -> tuple[Any, Any]:
    """A weight for each row that vanishes where ``Σ exp y = 1``, and its gradient."""
    xp = namespace(y)
    y = xp.minimum(y, 50.0)
    radius = xp.exp(y).sum(axis=-1, keepdims=True)
    return -xp.expm1(1 - radius), xp.exp(1 - radius + y)


class Score(NamedTuple):
    """For rows with ``Σ 1/p > r``. It needs no ℓ, only derivatives of the log density."""

    log_r: Any

    def shared(self, dependence: Dependence, log_rate: Array) -> Any:
        return dependence._precision()

    def terms(self, dependence: Dependence, shared: Any, points: Points) -> Array:
        y = -points.log_p - self.log_r
        if shared is None:
            slope, bend = _derivatives(dependence, y)
        else:
            precision, drift = shared
            slope, bend = -y @ precision - drift, -jnp.diag(precision)
        weight, change = score_weights(y)
        return -jnp.sum(weight**2 * (bend + slope**2 / 2) + 2 * weight * change * slope, axis=-1)

    def row_cost(self, dependence: Dependence) -> int:
        return dependence.dim * (1 if dependence._log_normal else 4 * dependence._row_cost)


def _derivatives(dependence: Dependence, y: Array) -> tuple[Array, Array]:
    """The first and second derivatives of the log density of ``y``, along each column."""

    def along(unit: Array) -> tuple[Array, Array]:
        direction = jnp.broadcast_to(unit, y.shape)

        def slope(y: Array) -> Array:
            return jax.jvp(lambda y: log_density(dependence, -y), (y,), (direction,))[1] - 1

        return jax.jvp(slope, (y,), (direction,))

    return jax.vmap(along, out_axes=-1)(jnp.eye(dependence.dim, dtype=y.dtype))
