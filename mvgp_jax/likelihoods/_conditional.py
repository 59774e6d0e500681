"""Michel's (2006) likelihood of the Fréchet angle given the radius."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..dependence import Dependence, log_angular_density
from ..numerics.arrays import namespace
from ..numerics.program import jitted
from ..numerics.quadrature import interpolate
from ..parameters import guarded
from ._contract import Points, evaluate, whole_points

# Above two columns log χ(v) is interpolated in log(v − d), where it is nearly piecewise linear.
_NODES = 32
# A margin that fits badly can give tail probabilities whose inverses would overflow.
LARGEST_LOG = 80.0


def _position(log_p: Any, s: Any) -> Any:
    """Where each row falls on the interpolation grid: ``log(v − d)`` at ``v = s Σ 1/p``."""
    xp = namespace(log_p, s)
    radius = xp.sum(xp.exp(xp.minimum(-log_p, LARGEST_LOG)), axis=-1)
    return xp.log(xp.maximum(s * radius - log_p.shape[-1], 1e-4))


def _log_mass(dependence: Dependence, position: Array) -> Array:
    mass = dependence._trimmed_mass(dependence.dim + jnp.exp(position))
    return jnp.log(jnp.maximum(mass, 10 * jnp.finfo(mass.dtype).eps))


class Conditional(NamedTuple):
    s: Any
    low: Any  # the range of `_position` over the rows
    high: Any

    @classmethod
    def spanning(cls, log_p: Any, s: Any) -> "Conditional":
        position = _position(log_p, s)
        return cls(s, position.min() - 0.1, position.max() + 0.1)

    def shared(self, dependence: Dependence, log_rate: Array) -> Array | None:
        if dependence.dim == 2:
            return None
        return _log_mass(dependence, jnp.linspace(self.low, self.high, _NODES))

    def terms(self, dependence: Dependence, shared: Array | None, points: Points) -> Array:
        position = _position(points.log_p, self.s)
        if shared is None:
            log_mass = _log_mass(dependence, position)
        else:
            log_mass = interpolate(shared, (position - self.low) / (self.high - self.low))
        return log_angular_density(dependence, jax.nn.log_softmax(-points.log_p)) - log_mass

    def row_cost(self, dependence: Dependence) -> int:
        return 5 * dependence._row_cost


@guarded
@jitted
def conditional(
    dependence: Dependence, p: Float[ArrayLike, "... d"], s: ArrayLike
) -> Float[Array, "..."]:
    """``log l(z) − log χ(R s)`` at the radius ``R = Σ 1/p`` and the angle ``z = 1/(R p)``.

    ``χ`` is the trimmed angular mass. Pass the rows with ``max p < s`` and ``R > r``; a row
    outside the first of these gives −inf. It is exact for a generalized Pareto law.

    >>> round(float(mvgp.likelihoods.conditional(mvgp.Logistic(2.0, 2), [0.01, 0.01], 0.1)), 2)
    0.4
    """
    points = whole_points(dependence, p)
    limit = jnp.asarray(s, points.log_p.dtype)
    likelihood = jax.lax.stop_gradient(Conditional.spanning(points.log_p, limit))._replace(s=limit)
    outside = jnp.any(points.log_p >= jnp.log(limit), axis=-1)
    terms = jnp.where(outside, -np.inf, evaluate(likelihood, dependence, points))
    return terms.reshape(jnp.asarray(p).shape[:-1])
