"""What a law on exponential margins must give, and the dependence measures that follow."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..data import checked_quantiles
from ..numerics import measures as formulas
from ..numerics.arrays import as_float, check_count, is_traced, is_whole_number
from ..numerics.directions import checked_directions, checked_rays, on_simplex
from ..numerics.logspace import safe_log
from ..parameters import require
from ._expansion import Example
from ._subsets import subsets

Quantile = Float[ArrayLike, "..."] | None


class Law(Example):
    """A law on standard exponential margins whose joint tail is known. Pure JAX.

    Methods act on the last axis and broadcast over the rest. Each measure is its limit or, given
    a ``quantile``, the value there, as defined by its namesake in `mvgp.empirical`. Wrap a
    `Dependence` family in `ExtremeValue` to get its measures.

    >>> law = mvgp.residual.InvertedExtremeValue(mvgp.Logistic(2.0, 2))
    >>> round(float(law.eta()), 3), round(float(law.joint_chi(0.99)), 3)
    (0.707, 0.148)
    """

    def log_survivor(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log P(X > x)``, accurate far into the tail. A level of 0 leaves its column out."""
        points = self._points(x)
        impossible = jnp.any(points == jnp.inf, axis=-1)
        finite = jnp.where((points < 0) | impossible[..., None], 0.0, points)
        return jnp.where(impossible, -jnp.inf, _log_survivor(self, finite))

    def kappa(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """Wadsworth and Tawn's ``κ(x) = −lim log P(X > u x) / u``, for ``x ≥ 0``."""
        return _kappa(self, self._points(x))

    def adf(self, omega: ArrayLike) -> Float[Array, "..."]:
        """The angular dependence function λ(ω), which is κ on the simplex.

        For two columns, ``omega`` holds weights of the first, in any shape. For more, its last
        axis has a weight for each column.
        """
        if not is_traced(omega):
            checked_rays(omega, self.dim)
        weights = as_float(omega)
        weights = jnp.stack([weights, 1 - weights], -1) if self.dim == 2 else weights
        return self.kappa(self._directions(weights))

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws. ``−expm1(−X)`` has uniform margins."""
        return _sample(self, key, check_count(n, "n"))

    def eta(self, quantile: Quantile = None) -> Float[Array, "..."]:
        """``η(q) = log(1 − q) / log P(all exceed q)``, with the limit ``1 / κ(1, …, 1)``."""
        if quantile is None:
            return 1 / self.kappa(jnp.ones(self.dim))
        level = -jnp.log1p(-checked_quantile(quantile))
        return -level / self.log_survivor(level[..., None] * jnp.ones(self.dim, level.dtype))

    def chi_bar(self, quantile: Quantile = None) -> Float[Array, "..."]:
        """``χ̄ = d η − (d − 1)``."""
        return formulas.chi_bar(self.eta(quantile), self.dim)

    def chi(self, quantile: Quantile = None) -> Float[Array, "... d d"]:
        """The matrix of ``χ(q) = 2 − log C(q, q) / log q`` for each pair."""
        if quantile is None:
            return self.attractor().chi()
        unit, q = np.eye(self.dim, dtype=bool), checked_quantile(quantile)[..., None, None]
        coefficient = self._stdf(jnp.asarray(unit[:, None] | unit, q.dtype), q, pair=True)
        return jnp.where(unit, 1.0, formulas.weissman_chi(coefficient, 2))

    def mean_chi(self, quantile: Quantile = None) -> Float[Array, "..."]:
        """The mean of `chi` over all pairs."""
        return jnp.mean(self.chi(quantile)[..., *np.triu_indices(self.dim, 1)], axis=-1)

    def weissman_chi(self, quantile: Quantile = None) -> Float[Array, "..."]:
        """``(d − ℓ(1, …, 1)) / (d − 1)``: 0 only if every pair is tail independent."""
        return formulas.weissman_chi(self._stdf(None, quantile), self.dim)

    def joint_chi(self, quantile: Quantile = None) -> Float[Array, "..."]:
        """``P(all exceed q) / (1 − q)``: 0 in the limit if any pair is tail independent."""
        if quantile is None:
            return self.attractor().joint_tail(jnp.ones(self.dim))
        q = checked_quantile(quantile)
        return jnp.exp(jnp.log1p(-q) * (1 / self.eta(q) - 1))

    def canonical(self, z: ArrayLike, quantile: Quantile = None) -> Float[Array, "..."]:
        """``(1 − D(z)) / (1 − max z)``, for ``z`` in the simplex; NaN at a vertex."""
        points = self._directions(z)
        value = formulas.canonical(self._stdf(points, quantile), points)
        return jnp.where(points.max(axis=-1) < 1, value, jnp.nan)

    def angular_chi(
        self, z: ArrayLike, quantile: Quantile = None, *, column: int | None = None
    ) -> Float[Array, "..."]:
        """``d (1 − D(z)) / (d − 1)`` or, given a ``column`` i, ``(1 − D(z)) / (z_i (d − 1))``."""
        if column is not None and not (is_whole_number(column) and 0 <= column < self.dim):
            raise ValueError(f"column must be a position from 0 to {self.dim - 1}, got {column!r}")
        points = self._directions(z)
        return formulas.angular_chi(self._stdf(points, quantile), points, column)

    def spectral_deficit(self, z: ArrayLike, c: ArrayLike) -> Float[Array, "..."]:
        """``1 − h_z(c)`` for two columns with margins uniform on [−1, 0], exact however small."""
        if self.dim != 2:
            raise ValueError(f"spectral_deficit is for two columns, not {self.dim}")
        log_radius = jnp.log(-as_float(c))
        x = -safe_log(self._directions(z)) - log_radius[..., None]
        log_survivor, slope = jax.jvp(self.log_survivor, (x,), (jnp.ones_like(x),))
        return -slope * jnp.exp(log_survivor - log_radius)

    @abc.abstractmethod
    def _log_survivor(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _kappa(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _sample(self, key: PRNGKeyArray, n: int) -> Array: ...

    def _any_exceeds(self, p: Array) -> Array:
        """The chance of some exceedance, given each column's. The sum cancels only mildly."""
        members = subsets(self.dim, "the cdf")
        signs = jnp.asarray(np.where(members.sum(axis=1) % 2, 1, -1), p.dtype)
        levels = jnp.where(members, -safe_log(p)[..., None, :], 0.0)
        return jnp.sum(signs * jnp.exp(self.log_survivor(levels)), axis=-1)

    def _stdf(self, x: Array | None, quantile: Quantile, *, pair: bool = False) -> Array:
        """``ℓ(x)`` or ``log C(q^x) / log q``; None is (1, …, 1), and a ``pair`` has two ones."""
        if quantile is None:
            return self.attractor().stdf(jnp.ones(self.dim) if x is None else x)
        log_q = jnp.log(checked_quantile(quantile))
        point = jnp.ones(self.dim, log_q.dtype) if x is None else x
        p = -jnp.expm1(log_q[..., None] * point)
        if not pair:
            return jnp.log1p(-self._any_exceeds(p)) / log_q
        both = jnp.exp(self.log_survivor(-jnp.log(jnp.where(p > 0, p, 1.0))))
        return jnp.log1p(both - jnp.sum(p, axis=-1)) / log_q

    def _directions(self, z: ArrayLike) -> Array:
        if not is_traced(z):
            checked_directions(z, self.dim, "z")
            return self._points(z)
        return require(self._points(z), lambda z: on_simplex(z)[..., None], "")


# Called eagerly, each of these would compile its operations one at a time.
@eqx.filter_jit
def _log_survivor(law: Law, x: Array) -> Array:
    return law._log_survivor(x)


@eqx.filter_jit
def _kappa(law: Law, x: Array) -> Array:
    return law._kappa(x)


@eqx.filter_jit
def _sample(law: Law, key: PRNGKeyArray, n: int) -> Array:
    return law._sample(key, n)


def checked_quantile(quantile: Any) -> Array:
    if not is_traced(quantile):
        checked_quantiles(np.ravel(quantile))
        if np.any(np.asarray(quantile, jnp.result_type(float)) == 1):
            raise ValueError(f"quantile {quantile!r} rounds to 1 in float32; use jax.enable_x64")
        return as_float(quantile)
    return require(quantile, lambda q: (q > 0) & (q < 1), "")
