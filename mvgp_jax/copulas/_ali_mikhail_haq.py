"""The Ali–Mikhail–Haq family."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.logspace import log1mexp
from ..parameters import Interval
from ._archimedean import OneParameter
from ._eulerian import log_eulerian, nearest_root
from ._frailty import log_geometric, over_frailty_unless_negative
from ._indices import TailIndices, choose
from ._logs import capped_exp, log_chance, log_softplus

# The generator degenerates at θ = 1; this is the float32 just below.
_LARGEST = 1 - 2.0**-24


class AliMikhailHaq(OneParameter):
    """The Ali–Mikhail–Haq copula, ``ψ(x) = (1 − θ) / (exp x − θ)``, for ``θ < 1``.

    θ = 0 is independence, neither tail is dependent, and Kendall's tau stays below 1/3. The
    least θ is −1 in two dimensions, −0.268 in three, and rises towards 0 with more.

    >>> round(float(mvgp.copulas.AliMikhailHaq(0.5, 3).cdf([0.3, 0.5, 0.8])), 4)
    0.1584
    """

    _start: ClassVar[float] = 0.3

    def tail_indices(self) -> TailIndices:
        return TailIndices(kappa=choose(self.theta == -1, 3.0, 2.0))

    def _range(self) -> Interval:
        return Interval(nearest_root(self.dim), _LARGEST)

    def _log_phi(self, log_u: Array) -> Array:
        return log_softplus(jnp.log1p(-self._theta(log_u)) + log1mexp(log_u) - log_u)

    def _log_psi(self, log_x: Array) -> Array:
        log_expm1 = capped_exp(log_x) + log_chance(log_x)
        return -jax.nn.softplus(log_expm1 - jnp.log1p(-self._theta(log_x)))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        """``ψ A_k(z) / (1 − z)^k``, with ``z = θ e^−x`` and ``1 − z = (1 − θ) e^−x / ψ``."""
        theta, x, log_psi = self._theta(log_x), capped_exp(log_x), self._log_psi(log_x)
        log_rest = jnp.logaddexp(log_chance(log_x), jnp.log1p(-theta) - x)
        value = log_psi - jnp.asarray(order, x.dtype) * log_rest
        top = self._highest(order)
        return value if top == 1 else value + log_eulerian(theta, x, order, top)

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        log_rate = jnp.log(-jnp.log(jnp.full(n, self.theta, float)))
        return over_frailty_unless_negative(self, key, n, lambda key: log_geometric(key, log_rate))
