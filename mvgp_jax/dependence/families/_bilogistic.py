"""The bilogistic families, whose generator is ``Z_j = c_j U_j^(−α_j)``, U uniform on a simplex."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ...numerics.incomplete import log_precision
from ...numerics.logspace import logsumexp
from ...numerics.random import log_gamma
from ...parameters import Interval, checked_parameter, replace_fields, require
from .._contract import DataSummary, Dependence
from ._euler import PositiveGenerator
from ._logistic import lam_from_chi
from ._negative_logistic import NegativeLogistic

_NODES = 96
_NEWTON_STEPS = 24
# Each step from the root doubles the number of derivatives that are right; score matching takes 4.
_DIFFERENTIATED_STEPS = 3


def _root(step: Callable[..., Array], start: Array, *parameters: Array) -> Array:
    """The fixed point of Newton's ``step(point, *parameters)``, with its derivatives."""
    start, held = jax.lax.stop_gradient((start, parameters))
    root = jax.lax.fori_loop(0, _NEWTON_STEPS, lambda _, point: step(point, *held), start)
    return jax.lax.fori_loop(0, _DIFFERENTIATED_STEPS, lambda _, x: step(x, *parameters), root)


class _SimplexPower(PositiveGenerator):
    alpha: eqx.AbstractVar[Any]
    #: The coordinates of U. A margin keeps those of the whole family.
    _parts: eqx.AbstractVar[int]

    _parameter_ndim: ClassVar = {"alpha": 1}
    _trimmed_mass = Dependence._trimmed_mass  # with many nodes: the peak is off the centre

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        alpha, own = jnp.asarray(self.alpha, float), column[:, None] == jnp.arange(self._parts)
        log_u = jax.nn.log_softmax(log_gamma(key, 1 - own * alpha[column, None], own.shape))
        log_z = self._log_scale(alpha) - alpha * log_u[:, : self.dim]
        return log_z - jnp.take_along_axis(log_z, column[:, None], axis=-1)

    def _log_scale(self, alpha: Array) -> Array:
        """``log c = log Γ(d − α) − log Γ(d) − log Γ(1 − α)``."""
        return jnp.sum(jnp.log1p(-alpha[:, None] / jnp.arange(1, self._parts)), axis=-1)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        alpha = jnp.asarray(self.alpha)[jnp.asarray(columns)]
        return replace_fields(self, {"alpha": alpha, "dim": len(alpha)})


class Bilogistic(_SimplexPower):
    """The bilogistic family (Smith 1990; Boldi 2009), with one ``alpha`` in (0, 1) for each column.

    A smaller α is stronger dependence, and equal ones give `Logistic` with ``λ = 1/α``. For two
    columns they are ``alpha`` and ``beta`` of the model ``"bilog"`` in R's evd. Two columns out of
    more do not follow that model, unless their α are equal.

    >>> round(float(mvgp.Bilogistic([0.5, 0.5]).extremal_coefficient()), 4)
    1.4142
    """

    alpha: Any
    dim: int = eqx.field(static=True)
    _parts: int = eqx.field(static=True, repr=False)

    constraints: ClassVar = {"alpha": Interval(1e-3, 1 - 1e-4)}

    def __init__(self, alpha: Any) -> None:
        alpha = checked_parameter(alpha, "alpha", ndim=1, low=0.0, high=1.0, strict=True)
        self.alpha = require(alpha, lambda x: x < 1, "alpha must be less than 1")
        self.dim = self._parts = alpha.shape[-1]
        if self.dim < 2:
            raise ValueError("alpha must have an entry for each of at least two columns")

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "Bilogistic":
        mean_chi = (summary.chi.sum(axis=1) - summary.chi.diagonal()) / (len(summary.chi) - 1)
        return cls(np.clip(1 / lam_from_chi(mean_chi), 0.02, 0.95))

    def _log_rows(self, log_x: Array, mask: Array | None, present: Array) -> Array:
        alpha, chosen = jnp.asarray(self.alpha, log_x.dtype), present if mask is None else mask
        heights = log_x + self._log_scale(alpha)
        top = jax.lax.stop_gradient(jnp.max(jnp.where(present, heights, -jnp.inf), axis=-1))
        heights = jnp.where(present, heights - top[:, None], 0.0)

        def log_shares(level: Array, heights: Array, alpha: Array) -> Array:
            return jnp.where(present, (heights - level[:, None]) / alpha, -jnp.inf)

        def step(level: Array, heights: Array, alpha: Array) -> Array:
            log_q = log_shares(level, heights, alpha)
            return level + logsumexp(log_q) / jnp.sum(jax.nn.softmax(log_q) / alpha, axis=-1)

        # At the level τ, the shares q_j = (c_j x_j / τ)^(1/α_j) add up to 1.
        level = _root(step, jnp.zeros_like(top), heights, alpha)
        log_q = log_shares(level, heights, alpha)
        count, q = jnp.sum(chosen, axis=-1).astype(log_x.dtype), jnp.exp(log_q)
        value = jnp.sum(jnp.where(chosen, log_q - jnp.log(alpha) - log_x, 0.0), axis=-1)
        value += top + level + gammaln(jnp.asarray(self._parts, log_x.dtype))
        whole = -jnp.log(jnp.sum(q / alpha, axis=-1))
        if mask is None and self.dim == self._parts:
            return value + whole
        decay = jnp.sum(chosen / alpha, axis=-1) - 1
        power = jnp.maximum(self._parts - 1 - count, 0.0)
        partial = -jnp.log(decay) if self._parts == 2 else _log_integral(q, alpha, decay, power)
        return value + jnp.where(count == self._parts, whole, partial - gammaln(power + 1))

    @property
    def _row_cost(self) -> int:
        return 32 if self._parts == 2 else 2 * _NODES * self.dim

    @property
    def _pair_cost(self) -> int:
        return 32 if self._parts == 2 else 4 * _NODES


def _log_integral(q: Array, alpha: Array, decay: Array, power: Array) -> Array:
    """``log ∫ exp(−decay · s) (1 − Σ q_j exp(−s/α_j))^power ds`` over ``s > 0``, by row.

    The trapezoid rule is in a variable in which the integrand falls doubly exponentially both ways.
    """
    held, least = jax.lax.stop_gradient((decay, jnp.min(alpha)))
    unit = jnp.minimum(least, 1 / held) / 2
    last = jnp.log((log_precision(q.dtype) + 3 * power) / (held * unit)) + 0.1
    steps = jnp.linspace(jnp.full_like(last, -3.4), last, _NODES, axis=-1)
    log_s = jnp.log(unit)[:, None] + steps - jnp.exp(-steps)
    log_weights = log_s + jnp.log1p(jnp.exp(-steps)) + jnp.log((last + 3.4) / (_NODES - 1))[:, None]
    s = jnp.exp(log_s)
    rest = -jnp.sum(q[:, :, None] * jnp.expm1(-s[:, None] / alpha[:, None]), axis=1)
    return logsumexp(log_weights - decay[:, None] * s + power[:, None] * jnp.log(rest))


@dataclass(frozen=True)
class _Negative(Interval):
    """On a log scale."""

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        return -np.log(-entries)

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        return -jnp.exp(-coordinates)


class NegativeBilogistic(_SimplexPower):
    """The negative bilogistic family (Coles and Tawn 1994) of two columns, with both ``alpha < 0``.

    Nearer to 0 is stronger dependence, and equal ones give `NegativeLogistic` with ``θ = −1/α``.
    They are minus the ``alpha`` and ``beta`` of the model ``"negbilog"`` in R's evd.

    >>> round(float(mvgp.NegativeBilogistic([-1.0, -1.0]).extremal_coefficient()), 4)
    1.5
    """

    alpha: Any

    dim = 2
    _parts = 2
    constraints: ClassVar = {"alpha": _Negative(high=-1e-3)}

    def __init__(self, alpha: Any) -> None:
        alpha = checked_parameter(alpha, "alpha", ndim=1, low=-np.inf, strict=True)
        if alpha.shape[-1] != 2:
            raise ValueError(
                f"NegativeBilogistic is for two columns, not {alpha.shape[-1]}; for more, use the "
                "bilogistic or the negative logistic family"
            )
        self.alpha = require(alpha, lambda x: x < 0, "alpha must be negative (evd's, negated)")

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "NegativeBilogistic":
        return cls(np.full(len(summary.chi), -1 / NegativeLogistic._from_data(summary).theta))

    def _log_rows(self, log_x: Array, mask: Array | None, present: Array) -> Array:
        size, sides = -jnp.asarray(self.alpha, log_x.dtype), jnp.array([1, -1], log_x.dtype)
        heights = log_x + jnp.log1p(size)

        def step(logit: Array, heights: Array, size: Array) -> Array:
            gap = jnp.sum(sides * (heights + size * jax.nn.log_sigmoid(sides * logit)), axis=-1)
            return logit - (gap / jnp.sum(size * jax.nn.sigmoid(-sides * logit), axis=-1))[:, None]

        # The shares q and 1 − q at which both of c_j x_j q_j^|α_j| equal one level, τ.
        logits = sides * _root(step, jnp.zeros_like(log_x[:, :1]), heights, size)
        log_q = jax.nn.log_sigmoid(logits)
        density = jnp.mean(heights + size * log_q, axis=-1) - logsumexp(log_q - jnp.log(size))
        density += jnp.sum(log_q - jnp.log(size) - log_x, axis=-1)
        if mask is None:
            return density
        # ℓ_j = 1 − q_j^(1 + |α_j|), which has the form of the negative logistic's slope.
        slopes = NegativeLogistic._log_ratio_cdf(size, 1 + size, -logits)
        slope = jnp.sum(jnp.where(mask & present.all(axis=-1, keepdims=True), slopes, 0.0), axis=-1)
        return jnp.where(mask.all(axis=-1), density, slope)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        return replace_fields(self, {"alpha": jnp.asarray(self.alpha)[jnp.asarray(columns)]})

    @property
    def _row_cost(self) -> int:
        return 32

    @property
    def _pair_cost(self) -> int:
        return 32
