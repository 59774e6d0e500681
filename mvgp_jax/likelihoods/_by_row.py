"""A censoring likelihood in which each row has its own family and its own rates."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._censored import Censored
from ._contract import Likelihood, Points, censor


class ByRow(NamedTuple):
    """Its points hold the log rates as further columns, and each row's terms as its group.

    In place of a family it takes a map from terms to families, and the entries of that map.
    """

    inner: Likelihood

    def shared(self, dependence: Any, log_rate: Array) -> None:
        return None

    def terms(self, dependence: Any, shared: None, points: Points) -> Array:
        linked, entries = dependence

        def term(both: Array, flags: Array, terms: Array) -> Array:
            family = linked.space.family(linked.row_entries(entries, terms))
            (log_p, log_rate), exceeds = jnp.split(both, 2), flags[: family.dim]
            observed = exceeds | (log_p > -jnp.inf)
            inner = Censored(observed[None]) if isinstance(self.inner, Censored) else self.inner
            log_p = censor(log_p, log_rate, exceeds, observed)
            row = Points(log_p[None], exceeds[None], jnp.zeros(1, int))
            found = inner.terms(family, inner.shared(family, log_rate), row)[0]
            return jnp.where(family.is_valid(), found, -jnp.inf)

        return jax.vmap(term)(*points)

    def row_cost(self, dependence: Any) -> int:
        return self.inner.row_cost(dependence) + dependence._stdf_cost
