"""The copula of ``U`` given ``U ≤ p``, and its limit (Larsson 2008, Section 7.1)."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..dependence import CompleteDependence
from ..numerics.arrays import as_parameter, is_traced
from ..numerics.logspace import log1mexp, logsumexp
from ..numerics.program import Program
from ._archimax import Archimax
from ._archimedean import Archimedean, ClosedForm
from ._clayton import Clayton
from ._copula import Copula, check_between
from ._logs import log_level
from ._on_host import on_host
from ._tails import TailIndices, choose, equals, existing


def by_column(value: Any, name: str, dim: int) -> Any:
    """One number for each column, from one number or from ``dim`` of them."""
    numbers = as_parameter(value, name)
    if numbers.shape not in ((), (dim,)):
        raise ValueError(f"{name} must be one number or {dim} of them, got shape {numbers.shape}")
    return numbers * np.ones(dim, numbers.dtype)


class LowerThreshold(ClosedForm):
    """The copula with generator ``ψ(x + s) / ψ(s)``, where ``s = Σ φ(p_j)``."""

    base: Archimedean
    p: Any

    @property
    def dim(self) -> int:
        return self.base.dim

    def tail_indices(self) -> TailIndices:
        if is_traced(self):
            log_bend = _at_threshold.function(self)[1]
        else:
            log_bend = on_host(_at_threshold, self)[1]
        kappa = choose(log_bend == -math.inf, math.inf, 2.0)
        return self.base.tail_indices()._replace(rho=1.0, kappa=kappa)

    def _shift(self, like: Array) -> tuple[Array, Array]:
        """``log s`` and ``log ψ(s)``."""
        log_s = logsumexp(self.base._log_phi(log_level(jnp.asarray(self.p, like.dtype))))
        return log_s, self.base._log_psi(log_s)

    def _log_psi(self, log_x: Array) -> Array:
        log_s, log_mass = self._shift(log_x)
        return self.base._log_psi(jnp.logaddexp(log_x, log_s)) - log_mass

    def _log_phi(self, log_u: Array) -> Array:
        log_s, log_mass = self._shift(log_u)
        log_total = self.base._log_phi(log_u + log_mass)
        return log_total + log1mexp(jnp.minimum(log_s - log_total, -jnp.finfo(log_s.dtype).tiny))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        log_s, log_mass = self._shift(log_x)
        return self.base._log_derivative(jnp.logaddexp(log_x, log_s), order) - log_mass


@Program
def _at_threshold(copula: LowerThreshold) -> tuple[Array, Array]:
    """``log ψ(s)`` and ``log ψ″(s)``."""
    log_s, log_mass = copula._shift(jnp.zeros(()))
    return log_mass, copula.base._log_derivative(log_s, 2)


def lower_threshold(copula: Archimedean, p: Any) -> Archimedean:
    levels = by_column(p, "p", copula.dim)
    if not is_traced(levels):
        levels = np.asarray(levels, np.float64)
        check_between(levels, "p", 0, np.nextafter(1, 2), "above 0 and at most 1")
        if (levels == 1).all():
            return copula
    below = LowerThreshold(copula, levels)
    if not is_traced(below) and not on_host(_at_threshold, below)[0] > -math.inf:
        raise ValueError(f"{copula!r} has no mass below p = {p}; raise p")
    return below


def lower_threshold_limit(copula: Archimedean) -> Copula:
    indices = copula.tail_indices()
    alpha = existing(copula, indices.alpha, upper=False)
    if equals(alpha, 0.0):
        return Archimax(Clayton(0.0, copula.dim), CompleteDependence(copula.dim))
    # Rounding may leave η just under its least value, d − 1.
    eta = choose(indices.eta < copula.dim - 1, copula.dim - 1, indices.eta)
    return Clayton(1 / alpha - 1 / eta, copula.dim)
