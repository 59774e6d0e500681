"""Probabilities that several columns exceed one level.

Each is a finite difference of ψ or of a derivative, with step ``v = φ(level)``. Where its terms
cancel, it is computed as ``v^c E|ψ^(m+c)(s + vW)|``, with ``W`` a sum of ``c`` uniform variables.
"""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.logspace import finite_or_zero, log1mexp, logsumexp
from ..numerics.quadrature import gauss_legendre
from . import _radial
from ._generator import Generator

NODES_PER_PANEL = 12


@cache
def _uniform_sums(top: int) -> tuple[NDArray, NDArray]:
    """Logs of nodes on (0, ``top``), and of their weights for a sum of 0…``top`` uniforms."""
    nodes, weights = gauss_legendre(np.arange(top + 1), NODES_PER_PANEL)
    densities = np.zeros((top + 1, len(nodes)))
    densities[1] = nodes < 1
    for count in range(2, top + 1):
        last = densities[count - 1]
        shifted = np.pad(last, (NODES_PER_PANEL, 0))[: len(nodes)]
        densities[count] = (nodes * last + (count - nodes) * shifted) / (count - 1)
    with np.errstate(divide="ignore"):
        return np.log(nodes), np.log(np.abs(densities) * weights)


def _difference(log_values: Array, count: Any, first: int) -> tuple[Array, Array]:
    """``log Σ_i ± C(count, i) values_i`` from ``i = first``, and whether it can be trusted."""
    steps = range(first, first + log_values.shape[-1])
    table = [[(-1.0) ** (i - first) * math.comb(c, i) for i in steps] for c in range(steps.stop)]
    scale = finite_or_zero(jax.lax.stop_gradient(jnp.max(log_values, axis=-1)))
    terms = jnp.asarray(table, log_values.dtype)[count] * jnp.exp(log_values - scale[..., None])
    total = jnp.sum(terms, axis=-1)
    trusted = total > _radial.WELL_CONDITIONED * jnp.sum(jnp.abs(terms), axis=-1)
    return scale + jnp.log(jnp.where(trusted, total, 1.0)), trusted


def log_all_above(copula: Generator, log_v: Array, count: Any) -> Array:
    """``log P(count columns exceed ψ(v))``, for ``count ≥ 1``."""
    top, dtype = copula._highest(count), log_v.dtype
    log_steps = jnp.asarray(np.log(np.arange(1, top + 1)), dtype)
    log_falls = log1mexp(copula._log_psi(log_v[..., None] + log_steps))
    direct, trusted = _difference(log_falls, count, 1)
    # The first panel may hold a pole at 0, but it is exactly the radial distribution function.
    integral = _radial.log_cdf(copula, log_v, count)
    if top > 1:
        log_nodes, log_weights = (
            jnp.asarray(a[..., NODES_PER_PANEL:], dtype) for a in _uniform_sums(top)
        )
        order = count if isinstance(count, int) else count[..., None]
        derivatives = copula._log_derivative(log_v[..., None] + log_nodes, order)
        rest = logsumexp(derivatives + log_weights[count]) + jnp.asarray(count, dtype) * log_v
        integral = logsumexp(jnp.stack([integral, rest], axis=-1))
    return jnp.where(trusted, direct, integral)


def log_prob_censored_above(
    copula: Generator, log_u: Array, observed: Array, count: Array, log_level: Array
) -> Array:
    """The log-density of the ``observed`` columns, all below a level that ``count`` others exceed.

    Columns that are neither observed nor counted are integrated out.
    """
    dim, dtype = copula.dim, log_u.dtype
    log_v, log_x = copula._log_phi(log_level), copula._log_phi(log_u)
    seen = jnp.sum(observed, axis=-1)
    nothing = seen == 0
    all_above = log_all_above(copula, log_v, jnp.arange(1, dim + 1))[jnp.maximum(count, 1) - 1]

    order, count = jnp.maximum(seen, 1)[..., None], jnp.where(nothing, 0, count)
    log_s = jnp.where(nothing, log_v, logsumexp(jnp.where(observed, log_x, -jnp.inf)))[..., None]
    log_steps = jnp.log(jnp.arange(dim, dtype=dtype))
    values = copula._log_derivative(jnp.logaddexp(log_s, log_v + log_steps), order)
    direct, trusted = _difference(values, count, 0)
    log_nodes, log_weights = (jnp.asarray(a, dtype) for a in _uniform_sums(dim - 1))
    derivatives = copula._log_derivative(
        jnp.logaddexp(log_s, log_v + log_nodes), order + count[..., None]
    )
    integral = logsumexp(derivatives + log_weights[count]) + count * log_v
    log_slopes = jnp.sum(jnp.where(observed, copula._log_slope(log_u, log_x), 0.0), axis=-1)
    return jnp.where(nothing, all_above, jnp.where(trusted, direct, integral) - log_slopes)
