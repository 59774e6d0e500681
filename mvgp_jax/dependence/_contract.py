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
from ..numerics.gradients import frozen, no_gradient, reversible
from ..numerics.logspace import Scaled, safe_log
from ..numerics.program import jitted
from ..numerics.random import not_differentiable
from ..parameters import Model
from . import _autodiff, _counts, _inversion, _sampling, _simplex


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
    `log_partial` (needed above six columns), `log_tilted_generator` (for faster sampling, and
    gradients through it) and `is_valid` (for limits that tie parameters together).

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

        Every sampler is built on this. The default inverts the derivatives of `stdf` numerically,
        so it has no gradient, and above six columns it needs `log_partial`.
        """
        name = type(self).__name__
        if self.dim > _autodiff.MAX_ORDER and type(self).log_partial is Dependence.log_partial:
            raise NotImplementedError(
                f"{name} has only `stdf`, from which at most {_autodiff.MAX_ORDER} columns can be "
                f"sampled, not {self.dim}. Give it a `log_tilted_generator` or a `log_partial`."
            )
        held = frozen(self)
        draws = _inversion.log_tilted_generator(held._partial, key, jnp.asarray(column), self.dim)
        reason = (
            f"{name} is sampled by inverting `stdf` numerically, which has no gradient. Give it a "
            "`log_tilted_generator` whose draws move continuously with its parameters."
        )
        return no_gradient(draws, self, reason)

    def is_valid(self) -> Any:
        """Whether the parameters, each within its limits, also make a valid ℓ together."""
        return True

    def pickands(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """The Pickands dependence function ``ℓ(z)``; ``z`` holds all d simplex coordinates."""
        return self.stdf(self._points(z))

    @jitted
    def log_pickands_density(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log φ(z)``, where ``φ = ℓ_all`` on the simplex integrates to `pickands_mass`."""
        return _simplex.log_density(self, safe_log(self._points(z)))

    @jitted
    def log_angular_density(self, z: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log l(z)``, where ``l(z) = ℓ_all(1/z) / ∏ z_j²`` integrates to `angular_mass`.

        It is the density inside the simplex, so a point on a face gives −inf.
        """
        points = self._points(z)
        log_z = jnp.log(jnp.where(points <= 0, 1.0, points))
        inside = _simplex.log_angular_density(self, log_z)
        return jnp.where(jnp.any(points <= 0, axis=-1), -jnp.inf, inside)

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

    # The private hooks, in five groups. The rest of the library calls them, each has a default that
    # needs only the public methods, and a built-in family overrides those that it can do better.

    # 1. Values

    #: Whether ℓ is exact to rounding, so that signed sums of it can be trusted.
    _exact: ClassVar[bool] = True

    def _smooth_stdf(self, x: Array) -> Array:
        """`stdf`, safe to differentiate at zero coordinates."""
        return self.stdf(_autodiff.lift_zeros(x))

    def _positive_stdf(self, x: Float[Array, " d"]) -> Float[Array, ""]:
        """`stdf` at one point with no zero, for which a family may have less to compile."""
        return self._smooth_stdf(x)

    def _partial(self, log_x: Array, mask: Any) -> Scaled:
        """``ℓ_I(exp log_x)`` for a non-empty mask; −inf marks a zero coordinate."""
        if type(self).log_partial is not Dependence.log_partial:
            return Scaled.from_log(self.log_partial(jnp.exp(log_x), mask))
        value = _autodiff.mixed_partial(self.stdf, jnp.exp(log_x), mask, type(self).__name__)
        return Scaled(value - jax.lax.stop_gradient(jnp.minimum(value, 0)), jnp.zeros_like(value))

    def _log_pair_derivative(self, log_y: Array, exceeds: Array) -> Array | None:
        """``log |∂_I exp(−ℓ(y))|`` in two columns, if there is a quicker way than by `_partial`."""
        return None

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        """The mean of the ``count``-th largest ``p_j Z_j``, for ``count >= 2``."""
        if self.dim > _counts.MAX_INCLUSION_EXCLUSION:
            raise ValueError(
                f"{type(self).__name__} has only `stdf`, which gives joint probabilities of at "
                f"most {_counts.MAX_INCLUSION_EXCLUSION} columns, not {self.dim}. Ask about fewer."
            )
        return _counts.at_least_from_stdf(self._smooth_stdf, p, count)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> "Dependence":
        """The family of two or more distinct ``columns``; a pair of them may be traced."""
        return _Margin(whole=self, columns=jnp.asarray(columns), dim=np.shape(columns)[0])

    # 2. The angular density, for score matching, Michel's likelihoods and his rejection sampler

    #: Whether that density is smooth and holds all the mass, as score matching needs.
    _all_interior: ClassVar[bool] = True
    #: Whether the generator is log-normal, and so `_precision` gives something.
    _log_normal: ClassVar[bool] = False

    def _precision(self) -> tuple[Array, Array] | None:
        """Θ and v, if ``y = −log p`` has the log density ``−yᵀΘy/2 − vᵀy`` plus a constant."""
        return None

    def _interior_mass(self) -> Array:
        """`angular_mass` over the whole open simplex."""
        return _simplex.interior_mass(self)

    def _trimmed_mass(self, v: Array) -> Array:
        """`angular_mass` for finite ``v > d``, as precisely as a likelihood needs it."""
        return _simplex.finite_trimmed_mass(self, v, precise=True)

    def _has_bounded_pickands_density(self) -> Any:
        """Whether φ is bounded; None if the family cannot tell."""
        return None

    # 3. Sampling

    #: Which of "generator" (`log_tilted_generator`) and "exceedances" (`_log_exceedances`) have
    #: right gradients in every parameter.
    _reparametrised: ClassVar[tuple[str, ...]] = ()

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

    # 4. Fitting and reporting. These run in NumPy, on concrete parameters.

    #: The family that `_submodel` reduces to.
    _submodel_family: ClassVar[type | None] = None

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "Dependence":
        """A member that roughly matches the data: the start for a model given by name."""
        raise NotImplementedError

    def _submodel(self) -> NDArray | None:
        """Coordinates that reduce the family to a simpler one, NaN for those left free."""
        return None

    def _hidden_from_angles(self, fixed: NDArray, normalised: bool) -> NDArray | None:
        """Values at which to hold the parameters that a likelihood of angles cannot estimate.

        The others are NaN. ``fixed`` has those that the user holds, and ``normalised`` says that
        the likelihood divides by the density's mass, which hides a common factor too.
        """
        return None

    def _replicates(self) -> tuple["Dependence", ...]:
        """If ℓ is a quasi-random integral, copies on other nodes, whose spread gives its error."""
        return ()

    def _natural_sizes(self) -> Mapping[str, float]:
        """A typical value of each positive parameter that has units."""
        return {}

    def _describe(self, columns: Sequence[str]) -> list[str]:
        """Lines that say what the numbered parameters stand for."""
        return []

    # 5. Memory: roughly how many intermediate elements one point needs, which sizes blocks of rows

    @property
    def _row_cost(self) -> int:
        """In `_partial`."""
        return self.dim * 2 ** min(self.dim, _autodiff.MAX_ORDER)

    @property
    def _stdf_cost(self) -> int:
        """In `stdf`."""
        return 4 * self.dim

    @property
    def _pair_cost(self) -> int:
        """In `_partial` of a two-column `_margin`."""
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

    def _trimmed_mass(self, v: Array) -> Array:
        # Few nodes are enough if the density peaks at the centre, which is where they crowd.
        return _simplex.finite_trimmed_mass(self, v, precise=False)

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
