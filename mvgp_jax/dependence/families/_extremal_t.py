"""The extremal-t family of Opitz (2013)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ...numerics import orthant
from ...numerics.arrays import map_rows, namespace
from ...numerics.incomplete import gamma_range, log_beta_cdf, log_gamma_density, log_precision
from ...numerics.logspace import Scaled, logsumexp, safe_log
from ...numerics.random import log_gamma
from ...parameters import LogInterval, checked_parameter, replace_fields, require
from .. import _counts
from .._contract import DataSummary, Dependence
from ._pairs import Pairs, dim_of
from ._quasi_random import DEFAULT_NODES, QuasiRandom, checked_nodes

# Steps in log G: where each has an exact normal probability, and where it has a quasi-random one.
_FINE_LEVELS, _COARSE_LEVELS = 64, 24
_MOST_ORTHANTS = 1024
_LARGEST_LOG_LIMIT, _CERTAIN = 30.0, 12.0
_START_NU = 4.0


def _repaired(correlation: NDArray, floor: float) -> NDArray:
    spectrum, axes = np.linalg.eigh(correlation)
    matrix = (axes * np.maximum(spectrum, floor)) @ axes.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def _is_definite(correlation: Any) -> Any:
    return namespace(correlation).linalg.eigvalsh(correlation)[..., 0] > 0


@dataclass(frozen=True)
class _Correlation(Pairs):
    """Coordinates give a Cholesky factor with rows of unit length, so every point is valid.

    With fixed entries each coordinate gives its own entry, and the family's `is_valid` guards them.
    """

    low = -1.0
    high = 1.0

    def assemble(self, entries: Any, shape: tuple[int, ...]) -> Any:
        return super().assemble(entries, shape) + np.eye(shape[0], dtype=bool)

    def link(self, entries: NDArray) -> NDArray:
        if entries.shape[-1] > 1:
            raise ValueError(
                "correlations that varied apart would not stay valid together, so they can vary "
                "for two columns only; vary nu, or gamma in the Hüsler–Reiss family"
            )
        return np.arctanh(entries)

    def moved(self, entries: Any, shift: Any) -> Any:
        xp = namespace(entries, shift)
        return xp.tanh(xp.arctanh(entries) + shift)

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        if fixed is not None or len(entries) == 1:
            return np.arctanh(entries)
        matrix = _repaired(self.assemble(entries, (dim_of(len(entries)),) * 2), 1e-12)
        factor = np.linalg.cholesky(matrix)
        return np.arcsinh(self.entries(factor.T / factor.diagonal()))

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        if fixed is not None or len(coordinates) == 1:
            return jnp.tanh(coordinates)
        factor = jnp.tril(self.assemble(jnp.sinh(coordinates), (dim_of(len(coordinates)),) * 2))
        factor /= jnp.linalg.norm(factor, axis=1, keepdims=True)
        return self.entries(factor @ factor.T)


class ExtremalT(QuasiRandom):
    """The extremal-t family: ``Z_j ∝ max(W_j, 0)^ν``, for a normal W with this ``correlation``.

    It is the tail of a Student law with ``nu`` degrees of freedom, and tends to `HuslerReiss` as
    ``nu`` grows with ``correlation = 1 − Γ / (2ν)``. A fit keeps ``nu`` between 0.2 and 200. Some
    columns can be extreme without the others, so use a method that censors. ``nodes`` is as in
    `HuslerReiss`.

    >>> round(float(mvgp.ExtremalT([[1, 0], [0, 1]], nu=1.0).extremal_coefficient()), 4)
    1.7071
    """

    correlation: Any
    nu: Any
    dim: int = eqx.field(static=True)
    nodes: int = eqx.field(static=True)
    scramble: Any = eqx.field(repr=False)

    constraints: ClassVar = {"correlation": _Correlation(), "nu": LogInterval(0.2, 200.0)}
    _parameter_ndim: ClassVar = {"correlation": 2, "nu": 0}
    _all_interior: ClassVar = False
    _trimmed_mass = Dependence._trimmed_mass  # with many nodes: the density can peak at the faces

    def __init__(self, correlation: Any, nu: ArrayLike, *, nodes: int = DEFAULT_NODES) -> None:
        matrix = checked_parameter(correlation, "correlation", ndim=2, low=-1.0, high=1 + 1e-6)
        self.dim = matrix.shape[-1]
        if matrix.shape[-2] != self.dim or self.dim < 2:
            raise ValueError(f"correlation must be square, of 2 or more columns: {matrix.shape}")
        conditions = {
            "be symmetric": lambda x: abs(x - x.mT) < 1e-6,
            "have ones on its diagonal": lambda x: (x > 1 - 1e-6) | ~np.eye(self.dim, dtype=bool),
            "be positive definite": lambda x: _is_definite(x)[..., None, None],
        }
        for condition, holds in conditions.items():
            matrix = require(matrix, holds, f"correlation must {condition}")
        self.correlation = matrix
        self.nu = checked_parameter(nu, "nu", ndim=0, low=0.0, strict=True)
        self.nodes = checked_nodes(nodes)
        self.scramble = np.zeros(matrix.shape[:-2])

    def is_valid(self) -> Any:
        return _is_definite(self.correlation).all()

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        correlation, nu = jnp.asarray(self.correlation, float), jnp.asarray(self.nu, float)
        (normal_key, gamma_key), n = jax.random.split(key), len(column)
        field = jax.random.normal(normal_key, (n, self.dim)) @ orthant.cholesky(correlation).T
        field -= correlation[column] * jnp.take_along_axis(field, column[:, None], axis=-1)
        spread = jnp.exp(-log_gamma(gamma_key, (nu + 1) / 2, (n, 1)) / 2) / math.sqrt(2)
        own = column[:, None] == jnp.arange(self.dim)
        ratio = jnp.where(own, 1.0, correlation[column] + field * spread)
        return jnp.where(ratio <= 0, -jnp.inf, nu * jnp.log(jnp.where(ratio <= 0, 1.0, ratio)))

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "ExtremalT":
        from scipy.special import stdtrit

        odds = stdtrit(_START_NU + 1, np.clip(summary.chi, 0.02, 0.98) / 2) ** 2 / (_START_NU + 1)
        odds *= 1 - np.eye(len(odds))
        return cls(_repaired((1 - odds) / (1 + odds), 0.01), _START_NU)

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        # The slope of ℓ at a zero coordinate is not 0, so approach that from inside.
        top = jnp.max(log_x, axis=-1, keepdims=True)
        near = top - jnp.asarray(self.nu, log_x.dtype) * log_precision(log_x.dtype)
        lifted = jnp.where(mask & (log_x == -jnp.inf), jax.lax.stop_gradient(near), log_x)
        return super()._partial(lifted, mask)

    def _log_rows(
        self, log_x: Array, mask: Array | None, present: Array, signs: Any = 1.0
    ) -> Array:
        """A Student density for the columns in ``mask``, times a probability for the rest.

        A column whose sign is −1 lies above its limit, not below.
        """
        chosen, nu = present if mask is None else mask, jnp.asarray(self.nu, log_x.dtype)
        count, size = jnp.sum(chosen, axis=-1), jnp.sum(present & ~chosen, axis=-1)
        least = jnp.min(jnp.where(chosen, log_x, jnp.inf), axis=-1, keepdims=True)
        log_u = jnp.minimum((least - log_x) / nu, _LARGEST_LOG_LIMIT)
        # With the chosen columns first, one factor holds the density's and the conditional's.
        order = jnp.argsort(jnp.where(chosen, 0, jnp.where(present, 1, 2)), axis=-1, stable=True)
        u, signs = (
            jnp.take_along_axis(jnp.broadcast_to(part, order.shape), order, axis=-1)
            for part in (signs * jnp.exp(log_u), jnp.asarray(signs, log_x.dtype))
        )
        block = jnp.asarray(self.correlation, log_x.dtype)[order[:, :, None], order[:, None, :]]
        block *= signs[:, :, None] * signs[:, None, :]
        known = jnp.arange(self.dim) < count[:, None]
        both = orthant.cholesky(jnp.concatenate([block, jnp.where(known, u, 0)[:, None]], axis=1))
        factor, white = both[:, :-1], jnp.where(known, both[:, -1], 0.0)
        square, shape = jnp.sum(white**2, axis=-1), (nu + count) / 2
        value = (1 - count) * jnp.log(nu * math.sqrt(math.pi)) - shape * jnp.log(square)
        value += gammaln(shape) - gammaln((nu + 1) / 2) + least[:, 0]
        value += jnp.sum(jnp.where(chosen, log_u - log_x, 0.0), axis=-1)
        value -= jnp.sum(jnp.where(known, jnp.log(factor.diagonal(0, 1, 2)), 0.0), axis=-1)
        # For one column these terms cancel exactly, which rounding would spoil.
        value = jnp.where(count == 1, 0.0, value)
        if mask is None:
            return value
        upper = (u - jnp.sum(factor * white[:, None], axis=-1)) * jax.lax.rsqrt(square)[:, None]
        row, rest = jnp.arange(len(u))[:, None], (jnp.arange(self.dim - 1) + count[:, None])
        rest %= self.dim
        conditional = factor[row[..., None], rest[:, :, None], rest[:, None, :]]
        limits = (upper[row, rest], conditional, size, self._streams(mask), self.nodes)
        return value + jnp.where(size > 0, _log_student(shape, *limits), 0.0)

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        """``Σ_j p_j P(column j is count-th)`` under the tilt by ``Z_j``."""
        if self.dim * math.comb(self.dim - 1, count - 1) > _MOST_ORTHANTS:
            raise ValueError(
                f"ExtremalT cannot give the chance of at least {count} of {self.dim} columns; ask "
                "about fewer, or use event='all' or 'any'"
            )
        columns, others = _counts.orthants(self.dim, count)
        signs = np.ones(columns.shape)
        np.put_along_axis(signs, columns[:, 1:], others, axis=1)
        own, present = np.eye(self.dim, dtype=bool)[columns[:, 0]], ~(p <= 0)
        log_p, finer = jnp.log(jnp.where(present, p, 1.0)), self._for_stdf()

        def rows(own: Array, signs: Array) -> Array:
            return finer._log_rows(jnp.broadcast_to(log_p, own.shape), own, own | present, signs)

        parts = jnp.asarray(own), jnp.asarray(signs, p.dtype)
        chances = jnp.exp(map_rows(rows, *parts, row_cost=self._row_cost))
        possible = jnp.all(present | (signs > 0), axis=-1)
        return jnp.sum(jnp.where(possible, p[columns[:, 0]] * chances, 0.0))

    def _interior_mass(self) -> Array:
        """``Σ_j P(every Z is positive)`` under the tilt by ``Z_j``."""
        own, every = jnp.eye(self.dim, dtype=bool), jnp.ones((self.dim,) * 2, bool)
        log_x = 2 * _LARGEST_LOG_LIMIT * jnp.asarray(self.nu, float) * ~own
        return jnp.sum(jnp.exp(self._for_stdf()._log_rows(log_x, own, every, 2.0 * own - 1)))

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        index = jnp.asarray(columns)
        block = jnp.asarray(self.correlation)[index[:, None], index]
        return replace_fields(self, {"correlation": block, "dim": len(index)})

    @property
    def _row_cost(self) -> int:
        return {2: 32, 3: 128 * _FINE_LEVELS}.get(self.dim, 8192 + 4 * _COARSE_LEVELS * self.dim**2)

    @property
    def _pair_cost(self) -> int:
        return 32


def _log_student(
    shape: Array, upper: Array, factor: Array, size: Array, stream: Array, nodes: int
) -> Array:
    """`orthant.log_probability` at ``upper √(2G)``, averaged over ``G ~ Gamma(shape)``."""
    spreads = jnp.linalg.norm(factor, axis=-1)
    if upper.shape[-1] == 1:
        return log_beta_cdf(shape, shape, 2 * jnp.arcsinh(upper[:, 0] / spreads[:, 0]))
    count = _FINE_LEVELS if upper.shape[-1] == 2 else _COARSE_LEVELS
    used = jnp.arange(upper.shape[-1]) < size[:, None]
    # A negative limit moves the integrand's peak to a smaller G. The steps crowd there.
    shift = jnp.log1p(jnp.min(jnp.where(used, upper / spreads, 0.0), axis=-1, initial=0.0) ** 2)
    shift, held = jax.lax.stop_gradient((shift, shape))
    centre, width, (low, high) = jnp.log(held) - shift, 2 / jnp.sqrt(held), gamma_range(held)
    first, last = jnp.arcsinh((jnp.stack([low - shift, high]) - centre) / width)
    steps = jnp.linspace(first, last, count, axis=-1)
    levels = centre[:, None] + width[:, None] * jnp.sinh(steps)
    log_weights = safe_log((width * (last - first) / (count - 1))[:, None] * jnp.cosh(steps))
    scaled = upper[:, None] * (math.sqrt(2) * jnp.exp(levels / 2))[..., None]
    log_chances = orthant.log_probability(
        jnp.minimum(scaled, _CERTAIN).reshape(-1, upper.shape[-1]),
        jnp.repeat(factor, count, axis=0),
        jnp.repeat(size, count),
        (stream[:, None] + 37 * jnp.arange(count)).ravel(),
        max(nodes // 4, 16),
    )
    log_weights += log_gamma_density(shape[:, None], levels)
    return logsumexp(log_weights + log_chances.reshape(levels.shape))
