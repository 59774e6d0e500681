"""The Morgenstern law."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from ..numerics.logspace import logsumexp, safe_log
from ..numerics.random import open_uniform
from ..parameters import checked_parameter
from ._law import Law


class Morgenstern(Law):
    """``P(X > x, Y > y) = e^(−x−y) (1 + α (1 − e^(−x)) (1 − e^(−y)))``, for α in [−1, 1].

    ``κ = x + y`` as under independence, except that α = −1 adds ``min(x, y)``.

    >>> float(mvgp.residual.Morgenstern(0.5).eta())
    0.5
    """

    alpha: Any
    dim: ClassVar[int] = 2  # type: ignore[misc]

    _parameter_ndim: ClassVar = {"alpha": 0}

    def __init__(self, alpha: ArrayLike) -> None:
        self.alpha = checked_parameter(alpha, "alpha", ndim=0, low=-1.0, high=1.0)

    def _kappa(self, x: Array) -> Array:
        return jnp.sum(x, axis=-1) + jnp.where(self.alpha == -1, jnp.min(x, axis=-1), 0.0)

    def _log_survivor(self, x: Array) -> Array:
        alpha, gap = jnp.asarray(self.alpha, x.dtype), jnp.asarray(1 + self.alpha, x.dtype)
        cancels = alpha < -0.5
        plain = jnp.log1p(jnp.where(cancels, 0.0, alpha) * jnp.prod(jnp.expm1(-x), axis=-1))
        # Near α = −1 the bracket is 1 + α, plus −α times the chance of either exceedance.
        log_either = logsumexp(-x) + jnp.log1p(-jnp.exp(-logsumexp(x)))
        terms = jnp.broadcast_arrays(safe_log(gap), safe_log(-alpha) + log_either)
        return jnp.where(cancels, logsumexp(jnp.stack(terms, axis=-1)), plain) - jnp.sum(x, axis=-1)

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        first, chance = open_uniform(key, (2, n))
        tilt = jnp.asarray(self.alpha, first.dtype) * (1 - 2 * first)
        second = 2 * chance / (1 + tilt + jnp.sqrt((1 + tilt) ** 2 - 4 * tilt * chance))
        return -jnp.log(jnp.stack([first, jnp.minimum(second, 1.0)], axis=-1))
