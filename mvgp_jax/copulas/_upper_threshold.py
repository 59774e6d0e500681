"""The copula of ``U`` given ``U > p``, and its limit (Larsson 2008, Section 7.2).

Given ``U > p``, the vector ``X = φ(U)`` lies in a box at the origin. The probability of any box
is a signed sum of ``1 − ψ`` over its corners, and in the limit ``x^ρ`` stands for ``1 − ψ``.
"""

import abc
import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..dependence import CompleteDependence
from ..numerics.arrays import map_rows, subset_masks
from ..numerics.logspace import log1mexp, logsumexp, safe_log
from ._archimax import Archimax
from ._copula import Copula, between, by_column
from ._generator import Generator
from ._indices import equals, existing
from ._roots import solve_decreasing

_MAX_DIM = 10
# A box whose probability is fewer roundings than this from 0 gives NaN, not noise.
_LEAST_ROUNDINGS = 1e4


class _Box(Copula):
    """The survival copula of ``X`` in the box ``[0, v]``."""

    def __check_init__(self) -> None:
        if self.dim > _MAX_DIM:
            raise ValueError(
                f"an upper threshold copula sums over 2^d corners, so d is at most {_MAX_DIM}; "
                f"got {self.dim}"
            )

    @abc.abstractmethod
    def _log_sides(self, like: Array) -> Array:
        """``log v``."""

    @abc.abstractmethod
    def _log_fall(self, log_x: Array) -> Array:
        """``log(1 − ψ(x))``, up to a constant."""

    def _log_cdf(self, log_u: Array) -> Array:
        log_v = self._log_sides(log_u)
        at_top = subset_masks(self.dim)
        log_largest = self._log_fall(logsumexp(log_v))

        def mass_above(log_x: Array) -> Array:
            log_sums = logsumexp(jnp.where(at_top, log_v, jnp.minimum(log_x, log_v)[..., None, :]))
            origin = log_sums == -jnp.inf
            log_falls = self._log_fall(jnp.where(origin, log_v[0], log_sums))
            falls = jnp.where(origin, 0.0, jnp.exp(log_falls - log_largest))
            return jnp.sum(jnp.where(at_top.sum(axis=-1) % 2 == 1, falls, -falls), axis=-1)

        def margins(log_x: Array) -> Array:
            return mass_above(jnp.where(np.eye(self.dim, dtype=bool), log_x[..., None], -jnp.inf))

        whole = mass_above(jnp.full_like(log_v, -jnp.inf))
        values = map_rows(
            lambda u: mass_above(solve_decreasing(margins, u * whole)),
            jnp.exp(log_u).reshape(-1, self.dim),
            row_cost=self.dim**2 * 2**self.dim,
        )
        resolved = whole > _LEAST_ROUNDINGS * jnp.finfo(whole.dtype).eps
        return jnp.where(resolved, safe_log(values / whole), jnp.nan).reshape(log_u.shape[:-1])


class UpperThreshold(_Box):
    """The copula of ``U`` given ``U > p``."""

    base: Generator
    p: Any

    _parameter_ndim: ClassVar = {"p": 1}

    @property
    def dim(self) -> int:
        return self.base.dim

    def _log_sides(self, like: Array) -> Array:
        return self.base._log_phi(jnp.log(jnp.asarray(self.p, like.dtype)))

    def _log_fall(self, log_x: Array) -> Array:
        return log1mexp(self.base._log_psi(log_x))


class UpperThresholdLimit(_Box):
    """The limit of `UpperThreshold` for a generator with index ``rho < 1``."""

    rho: Any
    direction: Any
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"rho": 0, "direction": 1}

    def _log_sides(self, like: Array) -> Array:
        return jnp.log(jnp.asarray(self.direction, like.dtype))

    def _log_fall(self, log_x: Array) -> Array:
        return jnp.asarray(self.rho, log_x.dtype) * log_x


def limit(copula: Generator, direction: Any, independence: Generator) -> Copula:
    sides = by_column(direction, "direction", copula.dim)
    sides = between(sides, "direction", 0, math.inf, "positive and finite")
    indices = copula.tail_indices()
    rho = existing(copula, indices.rho, upper=True)
    if equals(rho, 0.0):
        return Archimax(independence, CompleteDependence(copula.dim))
    if not equals(rho, 1.0):
        return UpperThresholdLimit(np.float64(1) * rho, sides, copula.dim)
    if not equals(indices.kappa, 2.0):
        raise ValueError(
            f"the upper threshold limit of {copula!r} is not known, because its density vanishes "
            "or is infinite in the corner; use `upper_threshold` at a finite level"
        )
    return independence
