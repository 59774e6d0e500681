"""The densities of any family on the simplex, and their integrals.

The simplex is cut into one sector for each ordering of the coordinates, and a sector is
described by the gaps between the sorted logarithms. Strong dependence puts its peaks and ridges
where a gap is zero, which is where the nodes crowd.
"""

import itertools
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.arrays import map_rows
from ..numerics.logspace import Scaled
from ..numerics.quadrature import gauss_legendre

# Nodes for each gap, by dimension. The first is enough for a likelihood if the peak is central.
_TRIMMED_ORDER = {2: 1, 3: 32, 4: 20}
_PRECISE_TRIMMED_ORDER = {2: 1, 3: 160, 4: 56}
_PICKANDS_ORDER = {2: 200, 3: 64, 4: 20}
_CROWDING = 0.1
_WIDEST_GAP = 30.0


class _Family(Protocol):
    """The part of `Dependence` that is needed here."""

    @property
    def dim(self) -> int: ...
    @property
    def _row_cost(self) -> int: ...
    def _partial(self, log_x: Array, mask: Any) -> Scaled: ...
    def _interior_mass(self) -> Array: ...


def log_density(family: _Family, log_x: Array) -> Array:
    """``log ℓ_all(exp log_x)``, which on the simplex is the Pickands density."""
    return family._partial(log_x, np.ones(family.dim, bool)).log()


def log_angular_density(family: _Family, log_z: Array) -> Array:
    return log_density(family, -log_z) - 2 * jnp.sum(log_z, axis=-1)


def _sector_nodes(size: int, order: int, total: Array | None) -> tuple[Array, Array]:
    """Log coordinates and weights covering ``{Σ y < total · min y}``, or everything."""
    dtype = jnp.result_type(float) if total is None else total.dtype
    # The sine crowds the far end too, where the trimmed region closes up.
    angles, angle_weights = gauss_legendre([0.0, np.pi / 2], order)
    nodes = jnp.asarray(np.sin(angles), dtype)
    weights = jnp.asarray(np.cos(angles) * angle_weights, dtype)
    log_y, weight = jnp.zeros((1, 1), dtype), jnp.ones(1, dtype)
    for placed in range(1, size):
        widest = jnp.full_like(weight, _WIDEST_GAP)
        if total is not None:
            room = (total - jnp.sum(jnp.exp(log_y), axis=-1)) / (size - placed)
            widest = jnp.log(room) - log_y[:, -1]
        span = jnp.arcsinh(widest / _CROWDING)[:, None]
        following = log_y[:, -1:] + _CROWDING * jnp.sinh(span * nodes)
        weight = (weight[:, None] * weights * _CROWDING * span * jnp.cosh(span * nodes)).ravel()
        log_y = jnp.column_stack([jnp.repeat(log_y, order, axis=0), following.ravel()])
    orderings: NDArray = np.array(list(itertools.permutations(range(size))))
    return log_y[:, orderings].reshape(-1, size), jnp.repeat(weight, len(orderings))


def _order(orders: dict[int, int], family: _Family, what: str, advice: str) -> int:
    if family.dim not in orders:
        raise ValueError(
            f"{what} of {type(family).__name__} is a numerical integral that is accurate for at "
            f"most {max(orders)} columns, not {family.dim}. {advice}"
        )
    return orders[family.dim]


def pickands_mass(family: _Family) -> Array:
    advice = "Override `pickands_mass`, or use the censored likelihood."
    order = _order(_PICKANDS_ORDER, family, "the Pickands mass", advice)
    log_y, weights = _sector_nodes(family.dim, order, None)
    log_z = jax.nn.log_softmax(log_y)
    values = map_rows(lambda rows: log_density(family, rows), log_z, row_cost=family._row_cost)
    return jnp.sum(weights * jnp.exp(values + jnp.sum(log_z, axis=-1)))


def interior_mass(family: _Family) -> Array:
    """The trimmed mass with all but a sliver next to the faces."""
    v = 1e3 * jnp.finfo(jnp.result_type(float)).eps
    return finite_trimmed_mass(family, jnp.asarray(1 / v), precise=True)


def trimmed_mass(family: _Family, v: Array) -> Array:
    """``χ(v)``, elementwise: 0 up to ``v = d`` and the interior mass at infinity."""
    inside = (v > family.dim) & (v < jnp.inf)
    mass = finite_trimmed_mass(family, jnp.where(inside, v, family.dim + 1.0), precise=True)
    outside = jnp.where(v == jnp.inf, family._interior_mass().astype(v.dtype), 0.0 * jnp.sign(v))
    return jnp.where(inside, mass, outside)


def finite_trimmed_mass(family: _Family, v: Array, precise: bool) -> Array:
    """``χ(v)``, elementwise, for finite ``v > d``."""
    orders = _PRECISE_TRIMMED_ORDER if precise else _TRIMMED_ORDER
    advice = "The Pickands and censored likelihoods do not need it."
    dim, order = family.dim, _order(orders, family, "the angular mass χ(v)", advice)
    nodes = 2 * dim * order ** (dim - 2) * int(np.prod(np.arange(1, dim)))
    each = jax.vmap(lambda limit: _trimmed(family, limit, order))
    return map_rows(each, v.ravel(), row_cost=nodes * family._row_cost).reshape(v.shape)


def _trimmed(family: _Family, v: Array, order: int) -> Array:
    """``χ(v)`` with one coordinate integrated exactly, which leaves d − 2 dimensions.

    On the Fréchet scale ``χ(v) = Σ_j ∫ y_j λ(y)`` over the rays of the cone ``Σ y < v min y``,
    for the intensity λ. Given the others, coordinate ``k = j − 1`` runs over an interval, where
    λ has the antiderivative ``ℓ_{all∖k}(1/y) / ∏_{i≠k} y_i²``.
    """
    dim = family.dim
    log_y, weights = _sector_nodes(dim - 1, order, v - 1)
    total = jnp.sum(jnp.exp(log_y), axis=-1)
    ends = jnp.stack([v - total, total / (v - 1)])
    log_point = jnp.concatenate([jnp.log(ends)[..., None], jnp.stack([log_y, log_y])], axis=-1)
    # Row k puts the integrated coordinate in column k, and y_j in the next one.
    rotations = (np.arange(dim) - np.arange(dim)[:, None]) % dim
    log_x = -log_point[..., rotations]
    mask = jnp.broadcast_to(rotations > 0, log_x.shape)
    partial = map_rows(
        family._partial, log_x.reshape(-1, dim), mask.reshape(-1, dim), row_cost=family._row_cost
    )
    factor, log_scale = (part.reshape(log_x.shape[:-1]) for part in partial)
    upper, lower = factor * jnp.exp(log_scale - jnp.sum(log_y[:, 1:], axis=-1)[:, None])
    return jnp.sum(weights[:, None] * (upper - lower))
