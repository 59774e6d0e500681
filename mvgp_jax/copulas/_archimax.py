"""Archimax copulas (Capéraà, Fougères and Genest 2000; Charpentier et al. 2014)."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import CompleteDependence, Dependence, Independence
from ..numerics.arrays import check_count, is_traced, subset_masks
from ..numerics.logspace import finite_or_zero, safe_log
from ..numerics.program import jitted
from . import _radial
from ._copula import Copula, draws_from_log, is_upper
from ._generator import Generator
from ._indices import equals, existing
from ._max_stable import draw_log_maxima

# The lower limit sums over every subset of the columns.
_MAX_LOWER_DIM = 12


class Archimax(Copula):
    """The copula ``C(u) = ψ(ℓ(φ(u_1), …, φ(u_d)))``.

    ψ is the generator of ``archimedean`` and ℓ the stable tail dependence function of
    ``dependence``. With ``Clayton(0, dim)`` it is the extreme-value copula of ℓ.

    >>> copula = mvgp.copulas.Archimax(mvgp.copulas.Clayton(1.0, 2), mvgp.Logistic(2.0, 2))
    >>> round(float(copula.cdf([0.25, 0.2])), 4)
    0.1667
    >>> copula.attractor("upper")
    Logistic(lam=2., dim=2)
    """

    archimedean: Generator
    dependence: Dependence

    def __check_init__(self) -> None:
        if not isinstance(self.archimedean, Generator):
            raise ValueError(f"archimedean must be an Archimedean copula, got {self.archimedean!r}")
        if not isinstance(self.dependence, Dependence):
            raise ValueError(f"dependence must be a dependence family, got {self.dependence!r}")
        if self.archimedean.dim != self.dependence.dim:
            raise ValueError(
                f"archimedean has {self.archimedean.dim} columns but dependence has "
                f"{self.dependence.dim}; give both the same dim"
            )

    @property
    def dim(self) -> int:
        """The number of columns."""
        return self.dependence.dim

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws, for any generator and any family that can be sampled."""
        return _sample(self, key, n) if check_count(n, "n", least=0) else jnp.zeros((0, self.dim))

    def attractor(self, tail: str = "upper") -> Dependence:
        """The dependence of the GP limit of ``U`` ("upper") or of ``1 − U`` ("lower").

        The upper one is ``ℓ(x^(1/ρ))^ρ``, which is ℓ itself if the generator's index ρ is 1.
        Raises ``ValueError`` if there is none.
        """
        upper, indices = is_upper(tail), self.archimedean.tail_indices()
        index = existing(self.archimedean, indices.rho if upper else indices.alpha, upper)
        if equals(index, 0.0):
            return CompleteDependence(self.dim)
        if upper:
            return (
                self.dependence
                if equals(index, 1.0)
                else UpperLimit(base=self.dependence, rho=index, dim=self.dim)
            )
        if equals(index, math.inf):
            return self._light_lower_limit()
        if self.dim > _MAX_LOWER_DIM:
            raise ValueError(
                f"the lower attractor is available for at most {_MAX_LOWER_DIM} columns, "
                f"not {self.dim}"
            )
        return LowerLimit(base=self.dependence, alpha=index, dim=self.dim)

    def _light_lower_limit(self) -> Dependence:
        """Under a light-tailed ψ, only columns that are equal are low together."""
        if is_traced(self.dependence):
            return Independence(self.dim)
        with jax.core.eval_context():
            equal = np.asarray(self.dependence.chi()) == 1
        if equal.all():
            return CompleteDependence(self.dim)
        if equal.sum() > self.dim:
            raise ValueError(
                "the lower attractor is not one of our families: some columns are equal"
            )
        return Independence(self.dim)

    def _log_cdf(self, log_u: Array) -> Array:
        log_x = self.archimedean._log_phi(log_u)
        return self.archimedean._log_psi(_log_stdf(self.dependence, log_x))


class UpperLimit(Dependence):
    """``ℓ(x^(1/ρ))^ρ``: the upper attractor of an Archimax copula."""

    base: Dependence
    rho: Any
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"rho": 0}

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        log_x = safe_log(self._points(x))
        rho = jnp.asarray(self.rho, log_x.dtype)
        absent = log_x == -jnp.inf
        log_powers = jnp.where(absent, -jnp.inf, jnp.where(absent, 0.0, log_x) / rho)
        log_value = _log_stdf(self.base, log_powers)
        value = jnp.exp(rho * jnp.where(log_value == -jnp.inf, 0.0, log_value))
        return jnp.where(log_value == -jnp.inf, 0.0, value)


class LowerLimit(Dependence):
    """The lower attractor of an Archimax copula, whose joint tails are ``ℓ(x^(−1/α))^−α``."""

    base: Dependence
    alpha: Any
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"alpha": 0}

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)[..., None, :]
        alpha = jnp.asarray(self.alpha, points.dtype)
        subsets = subset_masks(self.dim)[1:]
        log_powers = -jnp.log(jnp.where(points == 0, 1.0, points)) / alpha
        joint = jnp.exp(-alpha * _log_stdf(self.base, jnp.where(subsets, log_powers, -jnp.inf)))
        joint = jnp.where(jnp.any(subsets & (points == 0), axis=-1), 0.0, joint)
        return jnp.sum(jnp.where(subsets.sum(axis=-1) % 2 == 1, joint, -joint), axis=-1)


def _log_stdf(dependence: Dependence, log_x: Array) -> Array:
    top = finite_or_zero(jax.lax.stop_gradient(jnp.max(log_x, axis=-1)))
    return top + safe_log(dependence._smooth_stdf(jnp.exp(log_x - top[..., None])))


@jitted
def _sample(copula: Archimax, key: PRNGKeyArray, n: int) -> Array:
    """``φ(U)`` has the direction of a max-stable draw, and an Archimedean radius.

    By Faà di Bruno's formula its law is a sum over partitions of the columns into events. The
    term with ``k`` events is the max-stable one with ψ's radius in ``k`` dimensions in place of a
    Gamma(k) variable, so no frailty is needed and ψ need only be d-monotone.
    """
    maxima_key, radius_key = jax.random.split(key)
    log_maxima, events = draw_log_maxima(copula.dependence, maxima_key, n)
    log_radius = _radial.draw_log_radius(copula.archimedean, radius_key, events)
    log_x = (log_radius - _log_stdf(copula.dependence, -log_maxima))[:, None] - log_maxima
    return draws_from_log(copula.archimedean._log_psi(log_x))
