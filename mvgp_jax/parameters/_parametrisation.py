"""A family's parameters as one labelled vector, and as coordinates in a box."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.program import standard_promotion
from ._constraints import Constraint, Interval
from ._model import replace_fields


class _Block(NamedTuple):
    name: str
    constraint: Constraint
    shape: tuple[int, ...]
    start: int
    stop: int


def _blocks(family: Any) -> Iterator[_Block]:
    start = 0
    for name, declared in family.constraints.items():
        if not hasattr(family, name):
            raise ValueError(
                f"{type(family).__name__}.constraints names {name!r}, which is not one of its "
                "fields"
            )
        constraint = declared if isinstance(declared, Constraint) else Interval(*declared)
        value = np.asarray(getattr(family, name), dtype=np.float64)
        stop = start + constraint.entries(value).size
        yield _Block(name, constraint, value.shape, start, stop)
        start = stop


# Not an equinox module: a fit calls its methods often, and theirs are slow to look up.
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Parametrisation:
    """The map between a box of coordinates and the members of a family.

    Methods that take or return NumPy arrays run on the host; `to_entries` and `build` are
    traceable.
    """

    structure: Any  # the family with its parameters removed
    fixed: Any  # None, or a vector of entries with NaN for the free ones
    blocks: tuple[_Block, ...] = dataclasses.field(metadata={"static": True})

    @classmethod
    def of(cls, family: Any) -> "Parametrisation":
        blocks = tuple(_blocks(family))
        return cls(replace_fields(family, {block.name: None for block in blocks}), None, blocks)

    def holding(self, fixed: NDArray) -> "Parametrisation":
        """The same map with the entries that are not NaN in ``fixed`` held at those values."""
        held = None if np.isnan(fixed).all() else fixed
        return Parametrisation(self.structure, held, self.blocks)

    @property
    def size(self) -> int:
        return self.blocks[-1].stop if self.blocks else 0

    def labels(self, columns: Sequence[str]) -> list[str]:
        return [
            label
            for block in self.blocks
            for label in block.constraint.labels(block.name, block.shape, columns)
        ]

    def limits(self) -> tuple[NDArray, NDArray]:
        """The least and the greatest value of each entry."""
        sizes = [block.stop - block.start for block in self.blocks]
        low = np.repeat([float(block.constraint.low) for block in self.blocks], sizes)
        return low, np.repeat([float(block.constraint.high) for block in self.blocks], sizes)

    def bounds(self) -> tuple[NDArray, NDArray]:
        """The box of coordinates; those of fixed entries have no effect, and are held at 0."""
        lower, upper = self._box.copy()
        return lower, upper

    @cached_property
    def _box(self) -> NDArray:
        lower, upper = np.empty(self.size), np.empty(self.size)
        for block in self.blocks:
            box = block.constraint.bounds(block.stop - block.start, self._fixed(block))
            lower[block.start : block.stop], upper[block.start : block.stop] = box
        if self.fixed is not None:
            lower[~np.isnan(self.fixed)] = upper[~np.isnan(self.fixed)] = 0.0
        return np.array([lower, upper])

    def entries(self, family: Any) -> NDArray:
        entries = np.empty(self.size)
        for block in self.blocks:
            value = np.asarray(getattr(family, block.name), dtype=np.float64)
            entries[block.start : block.stop] = block.constraint.entries(value)
        return entries

    def to_coordinates(self, entries: NDArray) -> NDArray:
        """The point of the box for ``entries``, or a near one if fixed entries exclude it."""
        if self.fixed is not None:
            entries = np.where(np.isnan(self.fixed), entries, self.fixed)
        coordinates = np.empty(self.size)
        for block in self.blocks:
            part = slice(block.start, block.stop)
            coordinates[part] = block.constraint.to_coordinates(entries[part], self._fixed(block))
        return np.minimum(np.maximum(coordinates, self._box[0]), self._box[1])

    @standard_promotion()
    def to_entries(self, coordinates: Array) -> Array:
        parts = [
            block.constraint.to_entries(coordinates[block.start : block.stop], self._fixed(block))
            for block in self.blocks
        ]
        entries = jnp.concatenate(parts) if parts else coordinates[:0]
        if self.fixed is None:
            return entries
        return jnp.where(jnp.isnan(self.fixed), entries, self.fixed)

    @standard_promotion()
    def family(self, entries: Any) -> Any:
        """The member with these entries, which may be a NumPy or a JAX vector."""
        values = {
            block.name: block.constraint.assemble(entries[block.start : block.stop], block.shape)
            for block in self.blocks
        }
        return replace_fields(self.structure, values)

    def is_valid(self, entries: Array) -> Any:
        return self.family(entries).is_valid()

    def build(self, coordinates: Array) -> Any:
        return self.family(self.to_entries(coordinates))

    def _fixed(self, block: _Block) -> Any:
        return None if self.fixed is None else self.fixed[block.start : block.stop]
