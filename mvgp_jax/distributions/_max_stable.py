"""The extreme-value law that matches a dependence family."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import Dependence, checked_dependence
from ..numerics.arrays import check_count
from ..numerics.program import jitted
from ..parameters import Model


class MaxStable(Model):
    """``G(x) = exp(−ℓ(−x))`` on the negative orthant, with margins ``exp(x_j)``.

    Near 0 it is close to, but not exactly, a generalized Pareto law, which makes its draws good
    test data. ``exp(x)`` is uniform, ``−1/x`` unit Fréchet and ``−log(−x)`` Gumbel.

    >>> mvgp.distributions.MaxStable(mvgp.Logistic(2.0, 3)).sample(jax.random.key(0), 5).shape
    (5, 3)
    """

    dependence: Dependence

    def __init__(self, dependence: Dependence) -> None:
        self.dependence = checked_dependence(dependence)

    def cdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``P(X ≤ x)``."""
        return jnp.exp(-self.dependence.stdf(jnp.maximum(-self.dependence._points(x), 0.0)))

    @jitted
    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws, in O(d) each for the logistic family and O(d² log d) for others."""
        return -jnp.exp(self.dependence._log_max_stable(key, check_count(n, "n")))
