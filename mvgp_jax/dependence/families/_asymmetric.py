"""The asymmetric logistic family, and the sets and weights that its negative form shares."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ...numerics.arrays import as_float, is_traced, is_whole_number, namespace
from ...numerics.logspace import Scaled, safe_log
from ...numerics.program import jitted
from ...numerics.random import not_differentiable, open_uniform
from ...parameters import Constraint, Interval, Numbered, checked_parameter, replace_fields, require
from .._contract import ClosedForm, DataSummary, Dependence
from . import _logistic

Sets = tuple[tuple[int, ...], ...]
_ROUNDING = 1e-6


def _positions(sets: Sets) -> tuple[NDArray, NDArray]:
    """The set and the column of each weight."""
    return np.repeat(np.arange(len(sets)), [len(s) for s in sets]), np.concatenate(sets)


@dataclass(frozen=True)
class _Weights(Constraint):
    """Weights that sum to at most 1 in each column: each set takes a share of what is left."""

    sets: Sets
    dim: int
    low = 0.0
    high = 1.0

    def entries(self, value: NDArray) -> NDArray:
        return value[_positions(self.sets)]

    def assemble(self, entries: Any, shape: tuple[int, ...]) -> Any:
        index = np.full(shape, -1)
        index[_positions(self.sets)] = np.arange(len(entries))
        return entries[index] * (index >= 0)

    def labels(self, name: str, shape: tuple[int, ...], columns: Sequence[str]) -> list[str]:
        return [f"{name}[{s},{columns[j]}]" for s, j in zip(*_positions(self.sets), strict=True)]

    def bounds(self, size: int, fixed: NDArray | None) -> tuple[NDArray, NDArray]:
        if fixed is not None and np.any(self._matrix(np.nan_to_num(fixed)).sum(0) > 1 + _ROUNDING):
            raise ValueError("the fixed psi of one column add up to more than 1")
        return np.zeros(size), np.ones(size)

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        held = np.zeros_like(entries) if fixed is None else np.nan_to_num(fixed)
        free = self._matrix(entries - held)
        left = 1 - self._matrix(held).sum(axis=0) - (np.cumsum(free, axis=0) - free)
        return self.entries(free / np.maximum(left, 1e-300))

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        available: Any = 1.0
        if fixed is not None:
            coordinates = jnp.where(jnp.isnan(fixed), coordinates, 0.0)
            available = 1 - jnp.sum(self._matrix(jnp.nan_to_num(fixed)), axis=0)
        shares = self._matrix(coordinates)
        kept = jnp.cumprod(jnp.concatenate([jnp.ones_like(shares[:1]), 1 - shares[:-1]]), axis=0)
        return (available * kept * shares)[_positions(self.sets)]

    def link(self, entries: NDArray) -> NDArray:
        return np.log(entries / np.maximum(1 - self._column_sums(entries), 0.0))

    def moved(self, entries: Any, shift: Any) -> Any:
        raised = entries * namespace(entries, shift).exp(shift)
        return raised / (1 + self._column_sums(raised - entries))

    def _column_sums(self, entries: Any) -> Any:
        columns = np.asarray(_positions(self.sets)[1])
        return entries @ (columns[:, None] == columns).astype(float)

    def _matrix(self, entries: Any) -> Any:
        return self.assemble(entries, (len(self.sets), self.dim))


def _checked_sets(sets: Any) -> Sets:
    try:
        checked = tuple(tuple(members) for members in sets)
    except TypeError:
        raise ValueError(f"sets must be a list of tuples of columns, got {sets!r}") from None
    for members in checked:
        whole = all(is_whole_number(j) and j >= 0 for j in members)
        if not whole or len(set(members)) != len(members) or len(members) < 2:
            raise ValueError(
                f"each of sets must hold two or more distinct column positions, got {members}; "
                "single columns take the weight left over and are not listed"
            )
    if not checked or len({frozenset(members) for members in checked}) != len(checked):
        raise ValueError(f"sets must list at least one set, and none twice; got {checked}")
    return tuple(tuple(int(j) for j in members) for members in checked)


def _weight_matrix(psi: Any, sets: Sets) -> Any:
    """``psi`` as a (sets × columns) matrix, from that or from one list for each set."""
    dim = max(map(max, sets)) + 1
    try:
        ragged = [np.shape(row) for row in psi] == [(len(members),) for members in sets]
    except TypeError:
        ragged = False
    if ragged and not (hasattr(psi, "shape") and psi.shape[-1] == dim):
        join: Any = jnp if is_traced(psi) else np
        entries = join.concatenate([join.asarray(row, dtype=float) for row in psi])
        psi = _Weights(sets, dim)._matrix(entries)
    matrix = checked_parameter(psi, "psi", ndim=2, low=0.0, high=1.0)
    if matrix.shape[-2] != len(sets) or matrix.shape[-1] < dim:
        raise ValueError(
            "psi must hold one list of weights for each set, or be a (sets × columns) matrix; "
            f"got shape {matrix.shape} for sets {sets}"
        )
    member = np.zeros(matrix.shape[-2:], bool)
    member[_positions(sets)] = True
    matrix = require(
        matrix, lambda x: member | (x == 0), "psi must be 0 for a column that is not in the set"
    )
    return require(
        matrix,
        lambda x: x.sum(axis=-2, keepdims=True) <= 1 + _ROUNDING,
        "psi must add up to at most 1 in a column",
    )


class Asymmetric(ClosedForm):
    """A sum over sets of columns, each of which follows one symmetric family at ``ψ x``."""

    psi: eqx.AbstractVar[Any]
    sets: eqx.AbstractVar[Sets | None]

    #: The name of that family's parameter, and its value at independence.
    _strength: ClassVar[tuple[str, float]]
    _all_interior: ClassVar = False
    _trimmed_mass = Dependence._trimmed_mass  # with many nodes: the peak is off the centre

    @abc.abstractmethod
    def _set_stdf(self, x: Array, strength: Array) -> Array:
        """ℓ of each set, where ``x`` ends in sets × columns."""

    @abc.abstractmethod
    def _set_partial(self, log_x: Array, mask: Array, strength: Array) -> Scaled:
        """``ℓ_I`` likewise; the ``mask`` has one row for all the sets."""

    @abc.abstractmethod
    def _set_tilted(self, key: PRNGKeyArray, column: Array, strength: Array) -> Array:
        """`log_tilted_generator`, with a ``strength`` for each draw."""

    @abc.abstractmethod
    def _set_at_least(self, p: Array, strength: Array, count: int) -> Array: ...

    @abc.abstractmethod
    def _set_pickands_mass(self, psi: Array, strength: Array) -> Array: ...

    @classmethod
    def _checked(cls, strength: Any, psi: Any, sets: Any) -> tuple[Any, Any, Sets | None]:
        name, low = cls._strength
        if sets is None:
            strength = checked_parameter(strength, name, ndim=0, low=low, strict=not low)
            psi = checked_parameter(psi, "psi", ndim=1, low=0.0, high=1.0)
        else:
            sets = _checked_sets(sets)
            strength = [strength] * len(sets) if np.isscalar(strength) else strength
            strength = checked_parameter(strength, name, ndim=1, low=low, strict=not low)
            if strength.shape[-1] != len(sets):
                raise ValueError(f"{name} must have one entry for each of the {len(sets)} sets")
            psi = _weight_matrix(psi, sets)
        if psi.shape[-1] < 2:
            raise ValueError("psi must have a weight for each of at least two columns")
        return strength, psi, sets

    @property
    def constraints(self) -> Mapping[str, Any]:  # type: ignore[override]
        """The limits of each parameter, by its name."""
        name, low = self._strength
        if self.sets is None:
            return {name: Interval(low), "psi": Interval(0.0, 1.0)}
        return {name: Numbered(low), "psi": _Weights(self.sets, self.dim)}

    @jitted
    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)
        strength, psi, own = self._parts(points.dtype)
        shared = self._set_stdf(points[..., None, :] * psi, strength)
        return jnp.sum(shared, axis=-1) + jnp.sum(own * points, axis=-1)

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        strength, psi, _ = self._parts(float)
        psi = not_differentiable(psi, (), f"{type(self).__name__}'s choice of a set by psi")
        set_key, inner_key = jax.random.split(key)
        reach = jnp.cumsum(psi, axis=0).T[column]
        chosen = jnp.sum(reach < open_uniform(set_key, column.shape)[:, None], axis=-1)
        alone = chosen == len(strength)
        chosen = jnp.where(alone, 0, chosen)
        ratios = self._set_tilted(inner_key, column, strength[chosen])
        ratios += jnp.log(psi[chosen]) - jnp.log(psi[chosen, column])[:, None]
        others = jnp.where(alone[:, None], -jnp.inf, ratios)
        return jnp.where(column[:, None] == jnp.arange(self.dim), 0.0, others)

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        strength, psi, _ = self._parts(float)
        full = self._full_set
        return jnp.zeros(()) if full is None else self._set_pickands_mass(psi[full], strength[full])

    @property
    def _parameter_ndim(self) -> Mapping[str, int]:  # type: ignore[override]
        listed = int(self.sets is not None)
        return {self._strength[0]: listed, "psi": 1 + listed}

    @property
    def _members(self) -> Sets:
        return (tuple(range(self.dim)),) if self.sets is None else self.sets

    @property
    def _full_set(self) -> int | None:
        return next(
            (s for s, members in enumerate(self._members) if len(members) == self.dim), None
        )

    def _parts(self, dtype: Any) -> tuple[Array, Array, Array]:
        """The strength by set, ψ by set and column, and the weight that each column keeps."""
        psi = jnp.asarray(self.psi, dtype).reshape(-1, self.dim)
        own = 1 - jnp.sum(psi, axis=0)
        own -= jax.lax.stop_gradient(jnp.minimum(own, 0.0))
        return jnp.asarray(getattr(self, self._strength[0]), dtype).reshape(-1), psi, own

    def _describe(self, columns: Sequence[str]) -> list[str]:
        sets = enumerate(self.sets or ())
        return [f"set {s}: {', '.join(columns[j] for j in members)}" for s, members in sets]

    def _submodel(self) -> NDArray | None:
        if self._full_set is None:
            return None
        in_full_set = _positions(self._members)[0] == self._full_set
        return np.concatenate([np.full(len(self._members), np.nan), in_full_set])

    def _hidden_from_angles(self, fixed: NDArray, normalised: bool) -> NDArray | None:
        # Only the set of all columns has mass inside the simplex. Dividing by that mass leaves only
        # the ratios of its weights.
        if self._full_set is None:
            return None
        count = len(self._members)
        owner, column = _positions(self._members)
        in_full_set = owner == self._full_set
        held = np.ravel(getattr(self, self._strength[0]))
        strength = np.where(np.arange(count) == self._full_set, np.nan, held)
        psi = np.where(in_full_set, np.nan, 0.0)
        if normalised and not np.any(fixed[count:][in_full_set] > 0):
            largest = np.argmax(np.reshape(self.psi, (count, -1))[self._full_set])
            psi[in_full_set & (column == largest)] = 1.0
        return np.concatenate([strength, psi])

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        strength, psi, own = self._parts(log_x.dtype)
        log_psi, chosen = safe_log(psi), mask[..., None, :]
        # A weight of zero stays a factor, which keeps its derivative.
        weight = Scaled(
            jnp.prod(jnp.where(chosen & (psi == 0), psi, 1.0), axis=-1),
            jnp.sum(jnp.where(chosen & (psi > 0), log_psi, 0.0), axis=-1),
        )
        shared = (
            self._set_partial(log_x[..., None, :] + log_psi, chosen, strength).times(weight).sum()
        )
        single = jnp.where(jnp.sum(mask, axis=-1) == 1, jnp.sum(own * mask, axis=-1), 0.0)
        return shared.plus(Scaled(single, jnp.zeros_like(single)))

    def _interior_mass(self) -> Array:
        strength, psi, _ = self._parts(float)
        inside = (strength > self._strength[1]) & jnp.all(psi > 0, axis=-1)
        return jnp.sum(jnp.where(inside, jnp.sum(psi, axis=-1), 0))

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        strength, psi, _ = self._parts(p.dtype)
        return jnp.sum(
            jax.lax.map(lambda s: self._set_at_least(s[0], s[1], count), (psi * p, strength))
        )

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        # Every set becomes a full one in which some weights are zero.
        size = np.shape(columns)[0]
        sets = None if self.sets is None else (tuple(range(size)),) * len(self.sets)
        psi = as_float(self.psi)[..., jnp.asarray(columns)]
        return replace_fields(self, {"psi": psi, "sets": sets, "dim": size})

    @property
    def _row_cost(self) -> int:
        return 6 * self.dim * len(self._members)

    @property
    def _stdf_cost(self) -> int:
        return self._row_cost

    @property
    def _pair_cost(self) -> int:
        return 12 * len(self._members)


class AsymmetricLogistic(Asymmetric):
    """``ℓ(x) = Σ_s ‖ψ_s x‖_{λ_s} + Σ_j (1 − Σ_s ψ_sj) x_j``, over sets ``s`` of columns.

    By default there is one set of all columns: ``lam`` is a number and ``psi`` has one weight in
    [0, 1] for each column. With ``sets``, a list of tuples of column positions, ``lam`` has one
    entry for each set, and ``psi`` is either one list of weights for each set or a
    (sets × columns) matrix, which is how it is stored. ``psi = 1`` gives `Logistic`.

    >>> mvgp.AsymmetricLogistic(2.0, [0.9, 0.4]).dim
    2
    >>> mvgp.AsymmetricLogistic([2, 3], [[0.5, 1], [0.5, 0.8]], sets=[(0, 1), (0, 2)]).dim
    3
    """

    lam: Any
    psi: Any
    sets: Sets | None = eqx.field(static=True)
    dim: int = eqx.field(static=True)

    _strength: ClassVar = ("lam", 1.0)
    _submodel_family: ClassVar = _logistic.Logistic

    def __init__(self, lam: Any, psi: Any, sets: Sequence[Sequence[int]] | None = None) -> None:
        self.lam, self.psi, self.sets = self._checked(lam, psi, sets)
        self.dim = self.psi.shape[-1]

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "AsymmetricLogistic":
        psi = 0.9
        chi = _logistic.mean_off_diagonal(summary.chi)
        return cls(_logistic.lam_from_chi(min(chi / psi, 0.9)), np.full(len(summary.chi), psi))

    _set_stdf = staticmethod(_logistic.norm)  # type: ignore[assignment]
    _set_partial = staticmethod(_logistic.partial)  # type: ignore[assignment]
    _set_at_least = staticmethod(_logistic.at_least)  # type: ignore[assignment]
    _set_pickands_mass = staticmethod(_logistic.pickands_mass)  # type: ignore[assignment]

    def _set_tilted(self, key: PRNGKeyArray, column: Array, strength: Array) -> Array:
        return _logistic.log_tilted(key, column, strength, self.dim)

    def _has_bounded_pickands_density(self) -> bool:
        return True
