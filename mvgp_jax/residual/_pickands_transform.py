"""Pickands coordinates for any max-stable margins, and the densities that go with them."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..dependence import MAX_ORDER, log_mixed_partial
from ..numerics.arrays import as_float
from ..numerics.logspace import safe_log
from ..parameters import Model


class PickandsTransform(Model):
    """``x ↦ (z, c)``, with ``c = Σ ψ_j(x_j) < 0`` and ``z_j = ψ_j(x_j) / c`` (Frick, 2009).

    ``alpha``, one number or one for each column, chooses the margin: ``ψ(x) = −(−x)^(−α)`` for
    α < 0 (reverse Weibull), ``−x^(−α)`` for α > 0 (Fréchet) and ``−exp(−x)`` for α = 0 (Gumbel).
    It is the inverse of the GEV shape, and is static. The default leaves ``x ≤ 0`` as it is,
    which suits the margins ``U − 1`` and ``log U``.

    >>> z, c = mvgp.residual.PickandsTransform().forward([-0.5, -1.5])
    >>> round(float(z[0]), 4), round(float(c), 4)
    (0.25, -2.0)
    """

    alpha: tuple[float, ...] = eqx.field(static=True)

    def __init__(self, alpha: Any = -1.0) -> None:
        values = np.atleast_1d(np.asarray(alpha, dtype=np.float64))
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise ValueError(
                f"alpha must be a finite number, or one for each column; got {alpha!r}"
            )
        self.alpha = tuple(values.tolist())

    def forward(self, x: Float[ArrayLike, "... d"]) -> tuple[Array, Array]:
        """``(z, c)``, with all d coordinates of ``z``. Outside a margin's support they are NaN."""
        log_size = self._log_size(as_float(x))
        return jax.nn.softmax(log_size), -jnp.exp(jax.nn.logsumexp(log_size, axis=-1))

    def inverse(self, z: Float[ArrayLike, "... d"], c: Float[ArrayLike, "..."]) -> Array:
        """``x_j = ψ_j⁻¹(c z_j)``."""
        return self._from_size(-as_float(c)[..., None] * as_float(z))

    def log_jacobian(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log |det|`` of ``x ↦ (z_1, …, z_{d−1}, c)``."""
        points = as_float(x)
        log_size, slope = jax.jvp(self._log_size, (points,), (jnp.ones_like(points),))
        log_radius = jax.nn.logsumexp(log_size, axis=-1)
        log_slopes = jnp.sum(log_size + jnp.log(-slope), axis=-1)
        return log_slopes - (points.shape[-1] - 1) * log_radius

    def norming(self, n: ArrayLike) -> tuple[Array, Array]:
        """The scale and shift of maxima of ``n``: ``ψ(shift + scale · x) = ψ(x) / n``."""
        size = as_float(n)[..., None]
        gumbel, _, alpha = self._kinds(jnp.ones(len(self.alpha), size.dtype))
        return jnp.where(gumbel, 1.0, size ** (1 / alpha)), jnp.where(gumbel, jnp.log(size), 0.0)

    def spectral_density(
        self, cdf: Callable[[Array], Array], z: Float[ArrayLike, "... d"], c: ArrayLike
    ) -> Float[Array, "..."]:
        """``h_z(c) = d/dc H(ψ⁻¹(c z))``, by autodiff of a ``cdf`` H of one point.

        It tends to the Pickands dependence function as c rises to 0.
        """
        directions, radius = as_float(z), as_float(c)
        along = lambda radius: _each(cdf)(self.inverse(directions, radius))  # noqa: E731
        return jax.jvp(along, (radius,), (jnp.ones_like(radius),))[1]

    def pickands_density(
        self, cdf: Callable[[Array], Array], z: Float[ArrayLike, "... d"], c: ArrayLike
    ) -> Float[Array, "..."]:
        """The joint density of ``(z_1, …, z_{d−1}, c)``, by autodiff of a ``cdf`` of one point."""
        radius = -as_float(c)
        size = radius[..., None] * as_float(z)
        dim = size.shape[-1]
        if dim > MAX_ORDER:
            raise ValueError(f"autodiff handles at most {MAX_ORDER} columns, not {dim}")
        # As a function of −ψ(x), −H has derivatives of the same signs as ℓ has.
        log_density = log_mixed_partial(
            lambda size: -_each(cdf)(self._from_size(size)), size, np.ones(dim, bool), "cdf"
        )
        return jnp.exp(log_density + (dim - 1) * jnp.log(radius))

    def _kinds(self, x: Array) -> tuple[Any, Array, Array]:
        """Which margins are Gumbel, the sign of each support, and α with 1 in place of 0."""
        if x.ndim == 0 or len(self.alpha) not in (1, x.shape[-1]):
            raise ValueError(
                f"the last axis needs an entry for each column of alpha={self.alpha}; got shape "
                f"{x.shape}"
            )
        gumbel = np.array(self.alpha) == 0
        alpha = np.where(gumbel, 1.0, self.alpha)
        return gumbel, jnp.asarray(np.sign(alpha), x.dtype), jnp.asarray(alpha, x.dtype)

    def _log_size(self, x: Array) -> Array:
        """``log(−ψ(x))``."""
        gumbel, sign, alpha = self._kinds(x)
        return jnp.where(gumbel, -x, -alpha * jnp.log(jnp.where(gumbel, 1.0, sign * x)))

    def _from_size(self, size: Array) -> Array:
        gumbel, sign, alpha = self._kinds(size)
        log_size = safe_log(size)
        return jnp.where(gumbel, -log_size, sign * jnp.exp(-log_size / alpha))


def _each(cdf: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return jnp.vectorize(cdf, signature="(d)->()")
