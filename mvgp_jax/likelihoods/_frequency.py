"""Michel's (2006) relative frequency equations, as the multinomial likelihood that they solve.

The regions ``{R > r, min z > 1/v_i}`` are nested, and cut the rows into one more cell than there
are parameters. The likelihood is greatest where each cell's probability is its frequency.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..dependence import Dependence
from ..numerics.logspace import safe_log
from ._contract import Points


class Frequency(NamedTuple):
    r: Any
    v: Any  # increasing

    def shared(self, dependence: Dependence, log_rate: Array) -> Array:
        return safe_log(jnp.diff(dependence._trimmed_mass(self.v) / self.r, prepend=0, append=1))

    def terms(self, dependence: Dependence, shared: Array, points: Points) -> Array:
        return shared[points.group]

    def row_cost(self, dependence: Dependence) -> int:
        return 1
