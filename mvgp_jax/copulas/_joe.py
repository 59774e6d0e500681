"""The Joe family."""

from functools import cache
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import NDArray

from ..numerics.logspace import Scaled
from ..numerics.random import log_gamma
from ..parameters import Interval
from ._archimedean import OneParameter
from ._frailty import log_geometric, over_frailty
from ._indices import TailIndices, choose
from ._logs import capped_exp, complement, log_chance, log_softplus


@cache
def _log_stirling(top: int) -> NDArray:
    """Logarithms of the Stirling numbers of the second kind ``S(k, j)``, ``k, j = 1…top``."""
    table = np.full((top, top), -np.inf)
    table[:, 0] = 0.0
    for k in range(1, top):
        last = table[k - 1]
        table[k, 1:] = np.logaddexp(last[1:] + np.log(np.arange(2, top + 1)), last[:-1])
    return table


class Joe(OneParameter):
    """The Joe copula, ``ψ(x) = 1 − (1 − exp(−x))^(1/θ)``, for ``θ ≥ 1``.

    θ = 1 is independence. The upper tail tends to ``Logistic(θ, dim)`` without being it.

    >>> round(float(mvgp.copulas.Joe(2.0, 3).kendall_tau()), 4)
    0.3551
    """

    _start: ClassVar[float] = 1.5

    def tail_indices(self) -> TailIndices:
        rho = 1 / self.theta
        return TailIndices(rho=rho, kappa=choose(rho < 1, 1.0, 2.0))

    def _range(self) -> Interval:
        return Interval(1.0)

    def _log_phi(self, log_u: Array) -> Array:
        return complement(complement(jnp.log(-log_u)) + jnp.log(self._theta(log_u)))

    def _log_psi(self, log_x: Array) -> Array:
        return log_chance(complement(log_x) - jnp.log(self._theta(log_x)))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        """``a (1 − e^−x)^a Σ_j S(k, j) (1 − a)(2 − a)…(j − 1 − a) (e^x − 1)^−j``, ``a = 1/θ``."""
        a, top = 1 / self._theta(log_x), self._highest(order)
        j = jnp.arange(1, top + 1, dtype=a.dtype)
        log_rising = jnp.cumsum(jnp.log(jnp.where(j > 2, j - 1 - a, 1.0)))
        log_stirling = jnp.asarray(_log_stirling(top), a.dtype)[order - 1]
        chance = log_chance(log_x)
        log_powers = -j * (capped_exp(log_x) + chance)[..., None]
        terms = Scaled(jnp.where(j > 1, 1 - a, 1.0), log_stirling + log_rising + log_powers)
        return jnp.log(a) + a * chance + terms.sum().log()

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        a = 1 / jnp.asarray(self.theta, float)

        def log_sibuya(key: PRNGKeyArray) -> Array:
            # Geometric, with a Beta(a, 1 − a) chance of success.
            gamma_key, wait_key = jax.random.split(key)
            success, failure = log_gamma(gamma_key, jnp.stack([a, 1 - a])[:, None], (2, n))
            return log_geometric(wait_key, log_softplus(success - failure))

        return over_frailty(self, key, n, log_sibuya)
