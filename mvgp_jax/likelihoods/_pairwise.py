"""The censored likelihood summed over pairs of columns: a composite likelihood."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float
from numpy.typing import NDArray

from ..dependence import Dependence
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, censored_points, evaluate


def _pairs(dim: int) -> NDArray:
    return np.column_stack(np.triu_indices(dim, 1))


class Pairwise(NamedTuple):
    def shared(self, dependence: Dependence, log_rate: Array) -> tuple[Array, Array]:
        def log_total(pair: Array) -> Array:
            return jnp.log(dependence._margin(pair).stdf(jnp.exp(log_rate[pair])))

        return jax.vmap(log_total)(jnp.asarray(_pairs(dependence.dim))), log_rate

    def terms(self, dependence: Dependence, shared: tuple[Array, Array], points: Points) -> Array:
        log_totals, log_rate = shared
        pairs = _pairs(dependence.dim)
        log_p, exceeds = points.log_p[:, pairs], points.exceeds[:, pairs]
        complete = jnp.all(exceeds | (log_p > -jnp.inf), axis=-1)
        used = complete & jnp.any(exceeds, axis=-1)
        log_partials = jax.vmap(
            lambda pair, x, mask: dependence._margin(pair)._partial(x, mask).log(),
            in_axes=(0, 1, 1),
            out_axes=1,
        )(jnp.asarray(pairs), jnp.where(used[..., None], log_p, 0.0), exceeds | ~used[..., None])
        # With its partner missing, an exceedance is uniform below its own rate.
        alone = -jnp.sum(jnp.where(exceeds, log_rate[pairs], 0.0), axis=-1)
        return jnp.sum(jnp.where(used, log_partials - log_totals, alone), axis=-1)

    def row_cost(self, dependence: Dependence) -> int:
        return len(_pairs(dependence.dim)) * dependence._pair_cost


@guarded
@jitted
def pairwise(
    dependence: Dependence,
    p: Float[ArrayLike, "... d"],
    rate: Float[ArrayLike, "#d"],
    exceeds: Bool[ArrayLike, "... d"] | None = None,
) -> Float[Array, "..."]:
    """The sum of `censored` over all pairs of columns, with the same arguments.

    It is not a true likelihood: its errors need the sandwich form.

    >>> mvgp.likelihoods.pairwise(mvgp.Logistic(2.0, 3), [[0.01, 0.3, 0.02]], 0.05).shape
    (1,)
    """
    points, log_rate, _ = censored_points(dependence, p, rate, exceeds)
    return evaluate(Pairwise(), dependence, points, log_rate).reshape(jnp.asarray(p).shape[:-1])
