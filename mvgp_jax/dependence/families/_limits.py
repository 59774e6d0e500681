"""The two ends of the range of dependence."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ...numerics.arrays import as_float, check_count
from ...numerics.logspace import Scaled
from ...numerics.random import exponential
from .._contract import ClosedForm


class Independence(ClosedForm):
    """Tail independence, ``ℓ(x) = Σ x_j``: two columns are never extreme together.

    >>> float(mvgp.Independence(3).extremal_coefficient())
    3.0
    """

    dim: int = eqx.field(static=True)

    _all_interior: ClassVar = False
    _reparametrised: ClassVar = ("generator",)

    def __init__(self, dim: int) -> None:
        self.dim = check_count(dim, "dim", least=2)

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        return jnp.sum(self._points(x), axis=-1)

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        return jnp.where(column[:, None] == jnp.arange(self.dim), 0.0, -jnp.inf)

    def pickands_mass(self) -> Float[Array, ""]:
        return jnp.zeros(())

    def angular_mass(self, v: Float[ArrayLike, "..."] | None = None) -> Float[Array, "..."]:
        return jnp.zeros(()) if v is None else jnp.zeros_like(as_float(v))

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        single = jnp.sum(mask, axis=-1) == 1
        zeros = jnp.zeros(jnp.broadcast_shapes(log_x.shape, mask.shape)[:-1], log_x.dtype)
        return Scaled(zeros + single, zeros)

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        return jnp.zeros((), p.dtype)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> "Independence":
        return Independence(np.shape(columns)[0])


class CompleteDependence(ClosedForm):
    """Complete dependence, ``ℓ(x) = max x_j``: every column is extreme at once.

    Its angular measure is an atom at the centre of the simplex. The two masses count that atom,
    as the limits of the logistic family do, but there is no density and so nothing to fit.

    >>> float(mvgp.CompleteDependence(3).joint_tail([0.5, 0.25, 0.75]))
    0.25
    """

    dim: int = eqx.field(static=True)

    _all_interior: ClassVar = False
    _reparametrised: ClassVar = ("generator", "exceedances")

    def __init__(self, dim: int) -> None:
        self.dim = check_count(dim, "dim", least=2)

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        return jnp.max(self._points(x), axis=-1)

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        return jnp.zeros((*column.shape, self.dim))

    def pickands_mass(self) -> Float[Array, ""]:
        return jnp.asarray(1 / self.dim)

    def angular_mass(self, v: Float[ArrayLike, "..."] | None = None) -> Float[Array, "..."]:
        limit = as_float(jnp.inf if v is None else v)
        return self.dim * (limit > self.dim).astype(limit.dtype)

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        # Tied maxima share the slope, which keeps Euler's identity ℓ = Σ x_j ℓ_j.
        largest = (log_x == jnp.max(log_x, axis=-1, keepdims=True)).astype(log_x.dtype)
        slope = jnp.sum(largest * mask, axis=-1) / jnp.sum(largest, axis=-1)
        return Scaled(slope * (jnp.sum(mask, axis=-1) == 1), jnp.zeros_like(slope))

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        return jnp.sort(p)[-count]

    def _log_exceedances(self, key: PRNGKeyArray, n: int, log_rate: Array) -> Array:
        # The column of the greatest rate is always the most extreme, so nothing is rejected.
        return jnp.max(log_rate) - log_rate - exponential(key, (n, 1))

    def _margin(self, columns: Int[ArrayLike, " m"]) -> "CompleteDependence":
        return CompleteDependence(np.shape(columns)[0])
