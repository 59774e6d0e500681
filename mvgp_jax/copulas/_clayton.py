"""The Clayton generator. The public class is in `_archimedean`, whose limits are Clayton."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.logspace import expm1_over_x, finite_or_zero, log1p_over_x, safe_log
from ..numerics.random import exponential, log_gamma
from . import _columns
from ._generator import Generator
from ._indices import TailIndices, choose
from ._logs import capped_exp, log_exprel

# Powers u^−θ above exp of this are summed relative to the largest.
_SHIFT_ABOVE = 20.0
# No sample can tell a θ this small from 0, and its gamma shape would overflow.
_NEGLIGIBLE = 1e-12


class ClaytonGenerator(Generator):
    """The formulas of `Clayton`."""

    theta: Any

    def tail_indices(self) -> TailIndices:
        theta = self.theta
        index = 1 / choose(theta == 0, 1.0, theta)
        return TailIndices(
            kappa=choose(theta == -1, math.inf, 2.0),
            alpha=choose(theta > 0, index, math.inf),
            beta=choose(theta == 0, 0.0, math.nan),
            eta=choose(theta < 0, -index, math.inf),
        )

    def _log_phi(self, log_u: Array) -> Array:
        return jnp.log(-log_u) + log_exprel(-jnp.asarray(self.theta, log_u.dtype) * log_u)

    def _log_psi(self, log_x: Array) -> Array:
        theta = jnp.asarray(self.theta, log_x.dtype)
        positive = jnp.where(theta > 0, theta, 1.0)
        log_product = jnp.log(positive) + log_x
        large = (theta > 0) & (log_product > 0)
        far = -jax.nn.softplus(jnp.where(large, log_product, 0.0)) / positive
        return jnp.where(large, far, _log_generator(capped_exp(log_x), theta))

    def _log_cdf(self, log_u: Array) -> Array:
        # Summing φ itself, not its logarithm, needs a third of the exponentials.
        theta = jnp.asarray(self.theta, log_u.dtype)
        log_powers = -theta * log_u
        top = _columns.largest(log_powers)
        large = top > _SHIFT_ABOVE
        shift = jnp.where(large, top, 0.0)[..., None]
        weights = jnp.where(large[..., None], log_powers - shift, -log_u)
        total = _columns.total(weights * expm1_over_x(log_powers - shift))
        relative = total + self.dim - (self.dim - 1) * jnp.exp(-shift[..., 0])
        far = -(shift[..., 0] + jnp.log(relative)) / jnp.where(large, theta, 1.0)
        return jnp.where(large, far, _log_generator(jnp.where(large, 0.0, total), theta))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        return self._log_derivative_at(self._log_psi(log_x), order)

    def _log_derivative_at(self, log_psi: Array, order: Any) -> Array:
        """``|ψ^(k)| = ψ^(1 + kθ) ∏_{j<k} (1 + jθ)``."""
        theta = jnp.asarray(self.theta, log_psi.dtype)
        factors = safe_log(1 + theta * jnp.arange(-1, self.dim, dtype=theta.dtype).clip(0))
        # Not `cumsum`: XLA compiles its gradient wrongly when an array picks out a single entry.
        products = jnp.sum(jnp.where(jnp.tri(self.dim + 1, dtype=bool), factors, 0.0), axis=-1)
        power = (1 + jnp.asarray(order, theta.dtype) * theta) * finite_or_zero(log_psi)
        return jnp.where(jnp.isfinite(log_psi), products[order] + power, log_psi)

    def _log_slope(self, log_u: Array, log_x: Array) -> Array:
        return (1 + jnp.asarray(self.theta, log_u.dtype)) * log_u

    def _log_partial(self, log_u: Array, observed: Array | None) -> Array:
        order = self.dim if observed is None else jnp.sum(observed, axis=-1)
        log_slopes = self._log_slope(log_u, log_u)
        if observed is not None:
            log_slopes = jnp.where(observed, log_slopes, 0.0)
        return self._log_derivative_at(self._log_cdf(log_u), order) - _columns.total(log_slopes)

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        """A gamma frailty for θ > 0; for θ < 0, ``|θ| φ(U)`` is part of a Dirichlet vector."""
        theta = jnp.asarray(self.theta, float)
        independent, negative = jnp.abs(theta) < _NEGLIGIBLE, theta < 0
        size = jnp.where(independent, 1.0, jnp.abs(theta))
        gamma_key, exponential_key = jax.random.split(key)
        parts = exponential(exponential_key, (n, self.dim))
        shape = jnp.maximum(1 / size - negative * (self.dim - 1), 0.0)
        log_scale = log_gamma(gamma_key, shape, (n,))
        log_total = jnp.logaddexp(log_scale, jnp.log(jnp.sum(parts, axis=-1)))
        log_scale = jnp.where(negative, log_total, log_scale) + jnp.log(size)
        return jnp.log(parts) - jnp.where(independent, 0.0, log_scale)[:, None]


def _log_generator(x: Array, theta: Array) -> Array:
    ended = theta * x <= -1
    return jnp.where(ended, -jnp.inf, -x * log1p_over_x(jnp.where(ended, 0.0, theta * x)))
