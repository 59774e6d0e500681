"""Mapping a law of the core, which takes one set of parameters, over NumPyro's batch axes."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ..dependence import Dependence
from ..numerics.arrays import as_float
from ..numerics.program import standard_promotion
from ..parameters import replace_fields


class Batch(NamedTuple):
    """``build(*arrays)`` is one law; each array has ``ndims`` axes of its own, after the batch."""

    build: Callable[..., Any]
    arrays: tuple[Any, ...]
    ndims: tuple[int, ...]

    @classmethod
    def of(cls, family: Dependence) -> "Batch":
        ndims = _parameter_ndims(family)
        return cls(
            lambda *values: replace_fields(family, dict(zip(ndims, values, strict=True))),
            tuple(getattr(family, name) for name in ndims),
            tuple(ndims.values()),
        )

    def extended(self, build: Callable[..., Any], *vectors: Any) -> "Batch":
        """The batch of ``build(law, *vectors)``."""
        count = len(self.arrays)
        return Batch(
            lambda *arrays: build(self.build(*arrays[:count]), *arrays[count:]),
            (*self.arrays, *vectors),
            (*self.ndims, *[1] * len(vectors)),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        parts = zip(map(np.shape, self.arrays), self.ndims, strict=True)
        shapes = [shape[: len(shape) - ndim] for shape, ndim in parts]
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(f"the parameters' batch shapes {shapes} do not broadcast") from None

    @standard_promotion()
    def evaluate(self, function: Callable[[Any, Array], Array], value: Any) -> Array:
        """``function(law, point)``, with the leading axes of ``value`` matched to the batch."""
        if not self.shape:
            return function(self.build(*self.arrays), value)
        return self._vectorised(function, "(d)", "()")(as_float(value), *self.arrays)

    @standard_promotion()
    def sample(
        self,
        function: Callable[[Any, PRNGKeyArray, int], Array],
        key: PRNGKeyArray,
        sample_shape: tuple[int, ...],
    ) -> Array:
        """``function(law, key, n)``, which is n × d, laid out as sample × batch × d."""
        n = math.prod(sample_shape)

        def draw(law: Any, index: Array) -> Array:
            return function(law, jax.random.fold_in(key, index), max(n, 1))[:n]

        indices = np.arange(math.prod(self.shape)).reshape(self.shape)
        draws = jnp.moveaxis(self._vectorised(draw, "()", "(n,d)")(indices, *self.arrays), -2, 0)
        return draws.reshape(*sample_shape, *draws.shape[1:])

    def _vectorised(self, function: Callable[..., Array], first: str, result: str) -> Any:
        own = [",".join(f"a{i}_{k}" for k in range(ndim)) for i, ndim in enumerate(self.ndims)]
        return jnp.vectorize(
            lambda value, *arrays: function(self.build(*arrays), value),
            signature=",".join([first, *(f"({axes})" for axes in own)]) + f"->{result}",
        )


def _parameter_ndims(family: Dependence) -> dict[str, int]:
    if family._parameter_ndim:
        # A hidden field, such as the choice of quasi-random nodes, is a number for each member.
        hidden = {field.name: 0 for field in dataclasses.fields(family) if not field.repr}
        return {**family._parameter_ndim, **hidden}
    # A user's family does not declare its parameters' axes. If its stdf gives several values
    # for one point, its array parameters are a batch of scalars.
    arrays = [name for name in family.constraints if np.ndim(getattr(family, name))]
    if arrays and jax.eval_shape(lambda: family.stdf(jnp.ones(family.dim))).shape:
        return dict.fromkeys(arrays, 0)
    return {}
