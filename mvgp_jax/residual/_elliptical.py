"""The Gaussian copula, and the Kotz laws that generalise its tail."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import Dependence, HuslerReiss
from ..numerics import normal, orthant
from ..numerics.arrays import as_float, as_parameter, namespace
from ..numerics.program import standard_promotion
from ..parameters import checked_parameter, require
from ._expansion import Example, Expanded, ExpansionTerm, log_row_size
from ._law import Law
from ._subsets import subsets

_NODES = 2**13
_NEWTON_STEPS = 4
# Past this level, exp(−x) is near underflow in float32.
_FAR = 50.0


@jax.custom_jvp
def _normal_level(x: Array) -> Array:
    """``Φ⁻¹(exp(−x))`` for any ``x > 0``."""
    z = -jnp.sqrt(2 * x - jnp.log(4 * jnp.pi * x))
    z = jax.lax.fori_loop(
        0, _NEWTON_STEPS, lambda _, z: z - (normal.log_cdf(z) + x) / normal.hazard(z), z
    )
    near = jax.scipy.special.ndtri(jnp.minimum(jnp.exp(-x), -jnp.expm1(-x)))
    return jnp.where(x > _FAR, z, jnp.where(x > math.log(2), near, -near))


_normal_level.defjvps(lambda tangent, z, x: -tangent / normal.hazard(z))


@standard_promotion()
def _checked_correlation(correlation: Any) -> Any:
    matrix = as_parameter(correlation, "correlation")
    if matrix.ndim == 0:
        matrix = namespace(matrix).where(np.eye(2, dtype=bool), 1.0, matrix)
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] >= 2:
        raise ValueError(f"correlation must be a number or a square matrix, got {matrix.shape}")

    def is_correlation(x: Any) -> Any:
        xp, x = namespace(x), x.astype(float)
        shaped = xp.allclose(x, x.T, atol=1e-6) & xp.allclose(x.diagonal(), 1)
        return shaped & xp.isfinite(x).all() & (xp.linalg.eigvalsh(xp.nan_to_num(x))[0] > 0)

    return require(
        matrix,
        is_correlation,
        "correlation must be a number strictly between -1 and 1, or a positive definite matrix "
        "with a unit diagonal",
    )


class Gaussian(Law, Expanded):
    """The Gaussian copula on exponential margins; ``correlation`` is ρ or a matrix Σ.

    ``κ(x)`` is the least ``y′Σ⁻¹y`` over ``y ≥ √x``, in up to 10 columns. A pair has
    ``η = (1 + ρ)/2``: it is tail independent however strong the correlation. The survivor
    function is exact for a pair, and a quasi-Monte Carlo integral for more columns.

    >>> round(float(mvgp.residual.Gaussian(0.5).adf(0.3)), 4)
    0.7223
    """

    correlation: Any
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"correlation": 2}

    def __init__(self, correlation: Any) -> None:
        self.correlation = _checked_correlation(correlation)
        self.dim = self.correlation.shape[-1]

    def log_slowly_varying(self, x: Float[ArrayLike, "... 2"]) -> Float[Array, "..."]:
        """``log L(x)`` in ``P(X > x) ~ L(x) exp(−κ(x))``, for two columns and ``x > 0``.

        It is a poor approximation near the rays on which κ reaches ``max x``.
        """
        if self.dim != 2:
            raise ValueError(f"log_slowly_varying is for two columns, not {self.dim}")
        points = self._points(x)
        rho, root = jnp.asarray(self.correlation, points.dtype)[0, 1], jnp.sqrt(points)
        gap = root - rho * root[..., ::-1]
        margin = jnp.min(gap / root, axis=-1)
        powers = gap / (2 * (1 - rho**2) * root)
        factors = powers * jnp.log(4 * jnp.pi * points) - jnp.log(jnp.where(gap > 0, gap, 1.0))
        inside = jnp.sum(factors, axis=-1) + 1.5 * jnp.log1p(-(rho**2)) - math.log(4 * math.pi)
        return jnp.where(margin > 0, inside, jnp.where(margin == 0, -math.log(2), 0.0))

    def log_pickands_density(self, z: Float[ArrayLike, "... d"], c: ArrayLike) -> Array:
        """The exact ``log f(z, c)`` inside the simplex, for the margins ``log U``."""
        points = self._points(z)
        radius = -jnp.asarray(c, points.dtype)
        y = _normal_level(radius[..., None] * points)
        matrix = jnp.asarray(self.correlation, points.dtype)
        quadratic = jnp.sum(y * (y - y @ jnp.linalg.inv(matrix)), axis=-1)
        log_copula = (quadratic - jnp.linalg.slogdet(matrix)[1]) / 2
        return log_copula - radius + (self.dim - 1) * jnp.log(radius)

    def expansion(self) -> tuple[ExpansionTerm, ...]:
        """``β = Σ w − 1`` and ``Ã ∝ ∏ z_j^(w_j − 1)``, where ``w = Σ⁻¹ 1`` must be positive.

        For two columns, ``A(z) = −2/(1 + ρ) (z_1 z_2)^(1/(1+ρ))``. For more, A is not defined.
        """
        xp = namespace(self.correlation)
        weights = xp.linalg.solve(self.correlation, xp.ones(self.dim))
        weights = require(
            weights,
            lambda weights: weights > 0,
            "eta() and beta() hold for any correlation, but the expansion needs every entry of "
            "Σ⁻¹1 to be positive",
        )
        weights, total = jnp.asarray(weights, float), jnp.asarray(weights.sum(), float)
        log_root_det = jnp.linalg.slogdet(jnp.asarray(self.correlation, float))[1] / 2

        def log_product(c: Any) -> Array:
            depth = -jnp.log(-as_float(c))
            slowly_varying = (total - self.dim) / 2 * jnp.log(4 * jnp.pi * depth) - log_root_det
            return slowly_varying - (total - 1) * depth

        @standard_promotion()
        def power(z: Any, exponents: Array) -> Array:
            return jnp.prod(self._points(z) ** exponents, axis=-1)

        if self.dim == 2:
            log_b = lambda c: log_product(c) - 2 * jnp.log(weights[0])  # noqa: E731
            return (ExpansionTerm(total - 1, log_b, lambda z: -total * power(z, weights)),)
        return (_DensityTerm(total - 1, log_product, _no_a, lambda z: power(z, weights - 1)),)

    def triangular_limit(self, n: ArrayLike) -> Dependence:
        """The Hüsler–Reiss law, for rows with the variogram ``4 (1 − ρ_ij) log n``."""
        return HuslerReiss(4 * (1 - self.correlation) * log_row_size(n))

    def _kappa(self, x: Array) -> Array:
        # The dual problem is solved by the best set of binding constraints with multipliers >= 0.
        members = subsets(self.dim, "κ of a Gaussian law")
        both = members[:, :, None] & members[:, None]
        matrix = jnp.where(
            both, jnp.asarray(self.correlation, x.dtype), np.eye(self.dim, dtype=bool)
        )
        binds = members & (x[..., None, :] > 0)
        bounds = jnp.where(binds, jnp.sqrt(jnp.where(binds, x[..., None, :], 1.0)), 0.0)
        multipliers = jnp.sum(jnp.linalg.inv(matrix) * bounds[..., None, :], axis=-1)
        feasible = jnp.all((multipliers >= 0) & (binds == members), axis=-1)
        value = jnp.max(jnp.where(feasible, jnp.sum(multipliers * bounds, axis=-1), 0.0), axis=-1)
        return jnp.where(jnp.any(jnp.isnan(x), axis=-1), jnp.nan, value)

    def _log_survivor(self, x: Array) -> Array:
        rows = x.reshape(-1, self.dim)
        # The rarest column goes first, which suits the integration, and absent ones go last.
        order = jnp.argsort(-rows, axis=-1)
        rows = jnp.take_along_axis(rows, order, axis=-1)
        matrix = jnp.asarray(self.correlation, x.dtype)[order[:, :, None], order[:, None]]
        present = rows >= jnp.finfo(x.dtype).tiny
        upper, size = _normal_level(jnp.where(present, rows, 1.0)), jnp.sum(present, axis=-1)
        factor = orthant.cholesky(matrix)
        tilt = jax.vmap(orthant.minimax_tilt)(upper, factor, size) if self.dim > 2 else None
        value = orthant.log_probability(upper, factor, size, jnp.zeros_like(size), _NODES, tilt)
        return jnp.where(jnp.isnan(x).any(axis=-1), jnp.nan, value.reshape(x.shape[:-1]))

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        factor = jnp.linalg.cholesky(jnp.asarray(self.correlation, float))
        return -normal.log_cdf(jax.random.normal(key, (n, self.dim)) @ factor.T)


class _DensityTerm(ExpansionTerm):
    """A term of the Pickands density that has no counterpart in the spectral density."""

    density: Any

    def a_tilde(self, z: ArrayLike) -> Array:
        return self.density(z)


def _no_a(z: Any) -> Array:
    raise ValueError("A, and the approximation of maxima, are known only for two columns")


class Kotz(Example):
    """The tail of an elliptical law with a density ``∝ u^(N−1) exp(−r u^s)`` at ``u = x′Σ⁻¹x``.

    Whatever N and r are, its η is that of the `Gaussian` law to the power ``s > 0``.

    >>> round(float(mvgp.residual.Kotz(0.5, 2.0).eta()), 4)
    0.5625
    """

    correlation: Any
    s: Any
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"correlation": 2, "s": 0}

    def __init__(self, correlation: Any, s: ArrayLike) -> None:
        self.correlation = _checked_correlation(correlation)
        self.s = checked_parameter(s, "s", ndim=0, low=0.0, strict=True)
        self.dim = self.correlation.shape[-1]

    def eta(self) -> Float[Array, ""]:
        return Gaussian(self.correlation).eta() ** jnp.asarray(self.s, float)
