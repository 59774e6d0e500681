"""What an Archimedean copula must give, and everything that follows from it."""

import abc
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from ..dependence import Dependence
from ..numerics.arrays import as_float, check_count, is_traced
from ..numerics.logspace import safe_log
from ..numerics.program import jitted
from ..numerics.random import exponential
from ..parameters import Interval, replace_fields
from . import _columns, _from_generator, _radial, _tails
from ._copula import Copula, draws_from_log, is_upper
from ._logs import log_level
from ._roots import solve_decreasing
from ._tails import TailIndices

if TYPE_CHECKING:
    from ._upper_threshold import UpperThreshold

# Kendall's tau is a trapezoid sum over logit(u).
_LOGIT_STEP = 0.2
_LOGITS = np.arange(-36, 36, _LOGIT_STEP)


class Archimedean(Copula):
    """The copula ``C(u) = ψ(φ(u_1) + … + φ(u_d))`` of a generator ψ with inverse φ.

    Methods act on the last axis, broadcast over the rest, and follow their input's dtype.

    A new family declares its parameters as fields, gives ``dim``, maps each parameter's name to
    its ``(low, high)`` limits in ``constraints``, and writes `generator`. Its derivatives come
    from Taylor-mode differentiation, in up to 20 dimensions. It may also override
    `inverse_generator` (for speed), `log_tail` (if ψ leaves the floating-point range) and
    `tail_indices` (if they are known).

    >>> class Pareto(mvgp.copulas.Archimedean):
    ...     alpha: float
    ...     dim = 2
    ...     constraints = {"alpha": (0.01, np.inf)}
    ...     def generator(self, x):
    ...         return (1 + x) ** -self.alpha
    >>> round(float(Pareto(1.0).cdf([0.5, 0.5])), 4)
    0.3333
    """

    constraints: ClassVar[Mapping[str, Any]] = {}

    def __check_init__(self) -> None:
        check_count(self.dim, "dim", least=2)
        for name, limits in self._limits().items():
            value = self._parameter(name)
            if np.ndim(value):
                raise ValueError(
                    f"{name} must be a single number, got shape {np.shape(value)}; map over "
                    "several with jax.vmap"
                )
            if not is_traced(value) and not _is_within(value, limits):
                raise ValueError(
                    f"{name} must be finite and in [{limits.low:.8g}, {limits.high:.8g}] for "
                    f"{type(self).__name__} in {self.dim} dimensions, got {value}"
                )

    @abc.abstractmethod
    def generator(self, x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``ψ(x)``, elementwise, which falls from ``ψ(0) = 1`` to 0."""

    def inverse_generator(self, u: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``φ(u)``, elementwise."""
        return _inverse_generator(self, as_float(u))

    def log_tail(self, log_x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``log ψ(exp log_x)``, for ``x ≥ 1``. Override it where ``x`` or ψ is out of range."""
        return _from_generator.log_generator(self, as_float(log_x))

    def log_derivative(self, x: Float[ArrayLike, "..."], order: int) -> Float[Array, "..."]:
        """``log |ψ^(order)(x)|`` for ``x > 0``, up to order ``dim``.

        >>> round(float(mvgp.copulas.Gumbel(2.0, 5).log_derivative(1.5, 5)), 4)
        -0.7414
        """
        if check_count(order, "order", least=0) > self.dim:
            raise ValueError(f"order must be at most dim = {self.dim}, got {order}")
        return _log_derivative(self, as_float(x), int(order))

    def log_prob(
        self, u: Float[ArrayLike, "... d"], observed: Bool[ArrayLike, "... d"] | None = None
    ) -> Float[Array, "..."]:
        """The log-density or, given ``observed``, the log of ``∂C`` in those columns alone.

        That censors the other columns: they are only known to be at most ``u``. A point on a
        face of the unit cube is read as one just inside it.
        """
        points = self._points(u)
        if observed is None:
            return _log_prob(self, points, None)
        mask = jnp.asarray(observed, dtype=bool)
        if mask.shape[-1:] != (self.dim,):
            raise ValueError(f"observed must have a last axis of length {self.dim}")
        return _log_prob(self, points, mask)

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws, strictly inside the unit cube."""
        return _sample(self, key, check_count(n, "n", least=0))

    def kendall_tau(self) -> Float[Array, ""]:
        """Kendall's tau of any two columns, ``1 − 4 ∫ x ψ′(x)² dx``."""
        return _kendall_tau(self)

    def is_d_monotone(self, grid: Float[ArrayLike, " n"] | None = None) -> bool:
        """Whether ψ passes, on a grid of ``x``, the conditions for a copula in ``dim`` dimensions.

        A grid can only refute them. The default one runs from 1e-4 to 1e6.
        """
        return _from_generator.is_d_monotone(self, grid)

    def radial_sf(self, r: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``P(R > r)`` for ``R = Σ φ(U_j)``: the inverse Williamson transform of ψ.

        Large ``R`` makes the lower corner of the copula, and small ``R`` the upper one.
        """
        return _radial.sf(self, as_float(r))

    def radial_cdf(self, r: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """``P(R ≤ r)``, with full relative accuracy at small ``r``.

        >>> round(float(mvgp.copulas.Clayton(2.0, 3).radial_cdf(2.0)), 4)
        0.2666
        """
        return _radial.cdf(self, as_float(r))

    def radial_log_prob(self, r: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        """The log-density of ``R``, which is ``r^(d−1) |ψ^(d)(r)| / (d − 1)!``."""
        return _radial.log_prob(self, as_float(r))

    def tail_indices(self) -> TailIndices:
        """How ψ behaves at both ends. The default reads this off ψ at extreme arguments."""
        return _from_generator.tail_indices(self)

    def local_indices(
        self, x: Float[ArrayLike, "..."]
    ) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """``x|ψ′| / (1 − ψ)``, which tends to ρ at 0, and ``x|ψ′| / ψ``, which tends to α."""
        return _tails.local_indices(self, as_float(x))

    def chi(
        self, tail: str = "upper", p: ArrayLike | None = None, *, given: int = 1, further: int = 1
    ) -> Float[Array, "..."]:
        """The chance that ``further`` more columns are extreme, given that ``given`` columns are.

        Extreme means in the ``tail`` of probability ``p``. Without ``p`` it is the limit as
        ``p → 0``, the coefficient of tail dependence.

        >>> round(float(mvgp.copulas.Clayton(1.0, 3).chi("lower", further=2)), 4)
        0.3333
        """
        given = check_count(given, "given")
        total = given + check_count(further, "further")
        if total > self.dim:
            raise ValueError(f"given + further must be at most dim = {self.dim}, got {total}")
        return _tails.chi(self, is_upper(tail), p, given, total)

    def chi_bar(self, tail: str = "upper", p: ArrayLike | None = None) -> Float[Array, "..."]:
        """``2 log p / log P(two columns are in the tail of probability p) − 1``, or its limit.

        >>> round(float(mvgp.copulas.Gumbel(2.0, 2).chi_bar("lower")), 4)
        0.4142
        """
        return _tails.chi_bar(self, is_upper(tail), p)

    def attractor(self, tail: str = "upper") -> Dependence:
        """The dependence of the GP limit of ``U`` ("upper") or of ``1 − U`` ("lower").

        Raises ``ValueError`` if there is none.

        >>> mvgp.copulas.Joe(2.0, 3).attractor("upper")
        Logistic(lam=2., dim=3)
        """
        return _tails.attractor(self, is_upper(tail))

    # The threshold copulas are built from subclasses of this class, hence the late imports.

    def lower_threshold(self, p: Float[ArrayLike, " d"] | float) -> "Archimedean":
        """The copula of ``U`` given ``U ≤ p``, with generator ``ψ(x + s)/ψ(s)``, ``s = Σ φ(p_j)``.

        >>> below = mvgp.copulas.Joe(2.0, 3).lower_threshold([0.3, 0.5, 0.6])
        >>> round(float(below.cdf([0.3, 0.5, 0.8])), 4)
        0.1262
        """
        from ._lower_threshold import lower_threshold

        return lower_threshold(self, p)

    def lower_threshold_limit(self) -> Copula:
        """The limit of `lower_threshold` as ``C(p) → 0``: a Clayton or the comonotone copula."""
        from ._lower_threshold import lower_threshold_limit

        return lower_threshold_limit(self)

    def upper_threshold(self, p: Float[ArrayLike, " d"] | float) -> "UpperThreshold":
        """The copula of ``U`` given ``U > p``. It is not Archimedean, and has a `cdf`."""
        from ._upper_threshold import upper_threshold

        return upper_threshold(self, p)

    def upper_threshold_limit(self, direction: Float[ArrayLike, " d"] | float = 1.0) -> Copula:
        """The limit of `upper_threshold` as ``p → 1`` with ``φ(p)`` along ``direction``."""
        from ._upper_threshold import upper_threshold_limit

        return upper_threshold_limit(self, direction)

    # What follows is internal. A built-in family overrides what it knows in closed form.

    def _log_psi(self, log_x: Array) -> Array:
        return _from_generator.log_psi(self, log_x)

    def _log_phi(self, log_u: Array) -> Array:
        return _from_generator.log_phi(self, log_u)

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        """``log |ψ^(order)|``; ``order`` is in 1…dim, and broadcasts against ``log_x``."""
        return _from_generator.log_derivative(self, log_x, order)

    def _log_slope(self, log_u: Array, log_x: Array) -> Array:
        """``log |ψ′(x)|`` at ``x = φ(u)``."""
        return self._log_derivative(log_x, 1)

    def _log_cdf(self, log_u: Array) -> Array:
        return self._log_psi(_columns.log_total(self._log_phi(log_u)))

    def _log_partial(self, log_u: Array, observed: Array | None) -> Array:
        log_x = self._log_phi(log_u)
        log_sum, log_slopes = _columns.log_total(log_x), self._log_slope(log_u, log_x)
        if observed is None:
            return self._log_derivative(log_sum, self.dim) - _columns.total(log_slopes)
        order = jnp.sum(observed, axis=-1)
        derivative = self._log_derivative(log_sum, jnp.maximum(order, 1))
        partial = derivative - jnp.sum(jnp.where(observed, log_slopes, 0.0), axis=-1)
        return jnp.where(order == 0, self._log_psi(log_sum), partial)

    def _log_radial_sf(self, log_r: Array) -> Array:
        return _radial.log_sf(self, log_r)

    def _draw_log_radius(self, key: PRNGKeyArray, n: int) -> Array:
        return solve_decreasing(self._log_radial_sf, -exponential(key, (n,)))

    def _draw_log_x(self, key: PRNGKeyArray, n: int) -> Array:
        """Draws of ``log φ(U)``: the radius times a uniform point of the simplex."""
        radius_key, angle_key = jax.random.split(key)
        parts = exponential(angle_key, (n, self.dim))
        log_angle = jnp.log(parts / jnp.sum(parts, axis=-1, keepdims=True))
        return self._draw_log_radius(radius_key, n)[:, None] + log_angle

    def _highest(self, order: Any) -> int:
        """A static bound on ``order``."""
        return self.dim if is_traced(order) else int(np.max(order))

    def _limits(self) -> dict[str, Interval]:
        return {
            name: limits if isinstance(limits, Interval) else Interval(*limits)
            for name, limits in self.constraints.items()
        }

    def _parameter(self, name: str) -> Any:
        if not hasattr(self, name):
            raise ValueError(
                f"{type(self).__name__}.constraints names {name!r}, which is not one of its fields"
            )
        return getattr(self, name)

    def _with_parameters(self, values: Mapping[str, Any]) -> "Archimedean":
        """A copy with other parameter values, which are not checked."""
        return replace_fields(self, values)

    def _has_regular_likelihood(self) -> bool:
        """Whether the score has a finite variance, as standard errors need."""
        return True


class ClosedForm(Archimedean):
    """A family that states its generator itself, in log space."""

    @abc.abstractmethod
    def _log_psi(self, log_x: Array) -> Array: ...

    def generator(self, x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return _generator(self, as_float(x))

    def log_tail(self, log_x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return self._log_psi(as_float(log_x))


def _is_within(value: Any, limits: Interval) -> bool:
    # Comparing in the value's own precision admits a limit that was rounded to float32.
    number = np.asarray(value)
    return bool(np.isfinite(number) and float(limits.low) <= number <= float(limits.high))


@jitted
def _generator(copula: Archimedean, x: Array) -> Array:
    return jnp.where(x == jnp.inf, 0.0, jnp.exp(copula._log_psi(safe_log(x))))


@jitted
def _inverse_generator(copula: Archimedean, u: Array) -> Array:
    x = jnp.exp(copula._log_phi(log_level(u)))
    # Where ψ is still positive well past φ(tiny), it is taken never to reach 0.
    strict = (u == 0) & (copula._log_psi(jnp.log(2 * x)) > -jnp.inf)
    value = jnp.where(u == 1, 0.0, jnp.where(strict, jnp.inf, x))
    return jnp.where((u < 0) | (u > 1), jnp.nan, value)


@jitted
def _log_derivative(copula: Archimedean, x: Array, order: int) -> Array:
    return copula._log_derivative(jnp.log(x), order) if order else copula._log_psi(jnp.log(x))


@jitted
def _log_prob(copula: Archimedean, u: Array, observed: Array | None) -> Array:
    outside = (u < 0) | (u > 1)
    if observed is not None:
        u, observed = jnp.broadcast_arrays(u, observed)
        outside = jnp.where(observed, outside, u <= 0)
    value = copula._log_partial(log_level(u), observed)
    return jnp.where(jnp.any(outside, axis=-1), -jnp.inf, value)


@jitted
def _sample(copula: Archimedean, key: PRNGKeyArray, n: int) -> Array:
    return draws_from_log(copula._log_psi(copula._draw_log_x(key, n)))


@jitted
def _kendall_tau(copula: Archimedean) -> Array:
    log_u = jnp.asarray(-np.logaddexp(0, -_LOGITS), float)
    log_weights = 2 * log_u - jnp.asarray(_LOGITS, float)
    log_x = copula._log_phi(log_u)
    log_terms = log_x + copula._log_slope(log_u, log_x) + log_weights
    # Where φ overflows, ψ is nearly flat in log x and the term is negligible.
    overflows = jnp.isnan(log_x) & ~jnp.isnan(log_x[-1])
    return 1 - 4 * _LOGIT_STEP * jnp.sum(jnp.where(overflows, 0.0, jnp.exp(log_terms)))
