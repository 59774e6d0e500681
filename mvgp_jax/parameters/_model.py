"""The base of every immutable model."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..numerics.arrays import as_float, is_traced
from ..numerics.program import standard_promotion

SomeModel = TypeVar("SomeModel", bound="Model")
Function = TypeVar("Function", bound=Callable[..., Any])

_LIBRARY = __name__.partition(".")[0]


def guarded(function: Function) -> Function:
    """Keep the promises of the public core, for a function that takes a `Model`.

    A batch of parameters is refused. If a parameter is NaN, as `require` makes an invalid one under
    ``jit``, so is every result, although a mask or a maximum in a formula would have hidden it. And
    JAX's strict promotion modes make no difference.
    """

    @functools.wraps(function)
    @standard_promotion()
    def call(*arguments: Any, **options: Any) -> Any:
        models = [x for x in (*arguments, *options.values()) if isinstance(x, Model)]
        for model in models:
            if shape := model._batch_shape:
                raise ValueError(
                    f"this {type(model).__name__} holds a batch of parameters of shape {shape}; "
                    "map over it with jax.vmap"
                )
        result, invalid = function(*arguments, **options), _has_nan(models)
        if invalid is False:
            return result
        # The product spoils derivatives too. XLA would drop it where the result is an indicator.
        nan = jnp.where(invalid, jnp.nan, 0.0)
        return jax.tree.map(lambda x: x * (1 + nan) - nan if eqx.is_inexact_array(x) else x, result)

    return cast(Function, call)


def _has_nan(tree: Any) -> Any:
    """A plain bool, unless the answer depends on a traced value."""
    leaves = [leaf for leaf in jax.tree.leaves(tree) if eqx.is_inexact_array(leaf)]
    if any(np.isnan(leaf).any() for leaf in leaves if not is_traced(leaf)):
        return True
    traced = [jnp.isnan(leaf).any() for leaf in leaves if is_traced(leaf)]
    return functools.reduce(jnp.logical_or, traced) if traced else False


class Model(eqx.Module):
    """A frozen pytree that prints its values and hashes by them.

    Every public method of the library's own subclasses is `guarded`.
    """

    #: The number of axes that each parameter has when it is not batched.
    _parameter_ndim: ClassVar[Mapping[str, int]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(f"{_LIBRARY}."):
            for name, member in list(vars(cls).items()):
                # `is_valid` is the one question that invalid parameters can answer.
                if inspect.isfunction(member) and name[0] != "_" and name != "is_valid":
                    setattr(cls, name, guarded(member))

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

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        """The leading axes that the parameters got from ``jax.vmap`` or a NumPyro plate."""
        own = ((np.shape(getattr(self, n)), ndim) for n, ndim in self._parameter_ndim.items())
        shapes = [shape[: len(shape) - ndim] for shape, ndim in own]
        shapes += [part._batch_shape for part in vars(self).values() if isinstance(part, Model)]
        return np.broadcast_shapes(*shapes) if any(shapes) else ()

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
