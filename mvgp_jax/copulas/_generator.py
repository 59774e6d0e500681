"""What an Archimedean generator must give. The modules that compute from one rely on this alone."""

import abc
import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..numerics.arrays import as_float, is_traced
from ..numerics.logspace import logsumexp, safe_log
from ..numerics.program import jitted
from ..numerics.random import exponential, log_uniform_simplex
from . import _columns
from ._copula import Copula
from ._indices import TailIndices
from ._logs import exp_in_range, log_level
from ._roots import solve_decreasing


class Generator(Copula):
    """A generator ψ and its inverse φ, in log space. `Archimedean` adds what users ask of it."""

    @abc.abstractmethod
    def generator(self, x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``ψ(x)``, elementwise, which falls from ``ψ(0) = 1`` to 0."""

    @abc.abstractmethod
    def tail_indices(self) -> TailIndices: ...

    @jitted
    def inverse_generator(self, u: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``φ(u)``, elementwise."""
        u = as_float(u)
        x = jnp.exp(self._log_phi(log_level(u)))
        # Where ψ is still positive well past φ(tiny), it is taken never to reach 0.
        strict = (u == 0) & (self._log_psi(jnp.log(2 * x)) > -jnp.inf)
        value = jnp.where(u == 1, 0.0, jnp.where(strict, jnp.inf, x))
        return jnp.where((u < 0) | (u > 1), jnp.nan, value)

    def log_tail(self, log_x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``log ψ(exp log_x)``, for ``x ≥ 1``. Override it where ``x`` or ψ is out of range."""
        x = exp_in_range(as_float(log_x))
        return safe_log(self.generator(x)).astype(x.dtype)

    # Values. A family states the first three, and overrides the rest if it knows better.

    @abc.abstractmethod
    def _log_psi(self, log_x: Array) -> Array: ...

    @abc.abstractmethod
    def _log_phi(self, log_u: Array) -> Array: ...

    @abc.abstractmethod
    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        """``log |ψ^(order)|``; ``order`` is in 1…dim, and broadcasts against ``log_x``."""

    def _log_slope(self, log_u: Array, log_x: Array) -> Array:
        """``log |ψ′(x)|`` at ``x = φ(u)``."""
        return self._log_derivative(log_x, 1)

    def _log_cdf(self, log_u: Array) -> Array:
        return self._log_psi(_columns.log_total(self._log_phi(log_u)))

    def _log_partial(self, log_u: Array, observed: Array | None) -> Array:
        log_x = self._log_phi(log_u)
        log_sum, log_slopes = _columns.log_total(log_x), self._log_slope(log_u, log_x)
        if observed is None:
            return self._log_derivative(log_sum, self.dim) - _columns.total(log_slopes)
        order = jnp.sum(observed, axis=-1)
        derivative = self._log_derivative(log_sum, jnp.maximum(order, 1))
        partial = derivative - jnp.sum(jnp.where(observed, log_slopes, 0.0), axis=-1)
        return jnp.where(order == 0, self._log_psi(log_sum), partial)

    def _highest(self, order: Any) -> int:
        """A static bound on ``order``."""
        return self.dim if is_traced(order) else int(np.max(order))

    # Sampling. ``φ(U)`` is a radius ``R`` times an independent uniform point of the simplex.

    #: Whether `_draw_log_x` is smooth in the parameters. If not, `_radial` supplies its derivative.
    _draws_smoothly: ClassVar[bool] = False

    def _log_radial_terms(self, log_r: Array) -> Array:
        """``log[r^k |ψ^(k)(r)| / k!]`` for ``k = 1…d − 1``, on a new last axis."""
        orders = np.arange(1, self.dim)
        log_factorials = jnp.asarray([math.lgamma(k + 1) for k in orders], log_r.dtype)
        powers = jnp.asarray(orders, log_r.dtype) * log_r[..., None]
        return powers + self._log_derivative(log_r[..., None], orders) - log_factorials

    def _log_radial_sf(self, log_r: Array) -> Array:
        terms = [self._log_psi(log_r)[..., None], self._log_radial_terms(log_r)]
        return logsumexp(jnp.concatenate(terms, axis=-1))

    def _draw_log_radius(self, key: PRNGKeyArray, n: int) -> Array:
        return solve_decreasing(self._log_radial_sf, -exponential(key, (n,)))

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        """Draws of ``log φ(U)``."""
        radius_key, angle_key = jax.random.split(key)
        log_angle = log_uniform_simplex(angle_key, n, self.dim)
        return self._draw_log_radius(radius_key, n)[:, None] + log_angle
