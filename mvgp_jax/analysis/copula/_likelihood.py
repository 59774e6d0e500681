"""A copula's parameters and likelihood, in the shapes that the shared search takes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ...copulas import NODES_PER_PANEL, Archimedean, log_level, log_prob_censored_above
from ...likelihoods import Points


class CopulaSpace(NamedTuple):
    """Coordinates are asinh of the parameters, which is of order one however large they are."""

    structure: Archimedean  # with its parameters removed
    names: tuple[str, ...]
    limits: Any  # the least and the greatest value of each parameter

    @classmethod
    def of(cls, copula: Archimedean) -> "CopulaSpace":
        ranges = copula._limits()
        limits = np.array([(ends.low, ends.high) for ends in ranges.values()], np.float64).T
        return cls(copula._with_parameters(dict.fromkeys(ranges)), tuple(ranges), limits)

    @property
    def size(self) -> int:
        return len(self.names)

    def entries(self, copula: Archimedean) -> NDArray:
        return np.array([float(copula._parameter(name)) for name in self.names])

    def to_entries(self, coordinates: Array) -> Array:
        (low, high), near = self.limits, jnp.sinh(coordinates)
        # A bound must give its limit exactly, and still have the slope of sinh.
        exact = jnp.where(coordinates >= jnp.arcsinh(high) - 1e-14, high, jnp.clip(near, low, high))
        exact = jnp.where(coordinates <= jnp.arcsinh(low) + 1e-14, low, exact)
        return jax.lax.stop_gradient(exact) + (near - jax.lax.stop_gradient(near))

    def family(self, entries: Any) -> Archimedean:
        values = {name: entries[i, ...] for i, name in enumerate(self.names)}
        return self.structure._with_parameters(values)

    def is_valid(self, entries: Array) -> bool:
        return True


class CopulaLikelihood(NamedTuple):
    """The density, censored outside one corner. In the ``lower`` one ``p`` is u; else 1 − u."""

    lower: bool

    def shared(self, dependence: Any, log_rate: Array) -> Array:
        return log_rate[0]

    def terms(self, dependence: Any, shared: Array, points: Points) -> Array:
        missing = points.log_p == -jnp.inf
        log_p = jnp.where(missing, -1.0, points.log_p)
        log_u = log_p if self.lower else jnp.log1p(-jnp.exp(log_p))
        log_u = jnp.where(missing, log_level(jnp.ones(())), log_u)  # which integrates it out
        if not self.lower:
            return dependence._log_partial(log_u, points.exceeds)
        censored = jnp.sum(~points.exceeds & ~missing, axis=-1)
        return log_prob_censored_above(dependence, log_u, points.exceeds, censored, shared)

    def row_cost(self, dependence: Any) -> int:
        return 8 * dependence.dim**2 * (NODES_PER_PANEL if self.lower else 1)
