"""Probabilities that at least k columns are extreme together."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..numerics.arrays import map_rows

MAX_INCLUSION_EXCLUSION = 16
CHEAP_INCLUSION_EXCLUSION = 10
# The relative error of a sum of values of ℓ that we still accept.
_ACCEPTED_ERROR = 1e-5


def inclusion_exclusion(
    stdf: Callable[[Array], Array], p: Float[Array, " d"], count: int
) -> tuple[Array, Array]:
    """The mean of the ``count``-th largest ``p_j Z_j``, and whether it survived cancellation.

    The k-th largest of d numbers is a signed sum of the maxima over subsets of size
    ``s > d − k``, with weights ``(−1)^(s−d+k−1) C(s−1, d−k)``; and ℓ is the mean of a maximum.
    """
    dim = p.shape[-1]
    members = (np.arange(1, 2**dim)[:, None] >> np.arange(dim)) & 1
    members = members[members.sum(axis=1) > dim - count]
    weights = [
        (-1) ** (size - dim + count - 1) * math.comb(size - 1, dim - count)
        for size in members.sum(axis=1).tolist()
    ]
    values = map_rows(stdf, p * jnp.asarray(members, p.dtype), row_cost=8 * dim)
    terms = jnp.asarray(weights, p.dtype) * values
    total = jnp.sum(terms)
    rounding = 4 * jnp.finfo(p.dtype).eps * jnp.sum(jnp.abs(terms))
    return jnp.where(total < 0, 0.0, total), rounding < _ACCEPTED_ERROR * total


def at_least_independent(chances: Float[Array, "... d"], count: int) -> Array:
    """The probability that at least ``count`` independent events with these ``chances`` occur."""
    if count == chances.shape[-1]:
        return jnp.prod(chances, axis=-1)

    # tail[m] is the probability of more than m events so far: sums of positive terms only.
    def include(tail: Array, chance: Array) -> tuple[Array, None]:
        one_fewer = jnp.concatenate([jnp.ones_like(tail[:1]), tail[:-1]])
        return tail * (1 - chance) + one_fewer * chance, None

    start = jnp.zeros((count, *chances.shape[:-1]), chances.dtype)
    tail, _ = jax.lax.scan(include, start, jnp.moveaxis(chances, -1, 0))
    return tail[-1]
