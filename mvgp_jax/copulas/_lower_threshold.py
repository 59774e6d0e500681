"""The copula of ``U`` given ``U ≤ p`` (Larsson 2008, Section 7.1)."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..numerics.arrays import is_traced
from ..numerics.logspace import log1mexp, logsumexp
from ..numerics.program import Program
from ..parameters import require
from ._copula import by_column
from ._generator import Generator
from ._indices import TailIndices, choose
from ._logs import log_level
from ._on_host import on_host


class Shifted(Generator):
    """The generator ``ψ(x + s) / ψ(s)``, where ``s = Σ φ(p_j)``."""

    base: Generator
    p: Any

    _parameter_ndim: ClassVar = {"p": 1}

    def __check_init__(self) -> None:
        if not is_traced(self) and not on_host(_at_threshold, self)[0] > -math.inf:
            raise ValueError(f"{self.base!r} has no mass below p = {self.p}; raise p")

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
def _at_threshold(copula: Shifted) -> tuple[Array, Array]:
    """``log ψ(s)`` and ``log ψ″(s)``."""
    log_s, log_mass = copula._shift(jnp.zeros(()))
    return log_mass, copula.base._log_derivative(log_s, 2)


def checked_levels(copula: Generator, p: Any) -> Any:
    levels = by_column(p, "p", copula.dim)
    levels = require(levels, lambda p: (p > 0) & (p <= 1), "p must be above 0 and at most 1")
    return levels if is_traced(levels) else np.asarray(levels, np.float64)
