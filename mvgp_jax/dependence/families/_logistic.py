"""The logistic family, whose formulas the asymmetric and nested families build on."""

import functools
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ...numerics.arrays import as_float, check_count
from ...numerics.gradients import no_gradient
from ...numerics.logspace import Scaled, finite_or_zero, safe_log
from ...numerics.program import jitted, standard_promotion
from ...numerics.quadrature import gauss_legendre
from ...numerics.random import (
    batch_size,
    choose,
    exponential,
    in_batches,
    log_gamma,
    log_positive_stable,
)
from ...parameters import Interval, checked_parameter, replace_fields
from .._contract import ClosedForm, DataSummary
from .._counts import at_least_independent
from . import _mellin
from ._logistic_pair import log_pair_derivative

# Panels for `at_least`, in λ log(t / p) for the count-th largest p. Below the first, the integrand
# is 1.
_LEVEL_EDGES = np.concatenate([np.arange(-4.0, 12.0), np.arange(12.0, 78.0, 3.0)])


def norm(x: Array, lam: Array) -> Array:
    """``‖x‖_λ`` over the last axis, without overflow, and with right derivatives at zeros."""
    top = jax.lax.stop_gradient(jnp.max(x, axis=-1))
    # Where the largest coordinate is 0 or infinite, so is the norm, and the sum gives that.
    is_sum = (top == 0) | (top == jnp.inf)
    ratio = x / jnp.where(is_sum, 1.0, top)[..., None]
    zero = ratio == 0
    powers = jnp.exp(lam[..., None] * jnp.log(jnp.where(zero, 1.0, ratio)))
    total = jnp.sum(jnp.where(zero, (lam[..., None] == 1) * ratio, powers), axis=-1)
    return jnp.where(is_sum, jnp.sum(x, axis=-1), top * jnp.exp(jnp.log(total + is_sum) / lam))


def log_shares(log_x: Array, lam: Array) -> tuple[Array, Array]:
    """``log(x_j / ‖x‖_λ)``, which is 0 at zero coordinates, and ``log ‖x‖_λ``, 0 if all are."""
    absent = log_x == -jnp.inf
    top = finite_or_zero(jax.lax.stop_gradient(jnp.max(log_x, axis=-1, keepdims=True)))
    relative = jnp.where(absent, 0.0, log_x - top)
    powers = jnp.where(absent, 0.0, jnp.exp(lam[..., None] * relative))
    total = jnp.sum(powers, axis=-1)
    excess = jnp.log(jnp.where(total == 0, 1.0, total)) / lam
    return jnp.where(absent, 0.0, relative - excess[..., None]), top[..., 0] + excess


def partial(log_x: Array, mask: Array, lam: Array) -> Scaled:
    """``∏_{0<i<|I|} (iλ − 1) · ∏_{j∈I} (x_j/ℓ)^(λ−1) · ℓ^(1−|I|)``; ``lam`` may be batched."""
    dim = log_x.shape[-1]
    shares, log_norm = log_shares(log_x, lam)
    order = jnp.sum(mask, axis=-1).astype(log_x.dtype)
    log_scale = (lam - 1) * jnp.sum(jnp.where(mask, shares, 0.0), axis=-1) + (1 - order) * log_norm
    if dim > 2:
        steps = jnp.arange(2, dim, dtype=log_x.dtype)
        terms = jnp.log(steps * lam[..., None] - 1)
        log_scale += jnp.sum(jnp.where(steps < order[..., None], terms, 0.0), axis=-1)
    absent = log_x == -jnp.inf
    on_axis = jnp.all(absent, axis=-1) & (order == 1)
    at_zero = jnp.any(mask & absent, axis=-1) & (lam > 1) & ~on_axis
    return Scaled(jnp.where(at_zero, 0.0, jnp.where(order > 1, lam - 1, 1.0)), log_scale)


def inverse_generator_scale(lam: Array) -> Array:
    """``1 / Γ(1 − 1/λ)``, written so that it has a derivative at λ = 1, where it is 0."""
    return (1 - 1 / lam) * jnp.exp(-gammaln(2 - 1 / lam))


def at_least(p: Float[Array, " d"], lam: Array, count: int) -> Array:
    """``∫ P(at least count of the p_j Z_j exceed t) dt``: one positive integral in any d."""
    log_p = safe_log(p)
    deciding = jax.lax.stop_gradient(jnp.sort(log_p)[-count])
    levels, weights = (jnp.asarray(a, p.dtype) for a in gauss_legendre(_LEVEL_EDGES, 12))
    offsets = lam * (finite_or_zero(log_p) - finite_or_zero(deciding))
    chances = jnp.where(p <= 0, 0.0, exceedance_chance(offsets - levels[:, None]))
    above = jnp.sum(weights * jnp.exp(levels / lam) * at_least_independent(chances, count)) / lam
    below = jnp.exp(float(_LEVEL_EDGES[0]) / lam)
    return jnp.exp(deciding) * (below + above) * inverse_generator_scale(lam)


def pickands_mass(psi: Array, lam: Array) -> Array:
    """``∫ ∏_j L(t/ψ_j) dt / Γ(1 − 1/λ)``, with ``L(t) = E exp(−t E^(1/λ))``."""
    inverse = 1 / jnp.where(psi > 0, psi, 1.0)
    # Measuring t in units of 1/Σ(1/ψ_j) keeps the integrand's peak on the grid.
    total = jax.lax.stop_gradient(jnp.sum(inverse))
    laplace = _mellin.power_laplace(lam, jnp.log(inverse / total))
    integral = _mellin.COARSE.integral(jnp.prod(laplace, axis=0)) / total
    return jnp.where(jnp.all(psi > 0), integral * inverse_generator_scale(lam), 0.0)


@functools.cache
def _mass_polynomial(dim: int) -> list[float]:
    """``E[1 / Σ_j E_j^(1/λ)]`` in powers of ``2/λ − 1``, the highest first, to about 11 digits."""
    log_e, log_t = np.arange(-80, 4, 0.25), np.arange(-50, 40, 0.25)
    density = 0.25 * np.exp(log_e - np.exp(log_e))

    def mean(x: float) -> float:
        laplace = np.exp(-np.exp(log_t[:, None] + log_e * (x + 1) / 2)) @ density
        return 0.25 * np.exp(log_t) @ laplace**dim

    series = np.polynomial.chebyshev.chebinterpolate(np.vectorize(mean), 18)
    return np.polynomial.chebyshev.cheb2poly(series)[::-1].tolist()


def exceedance_chance(log_hazard: Array) -> Array:
    """``1 − exp(−exp(log_hazard))``, without overflow."""
    return -jnp.expm1(-jnp.exp(jnp.minimum(log_hazard, 5.0)))


def log_tilted(key: PRNGKeyArray, column: Array, lam: Array, dim: int) -> Array:
    """``log(Z/Z_j)`` for ``Z = E^(−1/λ)``, ``E_j ~ Gamma(1 − 1/λ)``; ``lam`` may vary by draw."""
    gamma_key, exponential_key = jax.random.split(key)
    log_own = log_gamma(gamma_key, 1 - 1 / lam, column.shape)
    log_others = jnp.log(exponential(exponential_key, (*column.shape, dim)))
    ratios = (log_own[:, None] - log_others) / lam[..., None]
    return jnp.where(column[:, None] == jnp.arange(dim), 0.0, ratios)


@jax.custom_jvp
def _follow_shares(others: Array, log_share: Array, first: Array) -> Array:
    """``others``, with the derivative that makes up for ``first`` having been drawn by share.

    Had the columns raced, with exponential ``E_j`` and the winning time ``m = min E_j / share_j``,
    then ``others = E − m · share`` would be continuous in the shares. This is the derivative of
    that, with ``m`` at its mean of 1.
    """
    return others


@_follow_shares.defjvp
@standard_promotion()
def _follow_shares_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    others, log_share, first = primals
    log_share = no_gradient(log_share, (), "the logistic GP sampler has no second derivative")
    winner = jnp.sum(jnp.where(first, tangents[1], 0.0), axis=-1, keepdims=True)
    return others, jnp.exp(log_share) * (winner - tangents[1])


def lam_from_chi(chi: NDArray | float) -> NDArray:
    """The λ with ``2 − 2^(1/λ) = χ``, kept off both limits because it is a starting value."""
    return 1 / np.log2(2 - np.clip(chi, 0.02, 0.99))


def mean_off_diagonal(matrix: NDArray) -> float:
    dim = len(matrix)
    return float(matrix.sum() - matrix.trace()) / (dim * (dim - 1))


class Logistic(ClosedForm):
    """The logistic family, ``ℓ(x) = (Σ x_j^λ)^(1/λ)``.

    ``lam = 1`` is independence, and dependence grows with it. R's evd uses ``dep = 1/λ``.

    >>> round(float(mvgp.Logistic(2.0, 2).stdf([3.0, 4.0])), 4)
    5.0
    """

    lam: Any
    dim: int = eqx.field(static=True)

    constraints: ClassVar = {"lam": Interval(1.0)}
    _parameter_ndim: ClassVar = {"lam": 0}
    _reparametrised: ClassVar = ("generator", "exceedances")

    def __init__(self, lam: ArrayLike, dim: int) -> None:
        self.lam = checked_parameter(lam, "lam", ndim=0, low=1.0)
        self.dim = check_count(dim, "dim", least=2)

    @jitted
    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)
        return norm(points, jnp.asarray(self.lam, points.dtype))

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        return log_tilted(key, column, jnp.asarray(self.lam, float), self.dim)

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        # A polynomial is so cheap that each row of a regression can have its own λ.
        lam = jnp.asarray(self.lam, float)
        mean = jnp.zeros_like(lam)
        for coefficient in _mass_polynomial(self.dim):
            mean = mean * (2 / lam - 1) + coefficient
        return mean * inverse_generator_scale(lam)

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "Logistic":
        return cls(lam_from_chi(mean_off_diagonal(summary.chi)), len(summary.chi))

    def _log_pair_derivative(self, log_y: Array, exceeds: Array) -> Array:
        return log_pair_derivative(jnp.asarray(self.lam, log_y.dtype), log_y, exceeds)

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        return partial(log_x, mask, jnp.asarray(self.lam, log_x.dtype))

    def _interior_mass(self) -> Array:
        return jnp.where(as_float(self.lam) > 1, float(self.dim), 0.0)

    def _has_bounded_pickands_density(self) -> bool:
        return True

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        return at_least(p, jnp.asarray(self.lam, p.dtype), count)

    def _log_exceedances(self, key: PRNGKeyArray, n: int, log_rate: Array) -> Array:
        # Draw the most extreme column first. The generator is a power of exponential variables,
        # which lack memory, so the others are fresh exponentials past it and nothing is rejected.
        lam, size = jnp.asarray(self.lam, float), batch_size(n, self.dim)
        log_share = jax.nn.log_softmax(lam * log_rate)

        def draw(key: PRNGKeyArray) -> Array:
            column_key, gamma_key, other_key, radius_key = jax.random.split(key, 4)
            most_extreme = choose(column_key, log_share, size)[:, None] == jnp.arange(self.dim)
            log_least = log_gamma(gamma_key, 1 - 1 / lam, (size, 1)) + log_share
            others = jnp.where(most_extreme, 0.0, exponential(other_key, (size, self.dim)))
            others = _follow_shares(others, log_share, most_extreme)
            log_total = jnp.log(others + jnp.exp(log_least))
            relative = jnp.where(most_extreme, 0.0, (log_total - log_least) / lam)
            return relative - exponential(radius_key, (size, 1))

        return in_batches(key, draw, n, size)

    def _log_max_stable(self, key: PRNGKeyArray, n: int) -> Array:
        lam, size = jnp.asarray(self.lam, float), batch_size(n, self.dim)

        def draw(key: PRNGKeyArray) -> Array:
            stable_key, own_key = jax.random.split(key)
            log_own = jnp.log(exponential(own_key, (size, self.dim)))
            return (log_own - log_positive_stable(stable_key, 1 / lam, (size, 1))) / lam

        return in_batches(key, draw, n, size)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> "Logistic":
        return replace_fields(self, {"dim": np.shape(columns)[0]})
