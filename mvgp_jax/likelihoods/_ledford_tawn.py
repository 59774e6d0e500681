"""Ledford and Tawn's (1996) censored likelihood, built on the max-stable distribution function."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, ArrayLike, Bool, Float

from ..dependence import Dependence, Logistic
from ..numerics.logspace import Scaled, vanishes
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, censored_points, evaluate

_MASKS = np.array([[[True, False]], [[False, True]], [[True, True]]])
# Stands for the log of a zero coordinate: every power vanishes, and no derivative is undefined.
_LOG_ZERO = -1e30


def check_bivariate(dim: int) -> None:
    if dim != 2:
        raise ValueError(
            f"method 'ledford-tawn' is for two columns, not {dim}: above that its density is a "
            "sum over all partitions. Use method='censored', or method='pairwise'."
        )


class LedfordTawn(NamedTuple):
    def shared(self, dependence: Dependence, log_rate: Array) -> None:
        return None

    def terms(self, dependence: Dependence, shared: None, points: Points) -> Array:
        y = -jnp.log1p(-jnp.exp(points.log_p))
        tiny = y < jnp.finfo(y.dtype).eps
        log_y = jnp.where(tiny, points.log_p, jnp.log(jnp.where(tiny, 1.0, y)))
        log_jacobian = jnp.sum(jnp.where(points.exceeds, y, 0.0), axis=-1)
        if type(dependence) is Logistic:
            lam = jnp.asarray(dependence.lam, y.dtype)
            return _logistic_derivative(lam, log_y, points.exceeds) + log_jacobian
        return _derivative(dependence, y, log_y, points.exceeds) + log_jacobian

    def row_cost(self, dependence: Dependence) -> int:
        return 3 * dependence._row_cost


def _derivative(dependence: Dependence, y: Array, log_y: Array, exceeds: Array) -> Array:
    """The log of the size of the derivative of ``exp(−ℓ(y))`` by the columns that exceed."""
    factors, log_scales = jnp.broadcast_arrays(*dependence._partial(log_y[None], _MASKS))
    # The derivative of `unstack` is one kernel, where each index would add its own.
    factor, log_scale = jnp.unstack(factors), jnp.unstack(optimization_barrier(log_scales))
    (first, second), column = exceeds.T, jnp.unstack(y, axis=1)
    stdf = sum(column[j] * factor[j] * jnp.exp(log_scale[j]) for j in (0, 1))  # by Euler
    product = Scaled(
        jnp.where(first, factor[0], 1.0) * jnp.where(second, factor[1], 1.0),
        jnp.where(first, log_scale[0], 0.0) + jnp.where(second, log_scale[1], 0.0),
    )
    cross = Scaled(jnp.where(first & second, factor[2], 0.0), log_scale[2])
    return product.plus(cross).log() - stdf


def _logistic_derivative(lam: Array, log_y: Array, exceeds: Array) -> Array:
    """`_derivative` for the default family, in half the time to compile and to run.

    Here ``ℓ_j = (y_j/ℓ)^(λ−1)`` and ``ℓ_12 = (λ − 1) ℓ_1 ℓ_2 / ℓ``, so the sum is a product.
    """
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


@guarded
@jitted
def ledford_tawn(
    dependence: Dependence,
    p: Float[ArrayLike, "... 2"],
    rate: Float[ArrayLike, "#2"],
    exceeds: Bool[ArrayLike, "... 2"] | None = None,
) -> Float[Array, "..."]:
    """The censored log-likelihood of ``F = exp(−ℓ(−log(1 − p)))``, for two columns.

    Every row contributes, with or without an exceedance. The arguments are those of `censored`.

    >>> term = mvgp.likelihoods.ledford_tawn(mvgp.Independence(2), [0.5, 0.5], 0.1)
    >>> round(float(jnp.exp(term)), 4)  # neither exceeds: 0.9 × 0.9
    0.81
    """
    check_bivariate(dependence.dim)
    points, _, observed = censored_points(dependence, p, rate, exceeds)
    seen = observed.any(axis=-1)
    points = points._replace(log_p=jnp.where(seen[:, None], points.log_p, -1.0))
    terms = jnp.where(seen, evaluate(LedfordTawn(), dependence, points), 0.0)
    return terms.reshape(jnp.asarray(p).shape[:-1])
