"""The law of ``R = Σ φ(U_j)`` (McNeil and Nešlehová 2009; Larsson 2008, Chapter 2)."""

import math
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, PRNGKeyArray

from ..numerics.logspace import finite_or_zero, log1mexp, logsumexp
from ..numerics.program import jitted
from ..numerics.quadrature import gauss_legendre

if TYPE_CHECKING:
    from ._archimedean import Archimedean

#: A signed sum that is a smaller share than this of its terms gives way to an integral.
WELL_CONDITIONED = 1e-3
# Panels in log(r / s), for integrating the density over s < r.
_DEPTH_EDGES = np.concatenate([[0.0], 0.04 * 2.0 ** np.arange(11)])


def _log_terms(copula: "Archimedean", log_r: Array) -> Array:
    """``log[r^k |ψ^(k)(r)| / k!]`` for ``k = 1…d − 1``, on a new last axis."""
    orders = np.arange(1, copula.dim)
    log_factorials = jnp.asarray([math.lgamma(k + 1) for k in orders], log_r.dtype)
    powers = jnp.asarray(orders, log_r.dtype) * log_r[..., None]
    return powers + copula._log_derivative(log_r[..., None], orders) - log_factorials


def log_sf(copula: "Archimedean", log_r: Array) -> Array:
    terms = [copula._log_psi(log_r)[..., None], _log_terms(copula, log_r)]
    return logsumexp(jnp.concatenate(terms, axis=-1))


def log_cdf(copula: "Archimedean", log_r: Array, columns: Any) -> Array:
    """``log P(R ≤ r)`` for the sum of ``columns`` of the columns, which may be an array."""
    count = columns if isinstance(columns, int) else columns[..., None]
    log_fall = log1mexp(copula._log_psi(log_r))
    shares = jnp.exp(_log_terms(copula, log_r) - finite_or_zero(log_fall)[..., None])
    left = 1 - jnp.sum(jnp.where(np.arange(1, copula.dim) < count, shares, 0.0), axis=-1)
    direct = (left > WELL_CONDITIONED) & (log_fall > -jnp.inf)

    depths, weights = gauss_legendre(_DEPTH_EDGES, 10)
    log_s = log_r[..., None] - jnp.asarray(depths, log_r.dtype)
    log_weights = jnp.asarray(np.log(weights), log_r.dtype)
    integral = logsumexp(_log_density(copula, log_s, count) + log_s + log_weights)
    return jnp.where(direct, log_fall + jnp.log(jnp.where(direct, left, 1.0)), integral)


def _log_density(copula: "Archimedean", log_r: Array, columns: Any) -> Array:
    size = jnp.asarray(columns, log_r.dtype)
    return (size - 1) * log_r + copula._log_derivative(log_r, columns) - gammaln(size)


def draw_log_radius(copula: "Archimedean", key: PRNGKeyArray, columns: Array) -> Array:
    """Draws of ``log Σ φ(U_j)``, summed over the first ``columns[i]`` columns."""
    log_x = copula._draw_log_x(key, len(columns))
    return logsumexp(jnp.where(jnp.arange(copula.dim) < columns[:, None], log_x, -jnp.inf))


def _on_half_line(r: Array, value: Array, below: float, beyond: float) -> Array:
    return jnp.where(r <= 0, below, jnp.where(r == jnp.inf, beyond, value))


def _inner_log(r: Array) -> Array:
    return jax.lax.log(jnp.where((r <= 0) | (r == jnp.inf), 1.0, r))


@jitted
def sf(copula: "Archimedean", r: Array) -> Array:
    value = jnp.exp(copula._log_radial_sf(_inner_log(r)))
    return _on_half_line(r, jnp.where(value > 1, 1.0, value), 1.0, 0.0)


@jitted
def cdf(copula: "Archimedean", r: Array) -> Array:
    return _on_half_line(r, jnp.exp(log_cdf(copula, _inner_log(r), copula.dim)), 0.0, 1.0)


@jitted
def log_prob(copula: "Archimedean", r: Array) -> Array:
    return _on_half_line(r, _log_density(copula, _inner_log(r), copula.dim), -jnp.inf, -jnp.inf)
