"""A dependence family whose parameters are functions of the covariates."""

import dataclasses
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..models import FamilyTail, TailModel
from ..numerics.arrays import namespace
from ..parameters import Parametrisation
from ._design import Design
from ._plan import Plan
from ._values import Covariates


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Linked:
    """Stands in for a `Parametrisation`: the family at the mean of its terms, then their slopes."""

    space: Parametrisation
    #: For each of its blocks, slopes × the block's predictors; None if the block is constant.
    routes: tuple[Any, ...]
    n_slopes: int = dataclasses.field(metadata={"static": True})

    @property
    def size(self) -> int:
        return self.space.size + self.n_slopes

    @property
    def structure(self) -> Any:
        return self.space.structure

    def to_entries(self, coordinates: Array) -> Array:
        own = self.space.to_entries(coordinates[: self.space.size])
        return jnp.concatenate([own, coordinates[self.space.size : self.size]])

    def family(self, entries: Array) -> tuple["Linked", Array]:
        return self, entries

    def is_valid(self, entries: Array) -> Any:
        return self.space.is_valid(entries[: self.space.size])

    def row_entries(self, entries: Any, terms: Any) -> Any:
        """The family's own entries at the slopes' columns ``terms``. Leading axes broadcast."""
        base, effects = entries[..., : self.space.size], entries[..., self.space.size :] * terms
        if not self.n_slopes:
            return base
        xp, parts = namespace(effects), []
        for block, route in zip(self.space.blocks, self.routes, strict=True):
            own = base[..., block.start : block.stop]
            own = own if route is None else block.constraint.moved(own, effects @ route)
            parts.append(xp.broadcast_to(own, (*effects.shape[:-1], own.shape[-1])))
        return xp.concatenate(parts, axis=-1)


@dataclasses.dataclass(frozen=True, eq=False)
class FamilyModel:
    space: Parametrisation
    columns: tuple[str, ...]
    plan: Plan
    max_stable: bool

    @cached_property
    def predictors(self) -> list[dict[str, Design]]:
        """For each block, the design of each of its linear predictors by label."""
        found = []
        for name, constraint, shape, _, _ in self.space.blocks:
            labels = (
                [name] if constraint.moves_as_one else constraint.labels(name, shape, self.columns)
            )
            found.append({label: self.plan.design(label) for label in labels})
        return found

    @cached_property
    def varying(self) -> dict[str, Design]:
        return {k: design for own in self.predictors for k, design in own.items() if design.terms}

    @cached_property
    def linked(self) -> Linked:
        owners = np.array([k for k, design in self.varying.items() for _ in design.labels], object)
        routes = (1.0 * (owners[:, None] == np.array(list(own), object)) for own in self.predictors)
        return Linked(self.space, tuple(r if r.any() else None for r in routes), len(owners))

    def check(self) -> None:
        held = (
            np.zeros(self.space.size, bool)
            if self.space.fixed is None
            else ~np.isnan(self.space.fixed)
        )
        for block, own in zip(self.space.blocks, self.predictors, strict=True):
            varies = np.array([bool(design.terms) for design in own.values()])
            if np.any(varies & held[block.start : block.stop]):
                raise ValueError(f"some of {block.name} is fixed, so it cannot vary too")
            if varies.any() and not block.constraint.moves_as_one:
                with np.errstate(all="ignore"):  # it refuses what has no link
                    block.constraint.link(np.full(len(own), 0.5))

    @cached_property
    def _layout(self) -> list[tuple[str, int, bool]]:
        """Each label, the entry behind it, and whether it is on the scale of its link."""
        layout, slope, entries = [], self.space.size, self.space.labels(self.columns)
        for block, predictors in zip(self.space.blocks, self.predictors, strict=True):
            places, as_one = range(block.start, block.stop), block.constraint.moves_as_one
            layout += [(entries[i], i, False) for i in places] if as_one else []
            for place, (label, design) in zip(places, predictors.items(), strict=False):
                first, *rest = design.labelled(label)
                layout += [] if as_one else [(first, place, bool(rest))]
                layout += [(name, slope + k, True) for k, name in enumerate(rest)]
                slope += len(rest)
        return layout

    @property
    def labels(self) -> list[str]:
        return [label for label, _, _ in self._layout]

    @property
    def places(self) -> NDArray:
        return np.array([place for _, place, _ in self._layout], int)

    @property
    def limits(self) -> tuple[NDArray, NDArray]:
        linked, (low, high) = (
            np.array([own for _, _, own in self._layout], bool),
            self.space.limits(),
        )
        low, high = (np.pad(own, (0, self.linked.n_slopes))[self.places] for own in (low, high))
        return np.where(linked, -np.inf, low), np.where(linked, np.inf, high)

    @cached_property
    def slopes_in_units(self) -> NDArray:
        """Labels × entries: what the slopes add to each labelled value."""
        matrix, start = np.zeros((len(self.labels), self.linked.size)), self.space.size
        for label, design in self.varying.items():
            for name, row in zip(design.labelled(label), design.to_units[:, 1:], strict=True):
                if name in self.labels:
                    matrix[self.labels.index(name), start : start + len(row)] = row
            start += design.size - 1
        return matrix

    def labelled(self, entries: NDArray) -> NDArray:
        """A constant parameter on its own scale, and one that varies on that of its link."""
        links = np.zeros(entries.shape)
        for block, route in zip(self.space.blocks, self.linked.routes, strict=True):
            if route is not None and not block.constraint.moves_as_one:
                own = slice(block.start, block.stop)
                with np.errstate(divide="ignore", invalid="ignore"):
                    links[..., own] = block.constraint.link(entries[..., own])
        linked = np.array([own for _, _, own in self._layout], bool)
        on_link = links[..., self.places] + entries @ self.slopes_in_units.T
        return np.where(linked, on_link, entries[..., self.places])

    def at(self, covariates: Covariates, entries: NDArray) -> dict[str, NDArray]:
        found = self.linked.row_entries(entries, self.terms(covariates))
        return dict(zip(self.space.labels(self.columns), found.T, strict=True))

    def terms(self, covariates: Covariates) -> NDArray:
        """Rows × slopes."""
        own = (design.matrix(covariates)[:, 1:] for design in self.varying.values())
        return np.hstack([np.zeros((covariates.n, 0)), *own])


@dataclasses.dataclass(frozen=True, eq=False)
class LinkedDraws:
    model: FamilyModel
    entries: NDArray  # draws × those of `Linked`

    @property
    def size(self) -> int:
        return len(self.entries)

    def draw(self, index: int) -> "LinkedDraws":
        return LinkedDraws(self.model, self.entries[[index]])

    def drivers(self, covariates: Covariates) -> NDArray:
        return self.model.terms(covariates) * self.entries[:, self.model.space.size :].mean(axis=0)

    def at(self, covariates: Covariates) -> TailModel:
        model, entries = self.model, self.entries
        if model.varying:
            entries = model.linked.row_entries(entries[:, None], model.terms(covariates))
            entries = entries.reshape(-1, model.space.size)
        return FamilyTail(model.space, entries, max_stable=model.max_stable)
