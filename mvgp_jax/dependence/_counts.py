"""Probabilities that at least k columns are extreme together."""

import itertools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from ..numerics.arrays import map_rows, subset_masks
from ..numerics.quadrature import gauss_legendre

MAX_INCLUSION_EXCLUSION = 16
CHEAP_INCLUSION_EXCLUSION = 10
# The relative error of a sum of values of ℓ that we still accept.
_ACCEPTED_ERROR = 1e-5
_FAR_LARGER = 30.0
# Panels that shrink towards 0, where weak dependence makes a slope change like a small power.
_FRACTION_EDGES = np.append(0.0, 4.0 ** np.arange(-8, 1))


def _subsets(p: Array, count: int) -> tuple[Array, Array]:
    """The sets of columns, and their weights, in the signed sum for the ``count``-th largest.

    The k-th largest of d numbers is a sum of the maxima over subsets of size ``s > d − k``, with
    weights ``(−1)^(s−d+k−1) C(s−1, d−k)``; and ℓ is the mean of a maximum.
    """
    dim = p.shape[-1]
    members = subset_masks(dim)
    members = members[members.sum(axis=1) > dim - count]
    weights = [
        (-1) ** (size - dim + count - 1) * math.comb(size - 1, dim - count)
        for size in members.sum(axis=1).tolist()
    ]
    return jnp.asarray(members, p.dtype), jnp.asarray(weights, p.dtype)


def inclusion_exclusion(
    stdf: Callable[[Array], Array], p: Float[Array, " d"], count: int
) -> tuple[Array, Array]:
    """The mean of the ``count``-th largest ``p_j Z_j``, and whether it survived cancellation."""
    members, weights = _subsets(p, count)
    terms = weights * map_rows(stdf, p * members, row_cost=8 * len(p))
    total = jnp.sum(terms)
    rounding = 4 * jnp.finfo(p.dtype).eps * jnp.sum(jnp.abs(terms))
    return jnp.where(total < 0, 0.0, total), rounding < _ACCEPTED_ERROR * total


def at_least_from_stdf(stdf: Callable[[Array], Array], p: Float[Array, " d"], count: int) -> Array:
    """`inclusion_exclusion`, kept accurate where some columns are far rarer than others.

    The answer is no larger than the rare columns' ``p``, and the others' terms would swamp it. It
    is 0 when the rare ones are, so it is the integral of its slope as they grow from 0 to ``p``.
    The terms of that slope are only as large as the rare ``p``.
    """
    value, accurate = inclusion_exclusion(stdf, p, count)
    deciding = jax.lax.stop_gradient(jnp.sort(p)[-count])
    rare = p <= _FAR_LARGER * deciding
    members, weights = _subsets(p, count)

    def slope(fraction: Array) -> Array:
        x = members * jnp.where(rare, fraction * p, p)
        # Zeros are lifted far less than `stdf` would, which goes by the largest column.
        least = fraction * jnp.where(deciding > 0, deciding, 1.0) * jnp.finfo(p.dtype).eps
        x = jnp.where(x > 0, x, least)
        x /= jax.lax.stop_gradient(jnp.max(x, axis=-1, keepdims=True))  # slopes ignore the scale
        slopes = map_rows(
            lambda *block: jax.jvp(stdf, block[:1], block[1:])[1],
            x,
            members * rare * p,
            row_cost=16 * len(p),
        )
        return jnp.sum(weights * slopes)

    def by_slopes() -> Array:
        nodes, shares = (jnp.asarray(a, p.dtype) for a in gauss_legendre(_FRACTION_EDGES, 6))
        total = jnp.sum(shares * jax.lax.map(slope, nodes))
        return jnp.where(total < 0, 0.0, total).astype(value.dtype)

    return jax.lax.cond(accurate | jnp.all(rare) | (deciding == 0), lambda: value, by_slopes)


def orthants(dim: int, count: int) -> tuple[NDArray, NDArray]:
    """One row for each choice of the ``count``-th largest column and of the columns above it.

    The first array lists the columns, starting from that one. The second has a sign for each of the
    rest: −1 if it is above.
    """
    above = [
        [-1.0 if i in chosen else 1.0 for i in range(dim - 1)]
        for chosen in itertools.combinations(range(dim - 1), count - 1)
    ]
    columns = (np.arange(dim)[:, None] + np.arange(dim)) % dim
    return np.repeat(columns, len(above), axis=0), np.tile(above, (dim, 1))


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
