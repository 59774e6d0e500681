"""Families whose partial derivatives come first, and whose ℓ follows from them."""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ...numerics.arrays import is_traced, map_rows
from ...numerics.logspace import Scaled, safe_log
from .._contract import ClosedForm


class PositiveGenerator(ClosedForm):
    """A family whose generator is never zero, unless it says otherwise by `_all_interior`.

    It states ``ℓ_I`` for positive ``x_I``, and Euler's identity gives ``ℓ = Σ x_j ℓ_j``.
    """

    _reparametrised: ClassVar = ("generator",)

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        return _stdf(self, self._points(x))

    @abc.abstractmethod
    def _log_rows(self, log_x: Array, mask: Array | None, present: Array) -> Array:
        """``log ℓ_I`` for each row of a matrix; no ``mask`` means every column.

        ``log_x`` is finite. Columns that are not ``present`` are zero, and outside the mask.
        """

    def _for_stdf(self) -> "PositiveGenerator":
        """The copy whose first derivatives are summed to give ℓ; it may integrate more finely."""
        return self

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        whole = not is_traced(mask) and np.shape(mask) == (self.dim,) and np.asarray(mask).all()
        return _partial(self, log_x, None if whole else jnp.asarray(mask))

    def _interior_mass(self) -> Array:
        return jnp.asarray(float(self.dim))

    @property
    def _stdf_cost(self) -> int:
        return self.dim * self._row_cost


@eqx.filter_jit
def _partial(family: PositiveGenerator, log_x: Array, mask: Array | None) -> Scaled:
    log_x, chosen = jnp.broadcast_arrays(log_x, True if mask is None else mask)
    absent = log_x == -jnp.inf

    def rows(log_x: Array, chosen: Array, present: Array) -> Array:
        return family._log_rows(log_x, None if mask is None else chosen, present)

    arrays = (jnp.where(absent, 0.0, log_x), chosen, chosen | ~absent)
    flat = (array.reshape(-1, family.dim) for array in arrays)
    log_value = map_rows(rows, *flat, row_cost=family._row_cost).reshape(log_x.shape[:-1])
    at_zero = jnp.any(chosen & absent, axis=-1)
    on_axis = jnp.all(absent, axis=-1) & (jnp.sum(chosen, axis=-1) == 1)
    return Scaled((~at_zero | on_axis).astype(log_x.dtype), jnp.where(at_zero, 0.0, log_value))


@eqx.filter_jit
def _stdf(family: PositiveGenerator, x: Array) -> Array:
    def rows(points: Array) -> Array:
        singles = jnp.eye(family.dim, dtype=bool)
        slopes = family._for_stdf()._partial(safe_log(points)[:, None, :], singles)
        return jnp.sum(points * slopes.factor * jnp.exp(slopes.log_scale), axis=-1)

    total = map_rows(rows, x.reshape(-1, family.dim), row_cost=family._stdf_cost)
    return total.reshape(x.shape[:-1])
