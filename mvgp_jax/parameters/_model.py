"""The base of every immutable model."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from ..numerics.arrays import as_float, is_traced

SomeModel = TypeVar("SomeModel", bound="Model")


class Model(eqx.Module):
    """A frozen pytree that prints its values and hashes by them."""

    if not TYPE_CHECKING:  # else a type checker would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            # equinox builds a pytree for each method that is looked up; only public ones need it.
            owner = object if name.startswith("_") else eqx.Module
            return owner.__getattribute__(self, name)

    def __hash__(self) -> int:
        # Hashing by value lets `jax.jit(family.stdf)` work although the fields are arrays.
        leaves = jax.tree.leaves(self)
        values = (id(leaf) if is_traced(leaf) else np.asarray(leaf).tobytes() for leaf in leaves)
        return hash((type(self), *values))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, np.ndarray | jax.Array) and not is_traced(value):
                return np.array2string(np.asarray(value), precision=6, separator=", ")
            return repr(value)

        fields = (
            f"{f.name}={show(getattr(self, f.name))}" for f in dataclasses.fields(self) if f.repr
        )
        return f"{type(self).__name__}({', '.join(fields)})"

    def _points(self, x: Any) -> jax.Array:
        """``x`` as a floating array with one entry for each of the model's ``dim`` columns."""
        points, dim = as_float(x), self.dim  # type: ignore[attr-defined]
        if points.shape[-1:] != (dim,):
            raise ValueError(
                f"{type(self).__name__} has {dim} columns, so the last axis must have length "
                f"{dim}; got shape {points.shape}"
            )
        return points


def replace_fields(model: SomeModel, values: Mapping[str, Any]) -> SomeModel:
    """A copy of ``model`` with other field values, which are not checked."""
    replaced = object.__new__(type(model))
    vars(replaced).update(vars(model), **values)
    return replaced
