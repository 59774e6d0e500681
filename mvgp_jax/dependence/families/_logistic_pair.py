"""The Ledford–Tawn term of a logistic pair, which saves a quarter of the fit of a long table.

Here ``ℓ_j = (y_j/ℓ)^(λ−1)`` and ``ℓ_12 = (λ − 1) ℓ_1 ℓ_2 / ℓ``, so the general sum is a product.
"""

import jax.numpy as jnp
from jax.lax import optimization_barrier
from jaxtyping import Array

from ...numerics.logspace import vanishes

# Stands for the log of a zero coordinate: every power vanishes, and no derivative is undefined.
_LOG_ZERO = -1e30


def log_pair_derivative(lam: Array, log_y: Array, exceeds: Array) -> Array:
    """``log |∂_I exp(−ℓ(y))|`` for rows × 2, where ``I`` is the columns that exceed."""
    log_y = jnp.where(log_y == -jnp.inf, _LOG_ZERO, log_y)
    one, other = optimization_barrier(jnp.unstack(log_y, axis=1))
    # Flags act as factors of 0 or 1, because the derivatives of `where` do not vectorise.
    flags = (*exceeds.T, one > other, one <= other)
    first, second, ahead, behind = optimization_barrier([flag.astype(lam.dtype) for flag in flags])
    log_sum = jnp.log(1 + jnp.exp(lam * (ahead - behind) * (other - one)))
    log_stdf = optimization_barrier(ahead * one + behind * other + log_sum * (1 / lam))
    stdf = jnp.exp(log_stdf)
    # The cross term is left out at the origin, and at λ = 1 where ℓ underflows.
    at_origin = jnp.maximum(one, other) == _LOG_ZERO
    lost = (at_origin | vanishes(stdf + (lam - 1))).astype(lam.dtype)
    log_cross = optimization_barrier(jnp.log(stdf + (lam - 1 + lost))) - log_stdf
    log_shares = first * (one - log_stdf) + second * (other - log_stdf)
    total = (lam - 1) * log_shares + first * second * (1 - lost) * log_cross - stdf
    impossible = (lam > 1) & (first * one + second * other <= _LOG_ZERO) & ~at_origin
    return total + jnp.where(impossible, -jnp.inf, 0.0)
