"""Derivatives of ``g(x^a)``, ``0 < a ≤ 1``, which Gumbel's and the outer powers' generators are.

They are ``x^−k Σ_j b_kj z^j |g^(j)(z)|`` at ``z = x^a``, where ``b_kk = a^k`` and every other
``b_kj`` is ``1 − a`` times a positive number. That factor stays outside the logarithms, which
keeps the derivative in ``a`` at ``a = 1``.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.logspace import Scaled
from . import _columns

# A finite stand-in for log 0, so that derivatives stay finite.
_ABSENT = -1e30


def coefficients(a: Array, order: Any, top: int) -> Scaled:
    """``b_kj`` for ``k = order ≤ top`` and ``j = 1…top``, on a new last axis."""
    j = jnp.arange(1, top + 1, dtype=a.dtype)
    absent = jnp.full(1, _ABSENT, a.dtype)

    def next_row(row: Array, k: Array) -> tuple[Array, Array]:
        kept = row + jnp.log(jnp.where(j < k, k - a * j, k))
        raised = jnp.concatenate([absent, row[:-1] + jnp.log(a)])
        return jnp.logaddexp(kept, raised), row

    _, rows = jax.lax.scan(next_row, jnp.where(j == 1, jnp.log(a), _ABSENT), j)
    k = jnp.asarray(order)[..., None]
    return Scaled(jnp.where(j < k, 1 - a, j == k), rows[order - 1])


def log_derivative(a: Array, log_x: Array, order: Any, log_inner: Array, top: int) -> Array:
    """The ``order``-th derivative, given ``log |g^(j)(x^a)|`` for ``j = 1…top`` on a last axis."""
    log_powers = jnp.arange(1, top + 1, dtype=a.dtype) * (a * log_x)[..., None]
    terms = coefficients(a, order, top).times(Scaled.from_log(log_powers + log_inner))
    return terms.sum(_columns.largest, _columns.total).log() - jnp.asarray(order, a.dtype) * log_x
