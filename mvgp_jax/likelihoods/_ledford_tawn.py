"""Ledford and Tawn's (1996) censored likelihood, built on the max-stable distribution function."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, ArrayLike, Bool, Float

from ..dependence import Dependence
from ..numerics.logspace import Scaled
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, censored_points, evaluate

_MASKS = np.array([[[True, False]], [[False, True]], [[True, True]]])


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
        found = dependence._log_pair_derivative(log_y, points.exceeds)
        if found is None:
            found = _derivative(dependence, y, log_y, points.exceeds)
        return found + log_jacobian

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
