"""The Frank family."""

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.logspace import log1mexp, log1p_over_x
from ..numerics.random import open_uniform
from ..parameters import Interval
from ._archimedean import OneParameter
from ._eulerian import log_eulerian, nearest_root
from ._frailty import log_geometric, over_frailty_unless_negative
from ._indices import TailIndices
from ._logs import capped_exp, complement, log_chance, log_exprel, log_softplus


class Frank(OneParameter):
    """The Frank copula, ``ψ(x) = −log(1 − (1 − exp(−θ)) exp(−x)) / θ``.

    θ = 0 is independence, and neither tail is dependent. θ is any number in two dimensions; its
    least value is −log 2 in three, and rises towards 0 with more.

    >>> round(mvgp.copulas.Frank(5.0, 5).constraints["theta"].low, 4)
    -0.0962
    """

    _start: ClassVar[float] = 2.0

    def tail_indices(self) -> TailIndices:
        return TailIndices()

    def _range(self) -> Interval:
        return Interval(-math.inf if self.dim == 2 else -math.log1p(-nearest_root(self.dim - 1)))

    def _log_phi(self, log_u: Array) -> Array:
        theta, u = self._theta(log_u), jnp.exp(log_u)
        log_above = log1mexp(log_u) + log_exprel(theta * jnp.expm1(log_u)) - theta * u
        return log_softplus(log_above - log_u - log_exprel(-theta * u))

    def _log_psi(self, log_x: Array) -> Array:
        # 1 − ψ is ψ with −θ for θ and 1 − exp(−x) for exp(−x): compute the smaller of the two.
        theta = self._theta(log_x)
        high = log_x < log_softplus(-theta / 2)
        log_p, log_q = -capped_exp(log_x), log_chance(log_x)
        smaller = _log_generator(
            jnp.where(high, -theta, theta),
            jnp.where(high, log_q, log_p),
            jnp.where(high, log_p, log_q),
        )
        return jnp.where(high, jnp.log1p(-jnp.exp(smaller)), smaller)

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        """``z A_{k−1}(z) / (θ (1 − z)^k)``, with ``z = (1 − e^−θ) e^−x``."""
        theta, x, top = self._theta(log_x), capped_exp(log_x), self._highest(order)
        log_rest = jnp.logaddexp(log_chance(log_x), -x - theta)
        value = log_exprel(-theta) - x - jnp.asarray(order, x.dtype) * log_rest
        if top <= 2:
            return value
        return value + log_eulerian(-jnp.expm1(-theta), x, order - 1, top - 1)

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        def log_logarithmic(key: PRNGKeyArray) -> Array:
            # Geometric, with a chance of success exp(−θT) for uniform T.
            uniform_key, wait_key = jax.random.split(key)
            exponent = jnp.asarray(self.theta, float) * open_uniform(uniform_key, (n,))
            return log_geometric(wait_key, complement(jnp.log(exponent)))

        return over_frailty_unless_negative(self, key, n, log_logarithmic)


def _log_generator(theta: Array, log_p: Array, log_q: Array) -> Array:
    """``log[−log(1 − z) / θ]`` for ``z = (1 − e^−θ) p``, where ``q = 1 − p``."""
    log_ratio = log_exprel(-theta) + log_p
    small = jnp.log(jnp.abs(theta)) + log_ratio < math.log(0.5)
    z = theta * jnp.exp(jnp.where(small, log_ratio, -jnp.inf))
    large = -jnp.logaddexp(log_q, log_p - theta) / jnp.where(small, 1.0, theta)
    return jnp.where(small, log_ratio, 0.0) + jnp.log(jnp.where(small, log1p_over_x(-z), large))
