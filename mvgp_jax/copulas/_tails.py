"""The coefficients and limits that tail indices decide (Larsson 2008, Chapters 4–6)."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .. import dependence
from ..numerics.arrays import as_float
from ..numerics.logspace import log1mexp
from ..numerics.program import jitted
from ._copula import between
from ._exceedance import log_all_above
from ._generator import Generator
from ._indices import choose, equals, existing


def attractor(copula: Generator, upper: bool) -> dependence.Dependence:
    indices = copula.tail_indices()
    index = existing(copula, indices.rho if upper else indices.alpha, upper)
    if equals(index, 1.0 if upper else math.inf):
        return dependence.Independence(copula.dim)
    if equals(index, 0.0):
        return dependence.CompleteDependence(copula.dim)
    family = dependence.Logistic if upper else dependence.NegativeLogistic
    return family(1 / index, copula.dim)


def chi(copula: Generator, upper: bool, p: Any, given: int, total: int) -> Array:
    if p is not None:
        levels = _levels(p)
        return jnp.exp(
            _log_joint(copula, upper, levels, total) - _log_joint(copula, upper, levels, given)
        )
    indices = copula.tail_indices()
    if not upper:
        return jnp.asarray(given / total) ** existing(copula, indices.alpha, upper)
    return _upper_limit(jnp.asarray(existing(copula, indices.rho, upper), float), given, total)


def chi_bar(copula: Generator, upper: bool, p: Any) -> Array:
    if p is not None:
        levels = _levels(p)
        return 2 * jnp.log(levels) / _log_joint(copula, upper, levels, 2) - 1
    _, kappa, alpha, beta, eta = copula.tail_indices()
    if upper:
        limit = 2 / kappa - 1
    else:
        limit = choose(alpha < math.inf, 1.0, choose(eta < math.inf, -1.0, 2.0**beta - 1))
    return jnp.asarray(existing(copula, limit, upper), float)


def _levels(p: Any) -> Array:
    return as_float(between(p, "p", 0, 1, "a tail probability strictly between 0 and 1"))


@jitted
def _log_joint(copula: Generator, upper: bool, p: Array, count: int) -> Array:
    """``log P(count columns are all in the tail of probability p)``."""
    if count == 1:
        return jnp.log(p)
    if upper:
        return log_all_above(copula, copula._log_phi(jnp.log1p(-p)), count)
    return copula._log_psi(copula._log_phi(jnp.log(p)) + math.log(count))


@jitted
def _upper_limit(rho: Array, given: int, total: int) -> Array:
    def joint(count: int) -> Array:
        if count == 1:
            return jnp.ones(())
        return dependence.Logistic(1 / jnp.where(rho > 0, rho, 1.0), count).joint_tail(
            np.ones(count)
        )

    condition = joint(given)
    return jnp.where(rho == 0, 1.0, joint(total) / jnp.where(condition == 0, 1.0, condition))


@jitted
def local_indices(copula: Generator, x: Array) -> tuple[Array, Array]:
    log_x = jnp.log(x)
    log_psi, log_change = copula._log_psi(log_x), log_x + copula._log_derivative(log_x, 1)
    return jnp.exp(log_change - log1mexp(log_psi)), jnp.exp(log_change - log_psi)
