"""What users can ask of an Archimedean copula, and the two kinds that its own methods return."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from ..dependence import CompleteDependence, Dependence
from ..numerics.arrays import as_float, as_parameter, check_count, is_traced
from ..numerics.logspace import safe_log
from ..numerics.program import jitted
from ..parameters import Interval, replace_fields, require
from . import _from_generator, _lower_threshold, _radial, _tails, _upper_threshold
from ._archimax import Archimax
from ._clayton import ClaytonGenerator
from ._copula import Copula, between, by_column, draws_from_log, is_upper
from ._generator import Generator
from ._indices import TailIndices, choose, equals, existing
from ._logs import log_level

# Kendall's tau is a trapezoid sum over logit(u).
_LOGIT_STEP = 0.2
_LOGITS = np.arange(-36, 36, _LOGIT_STEP)


class Archimedean(Generator):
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
            checked = require(
                value,
                # Comparing in the value's own precision admits a limit rounded to float32.
                lambda x, r=limits: (float(r.low) <= x) & (x <= float(r.high)) & (abs(x) < np.inf),  # type: ignore[misc]
                f"{name} must be finite and in [{limits.low:.8g}, {limits.high:.8g}] for "
                f"{type(self).__name__} in {self.dim} dimensions",
            )
            if name in vars(self):
                vars(self)[name] = checked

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

    @jitted
    def kendall_tau(self) -> Float[Array, ""]:
        """Kendall's tau of any two columns, ``1 − 4 ∫ x ψ′(x)² dx``."""
        log_u = jnp.asarray(-np.logaddexp(0, -_LOGITS), float)
        log_weights = 2 * log_u - jnp.asarray(_LOGITS, float)
        log_x = self._log_phi(log_u)
        log_terms = log_x + self._log_slope(log_u, log_x) + log_weights
        # Where φ overflows, ψ is nearly flat in log x and the term is negligible.
        overflows = jnp.isnan(log_x) & ~jnp.isnan(log_x[-1])
        return 1 - 4 * _LOGIT_STEP * jnp.sum(jnp.where(overflows, 0.0, jnp.exp(log_terms)))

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

    def lower_threshold(self, p: Float[ArrayLike, " d"] | float) -> "Archimedean":
        """The copula of ``U`` given ``U ≤ p``, with generator ``ψ(x + s)/ψ(s)``, ``s = Σ φ(p_j)``.

        >>> below = mvgp.copulas.Joe(2.0, 3).lower_threshold([0.3, 0.5, 0.6])
        >>> round(float(below.cdf([0.3, 0.5, 0.8])), 4)
        0.1262
        """
        levels = _lower_threshold.checked_levels(self, p)
        whole = not is_traced(levels) and (levels == 1).all()
        return self if whole else LowerThreshold(self, levels)

    def lower_threshold_limit(self) -> Copula:
        """The limit of `lower_threshold` as ``C(p) → 0``: a Clayton or the comonotone copula."""
        indices = self.tail_indices()
        alpha = existing(self, indices.alpha, upper=False)
        if equals(alpha, 0.0):
            return Archimax(Clayton(0.0, self.dim), CompleteDependence(self.dim))
        # Rounding may leave η just under its least value, d − 1.
        eta = choose(indices.eta < self.dim - 1, self.dim - 1, indices.eta)
        return Clayton(1 / alpha - 1 / eta, self.dim)

    def upper_threshold(self, p: Float[ArrayLike, " d"] | float) -> Copula:
        """The copula of ``U`` given ``U > p``. It is not Archimedean, and has a `cdf`."""
        levels = between(by_column(p, "p", self.dim), "p", 0, 1, "strictly between 0 and 1")
        return _upper_threshold.UpperThreshold(self, levels)

    def upper_threshold_limit(self, direction: Float[ArrayLike, " d"] | float = 1.0) -> Copula:
        """The limit of `upper_threshold` as ``p → 1`` with ``φ(p)`` along ``direction``."""
        return _upper_threshold.limit(self, direction, independence=Clayton(0.0, self.dim))

    # What follows is internal. A built-in family states the first three in closed form.

    def _log_psi(self, log_x: Array) -> Array:
        return _from_generator.log_psi(self, log_x)

    def _log_phi(self, log_u: Array) -> Array:
        return _from_generator.log_phi(self, log_u)

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        return _from_generator.log_derivative(self, log_x, order)

    @property
    def _parameter_ndim(self) -> Mapping[str, int]:  # type: ignore[override]
        return {name: 0 for name in self.constraints if name in vars(self)}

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

    @jitted
    def generator(self, x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        x = as_float(x)
        return jnp.where(x == jnp.inf, 0.0, jnp.exp(self._log_psi(safe_log(x))))

    def log_tail(self, log_x: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
        return self._log_psi(as_float(log_x))


class OneParameter(ClosedForm):
    """A family ``(theta, dim)``, whose range of θ may depend on the dimension."""

    theta: Any
    dim: int = eqx.field(static=True)

    #: Weak positive dependence, valid in every dimension and for any data: where a fit starts.
    _start: ClassVar[float]

    def __init__(self, theta: ArrayLike, dim: int) -> None:
        self.theta = as_parameter(theta, "theta")
        self.dim = check_count(dim, "dim", least=2)

    @property
    def constraints(self) -> Mapping[str, Interval]:  # type: ignore[override]
        """The range of θ that gives a copula in this dimension."""
        return {"theta": self._range()}

    @abc.abstractmethod
    def _range(self) -> Interval: ...

    def _theta(self, like: Array) -> Array:
        return jnp.asarray(self.theta, like.dtype)


class Clayton(ClaytonGenerator, OneParameter):
    """The Clayton copula, ``ψ(x) = max(1 + θx, 0)^(−1/θ)``, for ``θ ≥ −1/(dim − 1)``.

    θ = 0 is independence. Above it the lower tail is dependent. Below it the copula vanishes
    near the origin, and at the least θ all its mass is on a surface, so it has no density.

    >>> round(float(mvgp.copulas.Clayton(2.0, 3).cdf([0.3, 0.5, 0.8])), 4)
    0.2611
    """

    _start: ClassVar[float] = 0.5

    __init__ = OneParameter.__init__

    def kendall_tau(self) -> Float[Array, ""]:
        return jnp.asarray(self.theta / (self.theta + 2))

    def _range(self) -> Interval:
        return Interval(-1 / (self.dim - 1))

    def _has_regular_likelihood(self) -> bool:
        # The density vanishes at the edge of the support like a power −1/θ − d of the distance.
        return bool(self.theta > -1 / (self.dim + 1))


class LowerThreshold(_lower_threshold.Shifted, ClosedForm):
    """The copula of ``U`` given ``U ≤ p``."""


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
    return draws_from_log(copula._log_psi(_radial.draw_log_x(copula, key, n)))
