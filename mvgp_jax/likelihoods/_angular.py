"""Michel's (2006) asymptotic likelihood of the Fréchet angles."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..dependence import Dependence, log_angular_density
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, evaluate, whole_points


class Angular(NamedTuple):
    def shared(self, dependence: Dependence, log_rate: Array) -> Array:
        return jnp.log(dependence._interior_mass())

    def terms(self, dependence: Dependence, shared: Array, points: Points) -> Array:
        log_density = log_angular_density(dependence, jax.nn.log_softmax(-points.log_p))
        return log_density - shared.astype(log_density.dtype)

    def row_cost(self, dependence: Dependence) -> int:
        return dependence._row_cost


@guarded
@jitted
def angular(dependence: Dependence, p: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
    """``log l(z) − log d*`` at the Fréchet angle ``z ∝ 1/p``, with ``d*`` the angular mass.

    Pass the rows with ``max p < s`` and ``Σ 1/p > r``. It ignores that ``s`` trims the simplex,
    which biases it towards dependence; `conditional` does not.

    >>> round(float(mvgp.likelihoods.angular(mvgp.Logistic(2.0, 2), [0.01, 0.01])), 3)
    0.347
    """
    points = whole_points(dependence, p)
    return evaluate(Angular(), dependence, points).reshape(jnp.asarray(p).shape[:-1])
