"""The censored multivariate generalized Pareto likelihood (Rootzén, Segers and Wadsworth)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..dependence import Dependence
from ..distributions import log_censored_density, log_exceedance_rate
from ..numerics.program import jitted
from ..parameters import guarded
from ._contract import Points, censored_points


class Censored(NamedTuple):
    #: Groups × columns: which columns a row of each group has observed. None if all rows have all.
    patterns: Any

    def shared(self, dependence: Dependence, log_rate: Array) -> Array:
        if self.patterns is None:
            return jnp.log(dependence._positive_stdf(jnp.exp(log_rate)))[None]
        return log_exceedance_rate(dependence, log_rate, self.patterns)

    def terms(self, dependence: Dependence, shared: Array, points: Points) -> Array:
        total = shared[0] if len(shared) == 1 else shared[points.group]
        return dependence._partial(points.log_p, points.exceeds).log() - total

    def row_cost(self, dependence: Dependence) -> int:
        return dependence._row_cost


@guarded
@jitted
def censored(
    dependence: Dependence,
    p: Float[ArrayLike, "... d"],
    rate: Float[ArrayLike, "#d"],
    exceeds: Bool[ArrayLike, "... d"] | None = None,
) -> Float[Array, "..."]:
    """``log ℓ_I(p) − log ℓ(ζ)``, where ``I`` is the columns that exceed and the rest sit at ζ.

    ``rate`` is ζ, the tail probability at the threshold. A column exceeds where ``p < rate``,
    unless ``exceeds`` says otherwise. NaN is a missing value, and is integrated out. A row with
    no exceedance contributes 0.

    >>> terms = mvgp.likelihoods.censored(mvgp.Logistic(2.0, 2), [[0.01, 0.3], [0.2, 0.3]], 0.05)
    >>> [round(term, 2) for term in terms.tolist()]
    [1.02, 0.0]
    """
    points, log_rate, observed = censored_points(dependence, p, rate, exceeds)
    terms = log_censored_density(dependence, points.log_p, points.exceeds, observed, log_rate)
    return jnp.where(points.exceeds.any(axis=-1), terms, 0.0).reshape(np.shape(p)[:-1])
