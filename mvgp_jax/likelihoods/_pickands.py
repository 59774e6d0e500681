"""Michel's (2006) likelihood of the standard Pickands angles."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..dependence import Dependence, log_density
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, evaluate, whole_points


class Pickands(NamedTuple):
    def shared(self, dependence: Dependence, log_rate: Array) -> Array:
        return jnp.log(dependence.pickands_mass())

    def terms(self, dependence: Dependence, shared: Array, points: Points) -> Array:
        values = log_density(dependence, jax.nn.log_softmax(points.log_p))
        return values - shared.astype(values.dtype)

    def row_cost(self, dependence: Dependence) -> int:
        return dependence._row_cost


@guarded
@jitted
def pickands(dependence: Dependence, p: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
    """``log φ(z) − log μ`` at the angle ``z = p / Σp``, with ``μ`` the Pickands mass.

    Pass the rows with ``Σ p < c``. It is exact for a generalized Pareto law.

    >>> round(float(mvgp.likelihoods.pickands(mvgp.Logistic(2.0, 2), [0.01, 0.01])), 2)
    0.63
    """
    points = whole_points(dependence, p)
    return evaluate(Pickands(), dependence, points).reshape(jnp.asarray(p).shape[:-1])
