"""Families whose generator has independent entries ``Z_j ∝ G_j^(1/θ)``, ``G_j ~ Gamma(α_j)``.

The negative logistic family has every α equal to 1, and the Dirichlet family has θ = 1. Each
quantity is one positive integral over ``log G``, whatever the dimension.
"""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ...numerics.arrays import map_rows
from ...numerics.incomplete import gamma_range, log_gamma_density, log_precision
from ...numerics.logspace import expm1_over_x, logsumexp, safe_log
from ...numerics.program import jitted
from ...numerics.quadrature import gauss_legendre
from ...numerics.random import log_gamma
from .._counts import at_least_independent
from ._euler import PositiveGenerator

_NODES = 128
_HALVINGS = 20
_LEVEL_PANELS, _LEVEL_ORDER, _WIDEST_LEVELS = 64, 12, 150.0
# Extra panel edges around each column's own step, in its standard deviations.
_STEP_EDGES = np.array([-6.0, -2.0, 2.0, 6.0])
_LAPLACE_POINTS, _LAPLACE_NODES = 384, 192


class GammaPower(PositiveGenerator):
    """What the negative logistic and Dirichlet families share."""

    @abc.abstractmethod
    def _generator(self, dtype: Any) -> tuple[Array, Array]:
        """θ, and α with one entry for each column or one for all."""

    @staticmethod
    @abc.abstractmethod
    def _log_cdf(shape: Array, log_x: Array) -> Array:
        """``log P(G <= x)``."""

    @staticmethod
    @abc.abstractmethod
    def _survival(shape: Array, log_x: Array) -> Array:
        """``P(G > x)``."""

    @staticmethod
    @abc.abstractmethod
    def _log_ratio_cdf(shape: Array, other_shape: Array, log_x: Array) -> Array:
        """``log P(G / G' <= x)`` for an independent ``G' ~ Gamma(other_shape)``."""

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        theta, alpha = self._generator(float)
        own = column[:, None] == jnp.arange(self.dim)
        log_z = log_gamma(key, alpha + own / theta, own.shape) / theta - _log_mean(theta, alpha)
        return log_z - jnp.take_along_axis(log_z, column[:, None], axis=-1)

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        return _pickands_mass(*self._generator(float), self.dim)

    def _weighted_pickands_mass(self, psi: Array) -> Array:
        """``E[1 / Σ_j 1/(ψ_j Z_j)]``."""
        theta, alpha = self._generator(psi.dtype)
        inside = jnp.all(psi > 0)
        log_psi = jnp.log(jnp.where(inside, psi, 1.0))
        mass = _pickands_mass(theta, jnp.broadcast_to(alpha, psi.shape), self.dim, log_psi)
        return jnp.where(inside, mass, 0.0)

    def _log_rows(self, log_x: Array, mask: Array | None, present: Array) -> Array:
        theta, alpha = self._generator(log_x.dtype)
        chosen = present if mask is None else mask
        # x_j Z_j = t where G_j = rate_j · t^θ. Homogeneity lets the largest chosen rate be 1.
        log_unit = log_x - _log_mean(theta, alpha)
        origin = jax.lax.stop_gradient(jnp.min(jnp.where(chosen, log_unit, jnp.inf), axis=-1))
        log_rate = theta * (origin[:, None] - log_unit)
        log_total = logsumexp(jnp.where(chosen, log_rate, -jnp.inf))
        log_rate -= log_total[:, None]
        shape = 1 / theta + jnp.sum(jnp.where(chosen, alpha, 0.0), axis=-1)
        each = jnp.log(theta) + alpha * log_rate - gammaln(alpha) - log_x
        value = jnp.sum(jnp.where(chosen, each, 0.0), axis=-1)
        value += origin - log_total / theta + gammaln(shape) - jnp.log(theta)
        # For one column these terms cancel exactly, which rounding would spoil.
        value = jnp.where(jnp.sum(chosen, axis=-1) == 1, 0.0, value)
        if mask is None:
            return value
        censored = present & ~mask
        log_rate = jnp.where(censored, log_rate, 0.0)
        if self.dim > 2:
            below = _log_all_below(self._log_cdf, shape, alpha, log_rate, censored)
        else:
            other = jnp.where(censored[:, 0], alpha[0], alpha[-1])
            below = self._log_ratio_cdf(other, shape, jnp.sum(log_rate, axis=-1))
        return value + jnp.where(jnp.any(censored, axis=-1), below, 0.0)

    def _has_bounded_pickands_density(self) -> Any:
        # As all columns but j shrink together by ε, φ behaves like ε^(θ α_j − (d − 2)).
        theta, alpha = self._generator(float)
        return theta * alpha.min() >= self.dim - 2

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        return _at_least(self._survival, *self._generator(p.dtype), p, count)

    @property
    def _exact(self) -> bool:  # type: ignore[override]
        return self.dim == 2

    @property
    def _row_cost(self) -> int:
        return 32 if self.dim == 2 else 2 * _NODES * self.dim

    @property
    def _pair_cost(self) -> int:
        return 32


def _log_mean(theta: Array, alpha: Array) -> Array:
    """``log E G^(1/θ)``."""
    value = gammaln(alpha + 1 / theta) - gammaln(alpha)
    # The difference cancels for a large shape. At θ = 1 it is known.
    return value + jax.lax.stop_gradient(jnp.where(theta == 1, jnp.log(alpha) - value, 0.0))


def _bisect(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """A point just past where ``holds`` stops being true, on the way to ``outside``."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        within = holds(middle)
        return jnp.where(within, middle, ends[0]), jnp.where(within, ends[1], middle)

    return jax.lax.fori_loop(0, _HALVINGS, halve, (inside, outside))[1]


def _nodes(shape: Array, alpha: Array, log_rate: Array, censored: Array) -> tuple[Array, Array]:
    """Trapezoid nodes and log weights for `_log_all_below`, whose integrand is log-concave.

    Chernoff's bound stands in for each distribution function while its range is sought.
    """

    def shortfall(level: Array) -> Array:
        return jnp.where(censored, jnp.minimum(level[..., None] + log_rate - jnp.log(alpha), 0), 0)

    def slope(level: Array) -> Array:
        return shape - jnp.exp(level) - jnp.sum(alpha * jnp.expm1(shortfall(level)), axis=-1)

    def fall(step: Array) -> Array:
        before = shortfall(peak)
        change = jnp.where(
            before < -jnp.maximum(step, 0)[..., None],
            step[..., None],
            shortfall(peak + step) - before,
        )
        columns = jnp.sum(alpha * (jnp.exp(before + change) - jnp.exp(before) - change), axis=-1)
        return jnp.exp(peak) * jnp.expm1(step) - shape * step + columns

    highest = jnp.log(shape + jnp.sum(jnp.where(censored, alpha, 0.0), axis=-1))
    peak = _bisect(lambda level: slope(level) > 0, jnp.log(shape), highest)
    # The bound puts the peak too far left, by more for each censored column.
    drop = jnp.full_like(shape, log_precision(shape.dtype) - 3)
    drops = jnp.stack([drop, drop + 2 * jnp.sum(censored, axis=-1, dtype=shape.dtype)])
    reach = jnp.stack([-1 - drops[0] / jnp.minimum(shape, 1), 1 + jnp.log(drops[1])])
    left, right = _bisect(lambda step: fall(step) < drops, jnp.zeros_like(reach), reach)
    # A large α cuts the integrand off sharply on the left, and the nodes then crowd there.
    span = (right - left)[:, None]
    crowding = jnp.log1p(span * jnp.abs(slope(peak + left))[:, None] / 300)
    even = jnp.linspace(0, 1, _NODES, dtype=shape.dtype)
    stretch = span / expm1_over_x(crowding)
    levels = (peak + left)[:, None] + stretch * even * expm1_over_x(crowding * even)
    return levels, jnp.log(stretch / (_NODES - 1)) + crowding * even


def _log_all_below(
    log_cdf: Callable[..., Array], shape: Array, alpha: Array, log_rate: Array, censored: Array
) -> Array:
    """``log P(G_j <= rate_j G for every censored j)``, with ``G ~ Gamma(shape)``, by row."""
    levels, log_weights = _nodes(*jax.lax.stop_gradient((shape, alpha, log_rate)), censored)
    each = log_cdf(alpha[:, None], log_rate[..., None] + levels[:, None, :])
    log_chance = jnp.sum(jnp.where(censored[..., None], each, 0.0), axis=-2)
    return logsumexp(log_weights + log_gamma_density(shape[:, None], levels) + log_chance)


@eqx.filter_jit
def _at_least(
    survival: Callable[..., Array], theta: Array, alpha: Array, p: Array, count: int
) -> Array:
    """``∫ P(at least count of the p_j Z_j exceed t) dt``, over ``level = θ log t``."""
    present = p > 0
    log_unit = jnp.log(jnp.where(present, p, 1.0)) - _log_mean(theta, alpha)

    def deciding(values: Array) -> Array:
        ordered = jnp.sort(jnp.where(present, jax.lax.stop_gradient(values), -jnp.inf))
        return jnp.where(jnp.sum(present) >= count, ordered[-count], 0.0)

    origin = deciding(log_unit)
    offset = jnp.where(present, theta * (log_unit - origin), 0.0)
    high = deciding(offset + gamma_range(alpha + 1 / theta)[1])
    low = jnp.maximum(deciding(offset + gamma_range(alpha)[0]), high - _WIDEST_LEVELS)
    steps = (offset + jnp.log(alpha))[:, None] + _STEP_EDGES.astype(p.dtype) / alpha[:, None] ** 0.5
    edges = jnp.append(jnp.linspace(low, high, _LEVEL_PANELS + 1), jnp.clip(steps, low, high))
    edges = jnp.sort(jax.lax.stop_gradient(edges))
    nodes, weights = (jnp.asarray(a, p.dtype) for a in gauss_legendre([0, 1], _LEVEL_ORDER))
    widths = jnp.diff(edges)[:, None]
    levels = (edges[:-1, None] + widths * nodes).ravel()

    def integrand(levels: Array) -> Array:
        chances = jnp.where(present, survival(alpha, levels[:, None] - offset), 0.0)
        chance = at_least_independent(chances, count)
        # The reciprocal of a smaller chance would overflow in a derivative.
        chance = jnp.where(chance < jnp.finfo(p.dtype).tiny ** 0.9, 0.0, chance)
        return jnp.exp(origin + levels / theta + safe_log(chance))

    values = map_rows(integrand, levels, row_cost=len(p) * (32 + count))
    total = jnp.exp(origin + low / theta) + jnp.sum((widths * weights).ravel() * values) / theta
    return jnp.where(jnp.sum(present) < count, 0.0, total)


def _pickands_mass(theta: Array, alpha: Array, dim: int, log_psi: Any = 0.0) -> Array:
    """``∫ ∏_j E exp(−t / Z_j) dt``, by the trapezoid rule in ``log t`` and in ``log G``."""
    log_mean, drop = _log_mean(theta, alpha) - log_psi, log_precision(alpha.dtype)
    lowest, highest = gamma_range(alpha)[0], gamma_range(alpha + 1 / theta)[1]
    log_dim, log_drop = float(np.log(dim)), float(np.log(drop))
    first = -drop - 1.5 * log_dim / theta - 2 * jnp.minimum(dim, log_dim / jnp.min(alpha))
    first += jnp.min(jnp.asarray(log_psi))
    last = jnp.min(highest / theta - log_mean) + log_drop
    log_t = jax.lax.stop_gradient(jnp.linspace(first, last, _LAPLACE_POINTS))

    def log_product(log_t: Array) -> Array:
        log_rate = log_t[:, None] + log_mean
        start = jnp.clip(theta * (log_rate - log_drop), lowest, highest - 1e-3)
        levels = jax.lax.stop_gradient(jnp.linspace(start, highest, _LAPLACE_NODES))
        decay = jnp.exp(jnp.minimum(log_rate - levels / theta, 2 * log_drop))
        log_laplace = logsumexp(log_gamma_density(alpha, levels) - decay, axis=0)
        log_step = jax.lax.stop_gradient(jnp.log((highest - start) / (_LAPLACE_NODES - 1)))
        return dim * jnp.mean(log_laplace + log_step, axis=-1)

    values = map_rows(log_product, log_t, row_cost=4 * _LAPLACE_NODES * len(alpha))
    return jnp.sum(jnp.exp(log_t + values)) * (log_t[-1] - log_t[0]) / (_LAPLACE_POINTS - 1)
