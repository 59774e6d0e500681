"""Frick's (2009) expansions of the spectral and Pickands densities at the upper end."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..dependence import Dependence, Independence
from ..numerics.arrays import as_float, namespace
from ..parameters import Model, checked_parameter


class ExpansionTerm(eqx.Module):
    """One term of ``h_z(c) = D(z) + Σ B(c) A(z)`` and of ``f(z, c) = φ(z) + Σ B(c) Ã(z)``.

    h is the spectral density and f the Pickands density, as c rises to 0; ``B(c)`` is
    ``|c|^beta`` times a slowly varying factor. ``log_b`` takes ``−1 < c < 0``, and ``a`` takes
    points inside the simplex with all their coordinates. The expansions converge slowly.

    >>> (term,) = mvgp.residual.Gaussian(0.5).expansion()
    >>> round(float(term.beta), 3), round(float(term.a(jnp.array([0.3, 0.7]))), 3)
    (0.333, -0.471)
    """

    beta: Any
    log_b: Callable[[Any], Array]
    a: Callable[[Any], Array]

    def a_tilde(self, z: Float[ArrayLike, "... 2"]) -> Float[Array, "..."]:
        """``Ã = −β A − β/(1+β) (1 − 2z) A′ + z(1 − z) A″/(1+β)``, along the first coordinate z."""
        points, beta = as_float(z), self.beta
        if points.shape[-1:] != (2,):
            raise ValueError(f"z must have a last axis of length 2, got shape {points.shape}")
        along = jnp.broadcast_to(jnp.array([1, -1], points.dtype), points.shape)
        (value, slope), (_, curvature) = jax.jvp(
            lambda z: jax.jvp(self.a, (z,), (along,)), (points,), (along,)
        )
        first, second = points[..., 0], points[..., 1]
        bend = first * second * curvature - beta * (second - first) * slope
        return -beta * value + bend / (1 + beta)


class Example(Model):
    """A law of which at least the rate of decay of the joint tail is known."""

    dim: eqx.AbstractVar[int]

    @abc.abstractmethod
    def eta(self) -> Float[Array, ""]:
        """Ledford and Tawn's η: ``P(all extreme)`` is about ``P(one extreme)^(1/η)``."""

    def beta(self) -> Float[Array, ""]:
        """Frick's ``β = 1/η − 1``, which is 0 under tail dependence."""
        return 1 / self.eta() - 1

    def attractor(self) -> Dependence:
        """The family of the GP and max-stable limits."""
        return Independence(self.dim)


class Expanded(Example):
    """An example whose expansion Frick worked out. Its margins are uniform on [−1, 0] near 0."""

    @abc.abstractmethod
    def expansion(self) -> tuple[ExpansionTerm, ...]:
        """The leading terms, by increasing exponent."""

    @abc.abstractmethod
    def triangular_limit(self, n: ArrayLike) -> Dependence:
        """The limit of maxima in a triangular array whose row ``n`` has this law."""

    def maxima_log_cdf(
        self, y: Float[ArrayLike, "... d"], n: ArrayLike, *, approximate: bool = False
    ) -> Float[Array, "..."]:
        """``n log H(y/n)``: the log cdf of n times the maxima of ``n`` rows, for ``−n < y < 0``.

        ``approximate`` gives ``c (D(z) + Σ B(c/n) A(z) / (1 + β))`` at ``c = Σ y`` and ``z = y/c``,
        which leaves out a term of order 1/n. The sum is the dependence that maxima of n retain.
        """
        points = self._points(y)
        size = jnp.asarray(n, points.dtype)
        if not approximate:
            return size * jnp.log1p(-self._any_exceeds(-points / size[..., None]))
        c = jnp.sum(points, axis=-1)
        z = points / c[..., None]
        terms = (jnp.exp(t.log_b(c / size)) * t.a(z) / (1 + t.beta) for t in self.expansion())
        return c * (self.attractor().stdf(z) + sum(terms))

    @abc.abstractmethod
    def _any_exceeds(self, p: Array) -> Array:
        """``1 − H(−p)``."""


def log_row_size(n: ArrayLike) -> Any:
    """``log n``, staying in NumPy for a plain number so that it keeps its precision."""
    size = checked_parameter(n, "n", ndim=0, low=1.0, strict=True)
    return namespace(size).log(size)
