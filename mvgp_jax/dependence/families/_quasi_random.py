"""Families whose ℓ, above three columns, is an average over fixed quasi-random nodes."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...numerics import orthant
from ...numerics.arrays import check_count
from ...parameters import replace_fields
from ._euler import PositiveGenerator

DEFAULT_NODES = 512
_FEWEST_NODES, _MOST_NODES = 16, 2**18
# Every row of a censored likelihood shares ℓ, so its error counts once for each of them.
_STDF_NODE_FACTOR = 4
_REPLICATES = 4
_MOST_EXACT_COLUMNS = 3


def checked_nodes(nodes: Any) -> int:
    count = check_count(nodes, "nodes", least=_FEWEST_NODES)
    if count > _MOST_NODES:
        raise ValueError(f"nodes must be at most {_MOST_NODES}, got {count}")
    if count & (count - 1):
        raise ValueError(f"nodes must be a power of two, such as 512 or 4096; got {count}")
    return count


class QuasiRandom(PositiveGenerator):
    nodes: eqx.AbstractVar[int]
    #: Which copy of the nodes is used. An array, so that another copy compiles nothing.
    scramble: eqx.AbstractVar[Any]

    def _for_stdf(self) -> Any:
        return replace_fields(self, {"nodes": _STDF_NODE_FACTOR * self.nodes})

    def _replicates(self) -> tuple[Any, ...]:
        """Copies whose nodes are shifted independently; none if no nodes are used."""
        shifts = () if self._exact else range(1, _REPLICATES)
        return tuple(replace_fields(self, {"scramble": np.array(float(s))}) for s in shifts)

    @property
    def _stream(self) -> Array:
        return jnp.asarray(self.scramble).astype(int) * (orthant.STREAMS // _REPLICATES)

    def _streams(self, mask: Array) -> Array:
        """Rows that censor differently get different nodes, so that their errors tend to cancel."""
        return self._stream + jnp.sum(mask * jnp.arange(1, self.dim + 1) ** 2, axis=-1) % 251

    @property
    def _exact(self) -> bool:  # type: ignore[override]
        return self.dim <= _MOST_EXACT_COLUMNS
