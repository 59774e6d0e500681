"""The bridge of Huser and Wadsworth (2019) between tail independence and tail dependence."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import Dependence, checked_dependence
from ..numerics.arrays import check_count
from ..numerics.logspace import expm1_over_x
from ..numerics.program import jitted
from ..numerics.quadrature import gauss_legendre
from ..parameters import Model, checked_parameter, require

_NODES, _WEIGHTS = gauss_legendre([0.0, 0.02, 0.2, 0.8, 0.98, 1.0], 16)
_NEWTON_STEPS = 30


class Bridge(Model):
    """The law of ``X = δE + (1 − δ)W``, with ``P(W > w) = exp(−ℓ(w))`` for any family's ℓ.

    ``E`` is one standard exponential that all columns share. They are tail dependent if
    ``delta`` is above ½, and otherwise only as far as ``W`` is.

    >>> bridge = mvgp.distributions.Bridge(mvgp.Independence(2), 0.75)
    >>> round(float(bridge.joint_tail([1e-5, 1e-5])) / 1e-5, 2)  # χ = (4δ − 2) / (3δ − 1)
    0.8
    """

    dependence: Dependence
    delta: Any

    _parameter_ndim: ClassVar[Mapping[str, int]] = {"delta": 0}

    def __init__(self, dependence: Dependence, delta: Any) -> None:
        self.dependence = checked_dependence(dependence)
        delta = checked_parameter(delta, "delta", ndim=0, low=0.0, strict=True)
        self.delta = require(delta, lambda x: x < 1, "delta must be less than 1")

    @jitted
    def joint_tail(self, p: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """The chance that every column is among its largest share ``p``."""
        p = self.dependence._points(p)
        x = self._level(jnp.where(p > 0, p, 1.0))
        # The integrand over E has a kink wherever E alone reaches a column's level.
        ends = jnp.sort(x, axis=-1) / self.delta
        widths = jnp.diff(ends, axis=-1, prepend=0.0)[..., None]
        e = ends[..., None] - widths * jnp.asarray(_NODES, p.dtype)
        rest = jnp.maximum(x[..., None, None, :] - self.delta * e[..., None], 0.0)
        density = jnp.exp(-e - self.dependence.stdf(rest / (1 - self.delta)))
        total = jnp.sum(density * widths * jnp.asarray(_WEIGHTS, p.dtype), axis=(-1, -2))
        return jnp.min(jnp.sign(jnp.maximum(p, 0.0)), axis=-1) * (total + jnp.exp(-ends[..., -1]))

    @jitted
    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws with uniform margins, whose large values are the extremes."""
        own_key, shared_key = jax.random.split(key)
        own = jnp.exp(self.dependence._log_max_stable(own_key, check_count(n, "n")))
        shared = jax.random.exponential(shared_key, (n, 1), own.dtype)
        return -jnp.expm1(self._log_tail(self.delta * shared + (1 - self.delta) * own))

    def _log_tail(self, x: Array) -> Array:
        """``log P(X_j > x)``, in a form that is smooth through δ = ½."""
        larger = jnp.where(self.delta > 0.5, self.delta, 1 - self.delta)
        reduced = x / larger
        return jnp.log1p(reduced * expm1_over_x(reduced - x / (1 - larger))) - reduced

    def _level(self, p: Array) -> Array:
        """Its inverse. It is concave, so Newton's steps fall steadily from too high a level."""
        log_p = jnp.minimum(jnp.log(p), -jnp.finfo(p.dtype).eps)

        def step(_: int, x: Array) -> Array:
            value, slope = jax.jvp(self._log_tail, (x,), (jnp.ones_like(x),))
            return x - (value - log_p) / slope

        return jax.lax.fori_loop(0, _NEWTON_STEPS, step, 2 - 2 * log_p)
