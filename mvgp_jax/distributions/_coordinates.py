"""Radial and angular coordinates of the negative orthant, as in Michel (2006).

``split`` and ``join`` are inverses. ``log_jacobian`` is ``log |det ∂x / ∂(radius, angle)|``,
where an angle on the simplex counts by its first d − 1 coordinates.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..numerics.arrays import as_float
from ..parameters import Model, checked_parameter

Split = tuple[Float[Array, "..."], Float[Array, "... k"]]


class StandardCoordinates(Model):
    """Pickands coordinates: the radius ``c = Σ x_j``, which is negative, and ``z = x / c``.

    >>> mvgp.distributions.StandardCoordinates().split([-1.0, -3.0])[1].tolist()
    [0.25, 0.75]
    """

    def split(self, x: Float[ArrayLike, "... d"]) -> Split:
        """The radius and the angle of ``x``."""
        radius = jnp.sum(as_float(x), axis=-1)
        return radius, as_float(x) / radius[..., None]

    def join(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "... d"]:
        """The point with these coordinates."""
        return as_float(radius)[..., None] * as_float(angle)

    def log_jacobian(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "..."]:
        """``(d − 1) log |c|``."""
        z = as_float(angle)
        return (z.shape[-1] - 1) * jnp.log(-as_float(radius)) + jnp.zeros_like(z[..., 0])


class FrechetCoordinates(Model):
    """Pickands coordinates for Fréchet margins: ``c = Σ 1/x_j`` and ``z = (1/x) / c``.

    >>> mvgp.distributions.FrechetCoordinates().split([-1.0, -1 / 3])[1].tolist()
    [0.25, 0.75]
    """

    def split(self, x: Float[ArrayLike, "... d"]) -> Split:
        """The radius and the angle of ``x``."""
        return StandardCoordinates().split(1 / as_float(x))

    def join(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "... d"]:
        """The point with these coordinates."""
        return 1 / StandardCoordinates().join(radius, angle)

    def log_jacobian(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "..."]:
        """``−(d + 1) log |c| − 2 Σ log z_j``."""
        z = as_float(angle)
        return -(z.shape[-1] + 1) * jnp.log(-as_float(radius)) - 2 * jnp.sum(jnp.log(z), axis=-1)


class ShiCoordinates(Model):
    """The radius ``c = ‖x‖_λ`` and d − 1 angles ψ in (0, π/2).

    ``x_i = −c (cos ψ_i ∏_{j<i} sin ψ_j)^(2/λ)``, with no cosine in the last coordinate. Under the
    logistic family with the same λ, all d coordinates are independent.

    >>> round(float(mvgp.distributions.ShiCoordinates(2.0).split([-3.0, -4.0])[0]), 4)
    5.0
    """

    lam: Any

    _parameter_ndim: ClassVar = {"lam": 0}

    def __init__(self, lam: ArrayLike) -> None:
        self.lam = checked_parameter(lam, "lam", ndim=0, low=1.0)

    def split(self, x: Float[ArrayLike, "... d"]) -> Split:
        """The radius and the angles of ``x``."""
        points = as_float(x)
        lam = jnp.asarray(self.lam, points.dtype)
        powers = lam * jnp.log(-points)
        tails = jax.lax.cumlogsumexp(powers, axis=powers.ndim - 1, reverse=True)
        log_tangent = (tails[..., 1:] - powers[..., :-1]) / 2
        return jnp.exp(tails[..., 0] / lam), jnp.arctan(jnp.exp(log_tangent))

    def join(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "... d"]:
        """The point with these coordinates."""
        log_shares = _log_shares(as_float(angle))
        lam = jnp.asarray(self.lam, log_shares.dtype)
        return -as_float(radius)[..., None] * jnp.exp(log_shares / lam)

    def log_jacobian(self, radius: ArrayLike, angle: ArrayLike) -> Float[Array, "..."]:
        """``(d − 1) log(2c/λ) + Σ log(S_i) / λ − Σ log(sin ψ_i cos ψ_i)``; ``S = (−x/c)^λ``."""
        psi = as_float(angle)
        lam = jnp.asarray(self.lam, psi.dtype)
        return (
            psi.shape[-1] * jnp.log(2 * as_float(radius) / lam)
            + jnp.sum(_log_shares(psi), axis=-1) / lam
            - jnp.sum(jnp.log(jnp.sin(2 * psi) / 2), axis=-1)
        )


def _log_shares(psi: Array) -> Array:
    zero = jnp.zeros_like(psi[..., :1])
    sines = jnp.concatenate([zero, jnp.cumsum(jnp.log(jnp.sin(psi)), axis=-1)], axis=-1)
    return 2 * (sines + jnp.concatenate([jnp.log(jnp.cos(psi)), zero], axis=-1))
