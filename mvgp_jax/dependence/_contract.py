"""What a dependence family must give, and everything that follows from it."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ..numerics.arrays import as_float, is_traced, map_rows
from ..numerics.gradients import frozen, reversible
from ..numerics.logspace import Scaled, safe_log
from ..numerics.program import jitted
from ..numerics.random import not_differentiable
from ..parameters import Model
from . import _autodiff, _counts, _sampling, _simplex


class DataSummary(Protocol):
    """What a family may use to choose its starting values."""

    @property
    def chi(self) -> NDArray:
        """The matrix of empirical pairwise tail dependence coefficients."""

    @property
    def affinity(self) -> NDArray:
        """`chi` with its ties broken by the data, not by the order of the columns."""

    @property
    def variogram(self) -> NDArray:
        """The empirical extremal variogram."""


class Dependence(Model):
    """A stable tail dependence function ℓ, and all that follows from it.

    ℓ is homogeneous of order one and lies between ``max x`` and ``Σ x``. For small marginal tail
    probabilities ``p``, ``ℓ(p)`` is the probability that some column is extreme. It equals
    ``E max(x_j Z_j)`` for a generator ``Z ≥ 0`` with unit means. Methods act on the last axis,
    broadcast over the rest, and follow their input's dtype.

    A new family declares its parameters as fields, gives ``dim``, maps each parameter's name to
    its ``(low, high)`` limits in ``constraints``, and writes `stdf`. It may also override
    `log_partial` (needed above six columns), `log_tilted_generator` (needed for sampling) and
    `is_valid` (for limits that tie parameters together).

    >>> class Mixed(mvgp.Dependence):
    ...     theta: float
    ...     dim = 2
    ...     constraints = {"theta": (0.0, 1.0)}
    ...     def stdf(self, x):
    ...         return x.sum(-1) - self.theta * x.prod(-1) / x.sum(-1)
    >>> float(Mixed(0.5).extremal_coefficient())
    1.75
    """

    dim: eqx.AbstractVar[int]
    constraints: ClassVar[Mapping[str, Any]] = {}

    @abc.abstractmethod
    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """The stable tail dependence function ``ℓ(x)``, for ``x ≥ 0``."""

    def log_partial(
        self, x: Float[ArrayLike, "... d"], mask: Bool[ArrayLike, "... d"]
    ) -> Float[Array, "..."]:
        """``log ℓ_I(x)``, with ``ℓ_I = |∂ℓ / ∏_{j∈I} ∂x_j|`` and ``I`` the columns in ``mask``.

        An empty mask gives ``log ℓ(x)``. The default differentiates `stdf`.
        """
        return _autodiff.log_mixed_partial(self.stdf, self._points(x), mask, type(self).__name__)

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        """Draws of ``log(Z / Z_j)``, with the law of ``Z`` tilted by ``Z_j``, ``j = column[i]``.

        Every exact sampler is built on this.
        """
        raise NotImplementedError(
            f"{type(self).__name__} cannot be sampled from `stdf` alone: give it a "
            "`log_tilted_generator(key, column)` method."
        )

    def is_valid(self) -> Any:
        """Whether the parameters, each within its limits, also make a valid ℓ together."""
        return True

    def pickands(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """The Pickands dependence function ``ℓ(z)``; ``z`` holds all d simplex coordinates."""
        return self.stdf(self._points(z))

    @jitted
    def log_pickands_density(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log φ(z)``, where ``φ = ℓ_all`` on the simplex integrates to `pickands_mass`."""
        return self._log_density(safe_log(self._points(z)))

    @jitted
    def log_angular_density(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log l(z)``, where ``l(z) = ℓ_all(1/z) / ∏ z_j²`` integrates to `angular_mass`.

        It is the density inside the simplex, so a point on a face gives −inf.
        """
        points = self._points(z)
        log_z = jnp.log(jnp.where(points <= 0, 1.0, points))
        return jnp.where(jnp.any(points <= 0, axis=-1), -jnp.inf, self._log_angular(log_z))

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        """``μ = ∫ φ`` over the simplex, which is ``E[1 / Σ_j (1/Z_j)]``."""
        return _simplex.pickands_mass(self)

    @jitted
    def angular_mass(self, v: Float[ArrayLike, "..."] | None = None) -> Float[Array, "..."]:
        """``∫ l`` over the open simplex or, given ``v``, over ``{min z_j > 1/v}``."""
        if v is None:
            return self._interior_mass()
        return _simplex.trimmed_mass(self, as_float(v))

    @jitted
    def joint_tail(self, p: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``E min(p_j Z_j)``: the probability that every column is extreme."""
        points = self._points(p)
        rows = points.reshape(-1, self.dim)
        values = jax.lax.map(lambda row: self._at_least(row, self.dim), rows)
        least = jnp.min(rows, axis=-1)
        return jnp.where(least > 0, values, 0 * jnp.sign(least)).reshape(points.shape[:-1])

    @jitted
    def chi(self) -> Float[Array, "d d"]:
        """The matrix of pairwise tail dependence coefficients ``2 − ℓ(e_i + e_j)``."""
        pairs = np.column_stack(np.triu_indices(self.dim, 1))
        coefficient = jax.vmap(lambda pair: 2 - self._margin(pair).stdf(jnp.ones(2)))
        values = map_rows(coefficient, jnp.asarray(pairs), row_cost=self._pair_cost)
        upper = jnp.zeros((self.dim, self.dim), values.dtype).at[*pairs.T].set(values)
        return upper + upper.T + jnp.eye(self.dim, dtype=values.dtype)

    @jitted
    def extremal_coefficient(self) -> Float[Array, ""]:
        """``ℓ(1, …, 1)``: 1 under complete dependence, d under independence."""
        return self.stdf(jnp.ones(self.dim))

    # What follows is internal. The rest of the library calls these, and a built-in family
    # overrides those for which it knows something better.

    #: Which of "generator" and "exceedances" are drawn smoothly in every parameter.
    _reparametrised: ClassVar[tuple[str, ...]] = ()
    #: Whether ℓ is exact to rounding, so that signed sums of it can be trusted.
    _exact: ClassVar[bool] = True
    #: The family that `_submodel` reduces to.
    _submodel_family: ClassVar[type | None] = None
    #: Whether strong dependence concentrates the angles where coordinates are equal.
    _peaks_at_centre: ClassVar[bool] = False

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "Dependence":
        """A member that roughly matches the data, for a model given by name."""
        raise NotImplementedError

    def _natural_sizes(self) -> Mapping[str, float]:
        """A typical value of each positive parameter that has units."""
        return {}

    def _describe(self, columns: Sequence[str]) -> list[str]:
        """Lines that say what the numbered parameters stand for."""
        return []

    def _replicates(self) -> tuple["Dependence", ...]:
        """Copies on other quasi-random nodes, if ℓ is such an integral."""
        return ()

    def _submodel(self) -> NDArray | None:
        """Coordinates that reduce the family to a simpler one, NaN for those left free."""
        return None

    def _hidden_from_angles(self, fixed: NDArray, normalised: bool) -> NDArray | None:
        """Conventional values for the entries that the interior density cannot tell, else NaN."""
        return None

    def _partial(self, log_x: Array, mask: Any) -> Scaled:
        """``ℓ_I(exp log_x)`` for a non-empty mask; −inf marks a zero coordinate."""
        if type(self).log_partial is not Dependence.log_partial:
            return Scaled.from_log(self.log_partial(jnp.exp(log_x), mask))
        value = _autodiff.mixed_partial(self.stdf, jnp.exp(log_x), mask, type(self).__name__)
        return Scaled(value - jax.lax.stop_gradient(jnp.minimum(value, 0)), jnp.zeros_like(value))

    def _smooth_stdf(self, x: Array) -> Array:
        """`stdf`, safe to differentiate at zero coordinates."""
        return self.stdf(_autodiff.lift_zeros(x))

    def _log_density(self, log_x: Array) -> Array:
        """``log ℓ_all(exp log_x)``."""
        return self._partial(log_x, np.ones(self.dim, bool)).log()

    def _trimmed_mass(self, v: Array) -> Array:
        """`angular_mass` for finite ``v > d``."""
        return _simplex.finite_trimmed_mass(self, v, precise=not self._peaks_at_centre)

    def _log_angular(self, log_z: Array) -> Array:
        return self._log_density(-log_z) - 2 * jnp.sum(log_z, axis=-1)

    def _interior_mass(self) -> Array:
        return _simplex.interior_mass(self)

    def _has_bounded_pickands_density(self) -> Any:
        """Whether φ is bounded; None if the family cannot tell."""
        return None

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        """The mean of the ``count``-th largest ``p_j Z_j``, for ``count >= 2``."""
        if self.dim > _counts.MAX_INCLUSION_EXCLUSION:
            raise ValueError(
                f"{type(self).__name__} has only `stdf`, which gives joint probabilities of at "
                f"most {_counts.MAX_INCLUSION_EXCLUSION} columns, not {self.dim}. Ask about fewer."
            )
        return _counts.at_least_from_stdf(self._smooth_stdf, p, count)

    def _log_exceedances(self, key: PRNGKeyArray, n: int, log_rate: Array) -> Array:
        """Draws of ``log(p / rate)``, given that some tail probability is below its rate."""
        held, held_rate = frozen((self, log_rate))
        draws = _sampling.log_exceedances(held.log_tilted_generator, key, n, held_rate)
        what = f"The GP sampler of {type(self).__name__}, which rejects some proposals,"
        advice = "`scale` and `shape` have gradients, and the logistic family has them all. "
        return not_differentiable(draws, (self, log_rate), what, advice)

    def _log_max_stable(self, key: PRNGKeyArray, n: int) -> Array:
        """Logarithms of exponential draws ``E`` with ``P(E > x) = exp(−ℓ(x))``."""

        def draw(family: Dependence, key: PRNGKeyArray) -> Array:
            return _sampling.log_max_stable(family.log_tilted_generator, key, n, family.dim)

        return reversible(draw, self, key)

    def _log_ball_directions(self, key: PRNGKeyArray, n: int) -> Array:
        """Draws of ``log(p / ℓ(p))``, given that ``ℓ(p)`` is small."""
        raise ValueError(
            f"Shi's sampler on the ball is for the logistic family, not {type(self).__name__}; "
            "use sample_simplex or sample_cube"
        )

    def _margin(self, columns: Int[ArrayLike, " m"]) -> "Dependence":
        """The family of two or more distinct ``columns``; a pair of them may be traced."""
        return _Margin(whole=self, columns=jnp.asarray(columns), dim=np.shape(columns)[0])

    @property
    def _row_cost(self) -> int:
        """Roughly how many intermediate elements `_partial` needs for one point."""
        return self.dim * 2 ** min(self.dim, _autodiff.MAX_ORDER)

    @property
    def _stdf_cost(self) -> int:
        """The same for `stdf`."""
        return 4 * self.dim

    @property
    def _pair_cost(self) -> int:
        """The same for `_partial` of a two-column `_margin`."""
        return 8 * self.dim

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        if self._parameter_ndim or not any(map(np.ndim, jax.tree.leaves(self))):
            return super()._batch_shape
        # A user's parameters may be arrays. They are a batch if one point gives several values.
        return jax.eval_shape(lambda: self.stdf(jnp.ones(self.dim))).shape


def checked_dependence(dependence: Any) -> Dependence:
    if not isinstance(dependence, Dependence):
        raise ValueError(
            f"dependence must be a family such as mvgp.Logistic(2.0, 3), got {dependence!r}"
        )
    return dependence


class ClosedForm(Dependence):
    """A family that states its partial derivatives itself, in log space, in `_partial`."""

    _peaks_at_centre: ClassVar[bool] = True

    @abc.abstractmethod
    def _partial(self, log_x: Array, mask: Array) -> Scaled: ...

    def log_partial(
        self, x: Float[ArrayLike, "... d"], mask: Bool[ArrayLike, "... d"]
    ) -> Float[Array, "..."]:
        if np.shape(mask)[-1:] != (self.dim,):  # type: ignore[arg-type]
            raise ValueError(f"mask must have a last axis of length {self.dim}")
        never_empty = not is_traced(mask) and bool(np.any(mask, axis=-1).all())
        return self._log_partial(x, mask, never_empty)

    @jitted
    def _log_partial(self, x: ArrayLike, mask: ArrayLike, never_empty: bool) -> Array:
        points, chosen = jnp.broadcast_arrays(self._points(x), jnp.asarray(mask, dtype=bool))
        empty = ~jnp.any(chosen, axis=-1)
        partial = self._partial(safe_log(points), chosen | empty[..., None]).log()
        return partial if never_empty else jnp.where(empty, safe_log(self.stdf(points)), partial)

    def _smooth_stdf(self, x: Array) -> Array:
        return self.stdf(x)

    @property
    def _row_cost(self) -> int:
        return 4 * self.dim

    @property
    def _pair_cost(self) -> int:
        return 8


class _Margin(Dependence):
    """Some columns of a family that knows no better than to set the others to zero."""

    whole: Dependence
    columns: Array
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"columns": 1}

    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)
        padded = jnp.zeros((*points.shape[:-1], self.whole.dim), points.dtype)
        return self.whole._smooth_stdf(padded.at[..., self.columns].set(points))
