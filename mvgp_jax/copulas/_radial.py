"""The law of ``R = Σ φ(U_j)`` (McNeil and Nešlehová 2009; Larsson 2008, Chapter 2)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, PRNGKeyArray

from ..numerics.gradients import frozen
from ..numerics.logspace import finite_or_zero, log1mexp, logsumexp
from ..numerics.program import jitted, standard_promotion
from ..numerics.quadrature import gauss_legendre
from ._generator import Generator

#: A signed sum that is a smaller share than this of its terms gives way to an integral.
WELL_CONDITIONED = 1e-3
_LEAST_ATOM = 1e-3
# Panels in log(r / s), for integrating the density over s < r.
_DEPTH_EDGES = np.concatenate([[0.0], 0.04 * 2.0 ** np.arange(11)])


def log_cdf(copula: Generator, log_r: Array, columns: Any) -> Array:
    """``log P(R ≤ r)`` for the sum of ``columns`` of the columns, which may be an array."""
    count = columns if isinstance(columns, int) else columns[..., None]
    log_fall = log1mexp(copula._log_psi(log_r))
    shares = jnp.exp(copula._log_radial_terms(log_r) - finite_or_zero(log_fall)[..., None])
    left = 1 - jnp.sum(jnp.where(np.arange(1, copula.dim) < count, shares, 0.0), axis=-1)
    direct = (left > WELL_CONDITIONED) & (log_fall > -jnp.inf)

    depths, weights = gauss_legendre(_DEPTH_EDGES, 10)
    log_s = log_r[..., None] - jnp.asarray(depths, log_r.dtype)
    log_weights = jnp.asarray(np.log(weights), log_r.dtype)
    integral = logsumexp(_log_density(copula, log_s, count) + log_s + log_weights)
    return jnp.where(direct, log_fall + jnp.log(jnp.where(direct, left, 1.0)), integral)


def _log_density(copula: Generator, log_r: Array, columns: Any) -> Array:
    size = jnp.asarray(columns, log_r.dtype)
    return (size - 1) * log_r + copula._log_derivative(log_r, columns) - gammaln(size)


def draw_log_x(copula: Generator, key: PRNGKeyArray, n: int) -> Array:
    """Draws of ``log φ(U)``, with derivatives in the parameters however they were drawn.

    Only the law of the radius depends on the parameters. So a draw keeps its direction, and its
    radius keeps its quantile.
    """
    if copula._draws_smoothly:
        return copula._draw_log_x(key, n)
    log_x = frozen(copula)._draw_log_x(key, n)
    return log_x + _radius_shift(copula, logsumexp(jax.lax.stop_gradient(log_x)))[:, None]


@eqx.filter_custom_jvp
def _radius_shift(copula: Generator, log_r: Array) -> Array:
    """Zero, with the derivative that ``log_r`` has at a fixed quantile."""
    return jnp.zeros_like(log_r)


@_radius_shift.def_jvp
@standard_promotion()
def _radius_shift_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    copula, drawn = primals
    shift, step = _radius_shift(copula, drawn), float(jnp.finfo(drawn.dtype).eps) ** 0.5
    # Where ψ reaches 0, R can have an atom or a pole. A draw there moves as that end does.
    at_end = copula._log_psi(drawn + step) == -jnp.inf
    log_r = drawn + shift - step * at_end

    def level(copula: Generator, log_r: Array) -> Array:
        return jnp.where(at_end, copula._log_psi(log_r), copula._log_radial_sf(log_r))

    change = eqx.filter_jvp(lambda moved: level(moved, log_r), (copula,), tangents[:1])[1]
    slope = jax.jvp(lambda log_r: level(copula, log_r), (log_r,), (jnp.ones_like(log_r),))[1]
    rate = jnp.where(slope < 0, -1 / jnp.where(slope < 0, slope, 1.0), 0.0)
    # Any other atom, or a gap before the end, makes quantiles jump: no derivative is right.
    before, after = jnp.exp(copula._log_radial_sf(jnp.stack([drawn - step, drawn + step])))
    atom = before - after > _LEAST_ATOM + 20 * step * jnp.abs(slope)
    jumps = jnp.where(at_end, copula._log_derivative(log_r, copula.dim) == -jnp.inf, atom)
    return shift, jnp.where(jumps, jnp.nan, rate) * (0 if change is None else change)


def draw_log_radius(copula: Generator, key: PRNGKeyArray, columns: Array) -> Array:
    """Draws of ``log Σ φ(U_j)``, summed over the first ``columns[i]`` columns."""
    log_x = draw_log_x(copula, key, len(columns))
    return logsumexp(jnp.where(jnp.arange(copula.dim) < columns[:, None], log_x, -jnp.inf))


def _on_half_line(r: Array, value: Array, below: float, beyond: float) -> Array:
    return jnp.where(r <= 0, below, jnp.where(r == jnp.inf, beyond, value))


def _inner_log(r: Array) -> Array:
    return jax.lax.log(jnp.where((r <= 0) | (r == jnp.inf), 1.0, r))


@jitted
def sf(copula: Generator, r: Array) -> Array:
    value = jnp.exp(copula._log_radial_sf(_inner_log(r)))
    return _on_half_line(r, jnp.where(value > 1, 1.0, value), 1.0, 0.0)


@jitted
def cdf(copula: Generator, r: Array) -> Array:
    return _on_half_line(r, jnp.exp(log_cdf(copula, _inner_log(r), copula.dim)), 0.0, 1.0)


@jitted
def log_prob(copula: Generator, r: Array) -> Array:
    return _on_half_line(r, _log_density(copula, _inner_log(r), copula.dim), -jnp.inf, -jnp.inf)
