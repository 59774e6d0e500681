"""Draws of the tilted generator from the derivatives of ℓ alone.

Under the tilt by ``Z_j``, the ratios ``T_k = Z_j / Z_k`` have the joint survival function
``P(T > x) = ∂ℓ/∂x_j`` at ``x_j = 1``. They are drawn one at a time, each by inverting its law given
those before it. To condition on a ratio, differentiate in it. If its value has a probability of its
own, as where ℓ has a kink, take the difference across that value instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ..numerics.logspace import Scaled
from ..numerics.random import open_uniform

Partial = Callable[[Array, Array], Scaled]


class _Known(NamedTuple):
    """What has been drawn, as arrays of draws × columns."""

    low: Array  # log T is above this
    high: Array  # and for an atom, at most this
    smooth: Array  # whether it is known by its density
    atom: Array


def _log_survival(partial: Partial, log_x: Array, mask: Array) -> Array:
    """``log ℓ_I``, from the point scaled to at most 1, where a formula's powers cannot overflow."""
    top = jnp.max(log_x, axis=-1)
    order = jnp.sum(mask, axis=-1).astype(top.dtype)
    return partial(log_x - top[:, None], mask).log() + (1 - order) * top


def _mass(partial: Partial, known: _Known, log_unit: Array) -> Array:
    """The weight of what is known, as a signed sum over the corners of the atoms' brackets."""
    place = jnp.maximum(jnp.cumsum(known.atom, axis=-1, dtype=int) - 1, 0)
    corners = 2 ** jnp.sum(known.atom, axis=-1, dtype=int)

    def add(corner: Array, total: Array) -> Array:
        far = known.atom & ((corner >> place) % 2 == 1)
        log_x = jnp.where(far, known.high, known.low)
        term = jnp.exp(_log_survival(partial, log_x, known.smooth) - log_unit)
        signed = jnp.where(jnp.sum(far, axis=-1) % 2 == 1, -term, term)
        return total + jnp.where(corner < corners, signed, 0.0)

    return jax.lax.fori_loop(0, jnp.max(corners, initial=1), add, jnp.zeros_like(log_unit))


def log_tilted_generator(partial: Partial, key: PRNGKeyArray, column: Array, dim: int) -> Array:
    """``log(Z / Z_j)``. A ratio below about 1e-12, or 1e-5 in float32, comes out as zero."""
    uniforms = open_uniform(key, (dim - 1, len(column)))
    eps = float(jnp.finfo(uniforms.dtype).eps)
    reach, width = -0.75 * float(np.log(eps)), eps ** (2 / 3)
    # The ends are unequal so that no midpoint is 0, the commonest place for a kink.
    least, most = -reach, reach + 0.1
    steps = int(np.ceil(np.log2(2 * reach / width)))
    columns = jnp.arange(dim, dtype=column.dtype)[None, :]

    def draw(known: _Known, step: tuple[Array, Array]) -> tuple[_Known, None]:
        offset, uniform = step
        own = columns == (column[:, None] + offset) % dim
        # With nothing drawn yet, the total is 1.
        log_unit = jnp.where(offset == 1, 0.0, _log_survival(partial, known.low, known.smooth))
        total = jnp.where(offset == 1, 1.0, _mass(partial, known, log_unit))

        def halve(_: Array, bracket: tuple[Array, ...]) -> tuple[Array, ...]:
            low, high, at_low, at_high = bracket
            middle = (low + high) / 2
            beyond = known._replace(low=jnp.where(own, middle[:, None], known.low))
            chance = _mass(partial, beyond, log_unit) / total
            # Where a formula overflows, look nearer the centre. A bracket that ends there is NaN.
            rises = jnp.where(jnp.isnan(chance), middle < 0, chance > uniform)
            return (
                jnp.where(rises, middle, low),
                jnp.where(rises, high, middle),
                jnp.where(rises, chance, at_low),
                jnp.where(rises, at_high, chance),
            )

        start = tuple(jnp.full_like(uniform, end) for end in (least, most, 1.0, 0.0))
        low, high, at_low, at_high = jax.lax.fori_loop(0, steps, halve, start)
        finite, jumps = high < most, at_low - at_high > width**0.5
        smooth, atom = finite & ~jumps, finite & jumps
        value = jnp.where(smooth, (low + high) / 2, low)
        value = jnp.where(jnp.isnan(at_low + at_high), jnp.nan, value)
        drawn = _Known(value, jnp.where(finite, high, jnp.inf), smooth, atom)
        return jax.tree.map(lambda new, old: jnp.where(own, new[:, None], old), drawn, known), None

    tilted = columns == column[:, None]
    low = jnp.where(tilted, 0.0, least).astype(uniforms.dtype)
    start = _Known(low, jnp.zeros_like(low), tilted, jnp.zeros_like(tilted))
    known = jax.lax.scan(draw, start, (columns[0, 1:], uniforms))[0]
    return jnp.where(known.high == jnp.inf, -jnp.inf, -known.low)
