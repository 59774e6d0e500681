"""The Gumbel family."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from ..numerics.random import log_positive_stable
from ..parameters import Interval
from . import _powers
from ._archimedean import OneParameter
from ._fast_log import fast_log
from ._frailty import over_frailty
from ._indices import TailIndices, choose
from ._logs import capped_exp


class Gumbel(OneParameter):
    """The Gumbel copula, ``ψ(x) = exp(−x^(1/θ))``, for ``θ ≥ 1``.

    θ = 1 is independence. It is the extreme-value copula of ``Logistic(θ, dim)``.

    >>> round(float(mvgp.copulas.Gumbel(2.0, 3).log_prob([0.3, 0.5, 0.8])), 4)
    -0.4558
    """

    _start: ClassVar[float] = 1.5
    _draws_smoothly: ClassVar[bool] = True

    def kendall_tau(self) -> Float[Array, ""]:
        return jnp.asarray(1 - 1 / self.theta)

    def tail_indices(self) -> TailIndices:
        rho = 1 / self.theta
        return TailIndices(rho=rho, kappa=choose(rho < 1, 1.0, 2.0), beta=1 - rho)

    def _range(self) -> Interval:
        return Interval(1.0)

    def _log_phi(self, log_u: Array) -> Array:
        return self._theta(log_u) * fast_log(-log_u)

    def _log_psi(self, log_x: Array) -> Array:
        return -capped_exp(log_x / self._theta(log_x))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        a, top = 1 / self._theta(log_x), self._highest(order)
        polynomial = _powers.log_derivative(a, log_x, order, jnp.zeros((), a.dtype), top)
        return polynomial + self._log_psi(log_x)

    def _log_slope(self, log_u: Array, log_x: Array) -> Array:
        a = 1 / self._theta(log_u)
        return jnp.log(a) + log_u + (a - 1) * log_x

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        a = 1 / jnp.asarray(self.theta, float)
        return over_frailty(self, key, n, lambda key: log_positive_stable(key, a, (n,)))
