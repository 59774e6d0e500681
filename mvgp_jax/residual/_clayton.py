"""The lower tail of the Clayton copula, turned into an upper one."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from ..copulas import Clayton
from ..dependence import Dependence, NegativeLogistic
from ..parameters import checked_parameter
from ._law import Law


class InvertedClayton(Law):
    """``P(X > x) = (Σ exp(θ x_j) − d + 1)^(−1/θ)``, for θ > 0: tail dependent, so ``κ = max x``.

    ``exp(−X)`` has the `copulas.Clayton` law. Wadsworth and Tawn's α is 1/θ.

    >>> round(float(mvgp.residual.InvertedClayton(0.5, 2).log_survivor([2.0, 3.0])), 3)
    -3.649
    """

    copula: Clayton
    dim: int = eqx.field(static=True)

    def __init__(self, theta: ArrayLike, dim: int) -> None:
        self.copula = Clayton(checked_parameter(theta, "theta", ndim=0, low=0.0, strict=True), dim)
        self.dim = self.copula.dim

    def attractor(self) -> Dependence:
        return NegativeLogistic(self.copula.theta, self.dim)

    def _kappa(self, x: Array) -> Array:
        return jnp.max(x, axis=-1)

    def _log_survivor(self, x: Array) -> Array:
        return self.copula._log_cdf(-x)

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        return -jnp.log(self.copula.sample(key, n))
