"""The Williamson transform: an Archimedean copula from the law of its radius."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array

from ..numerics.arrays import check_count, map_rows
from ..numerics.logspace import log1mexp, logsumexp
from ._archimedean import ClosedForm

_NODES = 384
# Nodes are evenly spaced in a logarithm from e^−8 to e^8 at least, and thin out fast beyond.
_CORE = 8.0
_DEEPEST_CORE = 30.0
_FRINGE = 6.0


class Williamson(ClosedForm):
    """The copula whose radius ``R`` has a given density: ``ψ(x) = E max(1 − x/R, 0)^(dim − 1)``.

    ``log_density(r)`` is elementwise, smooth inside ``support``, and need not be normalised. The
    scale of ``R`` does not change the copula: choose it so that ``R`` is of order one.
    `generator` is the Williamson transform of the law, and `radial_sf` inverts it.

    >>> uniform = mvgp.copulas.Williamson(jnp.zeros_like, 3, support=(0.0, 1.0))
    >>> round(float(uniform.generator(0.25)), 4)
    0.2444
    """

    log_density: Callable[[Array], Array]
    dim: int = eqx.field(static=True)
    support: tuple[float, float] = eqx.field(static=True)

    def __init__(
        self,
        log_density: Callable[[Array], Array],
        dim: int,
        *,
        support: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        if not callable(log_density):
            raise ValueError(f"log_density must be a function of the radius, got {log_density!r}")
        if np.shape(support) != (2,) or not 0 <= support[0] < support[1]:
            raise ValueError(f"support must be (low, high) with 0 <= low < high, got {support!r}")
        # As a pytree with no leaves of its own, a plain function lets the copula through `jit`.
        is_leaf = jax.tree_util.all_leaves([log_density])
        self.log_density = jax.tree_util.Partial(log_density) if is_leaf else log_density
        self.dim = check_count(dim, "dim", least=2)
        self.support = (float(support[0]), float(support[1]))

    def _log_psi(self, log_x: Array) -> Array:
        return jnp.minimum(self._log_moment(log_x, 0, self.dim - 1), 0.0)

    def _log_radial_sf(self, log_r: Array) -> Array:
        return self._log_moment(log_r, 0, 0)

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        k = jnp.minimum(jnp.asarray(order, log_x.dtype), self.dim - 1)
        log_falling = math.lgamma(self.dim) - gammaln(self.dim - k)
        lower = log_falling + self._log_moment(log_x, k, self.dim - 1 - k)
        highest = math.lgamma(self.dim) + (1 - self.dim) * log_x + self._log_law(log_x)
        return jnp.where(order == self.dim, highest - self._log_mass(log_x), lower)

    def _log_law(self, log_r: Array) -> Array:
        """``log_density``, and −inf outside the support or the floating-point range."""
        low, high = self.support
        r = jnp.exp(jnp.minimum(log_r, _largest_log(log_r)))
        outside = (r <= low) | (r >= high) | (log_r > _largest_log(log_r))
        inner = low + min(high - low, 2.0) / 2
        value = self.log_density(jnp.where(outside, inner, r)).astype(r.dtype)
        return jnp.where(outside, -jnp.inf, value)

    def _log_mass(self, like: Array) -> Array:
        zero = jnp.zeros(1, like.dtype)
        return self._log_integral(zero - jnp.inf, zero, zero)[0]

    def _log_moment(self, log_x: Array, inverse_power: Any, gap_power: Any) -> Array:
        """``log E[R^−inverse_power (1 − x/R)^gap_power; R > x]``."""
        powers = (jnp.asarray(power, log_x.dtype) for power in (inverse_power, gap_power))
        arguments = jnp.broadcast_arrays(log_x, *powers)
        values = map_rows(self._log_integral, *(a.ravel() for a in arguments), row_cost=_NODES)
        return values.reshape(arguments[0].shape) - self._log_mass(log_x)

    def _log_integral(self, log_x: Array, inverse_power: Array, gap_power: Array) -> Array:
        """The trapezoid rule in the log, or the logit, of the distance from the lower limit."""
        log_low, log_high = (math.log(end) if end else -math.inf for end in self.support)
        ended = log_x >= log_high
        log_x = jnp.where(ended, -jnp.inf, log_x)[:, None]
        log_start = jnp.maximum(log_x, log_low)

        centre = jax.lax.stop_gradient(jnp.where(log_start == -jnp.inf, 0.0, log_start))
        first = jnp.clip(centre, -_DEEPEST_CORE, 0.0) - _CORE
        last = jnp.maximum(centre, 0.0) + _CORE
        step = (last - first + 2 * _FRINGE) / (_NODES - 1)
        t = first - _FRINGE + step * jnp.arange(_NODES, dtype=log_x.dtype)
        log_gap = t + jnp.exp(t - last) - jnp.exp(first - t)
        log_weights = jnp.log(step * (1 + jnp.exp(t - last) + jnp.exp(first - t)))
        if log_high < math.inf:
            log_weights += jax.nn.log_sigmoid(-log_gap)
            log_gap = log_high + log1mexp(log_start - log_high) + jax.nn.log_sigmoid(log_gap)

        log_r = jnp.logaddexp(log_start, log_gap)
        log_excess = log_gap
        if log_low > -math.inf:
            log_excess = jnp.logaddexp(log_gap, log_start + log1mexp(log_x - log_start))
        powers = gap_power[:, None] * (log_excess - log_r) - inverse_power[:, None] * log_r
        value = logsumexp(log_weights + log_gap + powers + self._log_law(log_r))
        return jnp.where(ended, -jnp.inf, value)


def _largest_log(like: Array) -> float:
    """Half the exponent range, so that a density may square its argument."""
    return math.log(jnp.finfo(like.dtype).max) / 2 - 1
