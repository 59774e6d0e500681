"""An Archimedean copula as a tail model."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..copulas import log_level
from ..numerics.chunks import map_padded
from ..numerics.program import Program
from ._contract import TailModel

_MOST_COLUMNS = 12
_SAMPLED_ROWS = 4096


def _at_least(
    entries: Array, log_p: Array, space: Any, columns: tuple[int, ...], least: int, lower: bool
) -> Array:
    """By inclusion and exclusion over the distribution function at subsets of the columns."""
    copula, count = space.family(entries), len(columns)
    members = (np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1 == 1
    # In the upper tail, `least` columns exceed unless `count − least + 1` stay below.
    needed = least if lower else count - least + 1
    members = members[members.sum(axis=1) >= needed]
    sizes = members.sum(axis=1).tolist()
    weights = [(-1.0) ** (size - needed) * math.comb(size - 1, needed - 1) for size in sizes]
    log_u = jnp.clip(log_p if lower else jnp.log1p(-jnp.exp(log_p)), -700.0, -1e-300)
    whole = log_level(jnp.ones((len(members), copula.dim)))
    points = whole.at[:, columns].set(jnp.where(members, log_u[None], whole[0, 0]))
    log_cdf = copula._log_cdf(points)
    terms = jnp.exp(log_cdf) if lower else -jnp.expm1(log_cdf)
    return jnp.maximum(jnp.dot(jnp.array(weights), terms), 0.0)


@Program
def _sample(space: Any, entries: Array, seed: Array, block: Array) -> Array:
    key = jax.random.fold_in(jax.random.key(seed), block)
    return space.family(entries).sample(key, _SAMPLED_ROWS)


@dataclasses.dataclass(frozen=True, eq=False)
class CopulaTail(TailModel):
    """One corner of the copulas that ``parametrisation`` makes from the rows of ``entries``."""

    parametrisation: Any
    entries: NDArray
    lower: bool

    models_body = True

    @property
    def size(self) -> int:
        return len(self.entries)

    def draw(self, index: int) -> "CopulaTail":
        return dataclasses.replace(self, entries=self.entries[[index]])

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        if len(columns) > _MOST_COLUMNS:
            raise ValueError(
                f"a copula gives joint probabilities of at most {_MOST_COLUMNS} columns, not "
                f"{len(columns)}; ask about fewer"
            )
        rows = np.repeat(self.entries, log_p.shape[1], axis=0), log_p.reshape(-1, len(columns))
        values = map_padded(_at_least, rows, self.parametrisation, columns, least, self.lower)
        return values.reshape(log_p.shape[:2])

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        kept: list[NDArray] = []
        while sum(map(len, kept)) < n:
            u = _sample(self.parametrisation, self.entries[0], np.int64(seed), np.uint32(len(kept)))
            relative = (np.log(u) if self.lower else np.log1p(-u)) - log_rate
            kept.append(relative[~(relative.min(axis=1) >= 0)])
        return np.concatenate(kept)[:n]
