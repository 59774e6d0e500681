"""The likelihood of an Archimedean copula on ranks, whole or censored outside one tail."""

import dataclasses
import numbers
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..copulas import NODES_PER_PANEL, Archimedean, is_upper, log_level, log_prob_censored_above
from ..numerics.arrays import map_rows, power_of_two
from ..numerics.optimise import Minimum, minimise
from ..numerics.program import Program

_TAIL_PROBABILITY = 0.05
_LEAST_CAPACITY = 256


class Rows(NamedTuple):
    """Levels ``u``: the threshold where censored, and 1 where missing, which integrates it out."""

    u: Any
    observed: Any
    censored: Any

    def take(self, index: NDArray) -> "Rows":
        return Rows(*(array[index] for array in self))


class Censoring(NamedTuple):
    """Which values count as they are: those beyond ``quantile`` in ``tail``, or else all."""

    tail: str | None
    quantile: Any

    @classmethod
    def checked(cls, tail: str | None, quantile: Any) -> "Censoring":
        if tail is None and quantile is None:
            return cls(None, None)
        tail = "upper" if tail is None else tail
        usual = 1 - _TAIL_PROBABILITY if is_upper(tail) else _TAIL_PROBABILITY
        quantile = usual if quantile is None else quantile
        if not isinstance(quantile, numbers.Real) or not 0 < float(quantile) < 1:
            raise ValueError(f"quantile must be one number between 0 and 1, got {quantile!r}")
        return cls(tail, np.float64(float(quantile)))

    def rows(self, u: NDArray) -> Rows:
        """``u`` has NaN for missing values."""
        known = ~np.isnan(u)
        if self.tail is None:
            return Rows(np.where(known, u, 1.0), known, np.zeros_like(known))
        observed = u > self.quantile if self.tail == "upper" else u < self.quantile
        levels = np.where(observed, u, np.where(known, self.quantile, 1.0))
        return Rows(levels, observed, known & ~observed)


def log_likelihoods(copula: Archimedean, rows: Rows, censoring: Censoring) -> Array:
    """One term for each row. It is pure, so a sampler can use it too."""
    cost = 8 * copula.dim**2
    if censoring.tail != "lower":
        return map_rows(
            lambda u, observed: copula._log_partial(log_level(u), observed),
            jnp.asarray(rows.u),
            jnp.asarray(rows.observed),
            row_cost=cost,
        )

    def terms(u: Array, observed: Array, censored: Array) -> Array:
        count, log_quantile = jnp.sum(censored, axis=-1), jnp.log(censoring.quantile)
        return log_prob_censored_above(copula, log_level(u), observed, count, log_quantile)

    return map_rows(terms, *map(jnp.asarray, rows), row_cost=NODES_PER_PANEL * cost)


class _Family(NamedTuple):
    structure: Archimedean  # with its parameters removed
    names: tuple[str, ...]

    def member(self, values: Any) -> Archimedean:
        return self.structure._with_parameters({n: values[i] for i, n in enumerate(self.names)})


@Program
def _terms(family: _Family, values: Array, rows: Rows, censoring: Censoring) -> tuple[Array, Array]:
    def twice(values: Array) -> tuple[Array, Array]:
        terms = log_likelihoods(family.member(values), rows, censoring)
        return terms, terms

    scores, terms = jax.jacfwd(twice, has_aux=True)(values)
    return terms, scores


@Program
def _maximise(
    family: _Family, start: Array, limits: Array, rows: Rows, weights: Array, censoring: Censoring
) -> tuple[Array, Minimum]:
    """Searches over asinh of the parameters, which is of order one however large they are."""
    box = jnp.arcsinh(limits)

    def values(x: Array) -> Array:
        inside = jnp.clip(jnp.sinh(x), *limits)
        return jnp.where(x <= box[0], limits[0], jnp.where(x >= box[1], limits[1], inside))

    def objective(x: Array) -> tuple[Array, Array]:
        terms, scores = _terms.function(family, values(x), rows, censoring)
        return -weights @ terms, -weights @ scores * jnp.cosh(x)

    guess = jnp.eye(start.size) / jnp.sum(weights > 0)
    minimum = minimise(objective, jnp.arcsinh(start), box[0], box[1], guess, tolerance=1e-10)
    return values(minimum.x), minimum


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """A family's likelihood on some rows. Rows that are alike are computed once."""

    family: _Family
    limits: NDArray  # the least and the greatest value of each parameter
    censoring: Censoring
    rows: Rows
    copies: NDArray  # for each of the original rows, which of `rows` it is

    @classmethod
    def of(cls, copula: Archimedean, rows: Rows, censoring: Censoring) -> "Likelihood":
        ranges = copula._limits()
        family = _Family(copula._with_parameters(dict.fromkeys(ranges)), tuple(ranges))
        limits = np.array([(r.low, r.high) for r in ranges.values()], dtype=np.float64).T
        # A row with nothing observed is described by its pattern of missing values.
        blank = ~rows.observed.any(axis=1)
        patterns = np.packbits(rows.censored[blank], axis=1)
        _, first, kind = np.unique(
            patterns.view(f"V{patterns.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        copies = np.cumsum(~blank) - 1
        copies[blank] = np.sum(~blank) + kind
        kept = np.concatenate([np.flatnonzero(~blank), np.flatnonzero(blank)[first]])
        return cls(family, limits, censoring, rows.take(kept), copies)

    @cached_property
    def weights(self) -> NDArray:
        return np.bincount(self.copies).astype(np.float64)

    @property
    def _capacity(self) -> int:
        return max(power_of_two(len(self.weights)), _LEAST_CAPACITY)

    def _padded(self, rows: Rows) -> Rows:
        return rows.take(np.minimum(np.arange(self._capacity), len(rows.u) - 1))

    def maximise(self, start: NDArray) -> tuple[NDArray, Minimum]:
        weights = np.pad(self.weights, (0, self._capacity - len(self.weights)))
        rows = self._padded(self.rows)
        return _maximise(self.family, start, self.limits, rows, weights, self.censoring)

    def terms(self, values: NDArray, rows: Rows | None = None) -> tuple[NDArray, NDArray]:
        """The log-likelihood and score of each of ``rows``, which are no more than its own."""
        rows = self.rows if rows is None else rows
        terms, scores = _terms(self.family, values, self._padded(rows), self.censoring)
        return terms[: len(rows.u)], scores[: len(rows.u)]

    def total(self, values: NDArray) -> tuple[float, NDArray]:
        terms, scores = self.terms(values)
        return float(self.weights @ terms), self.weights @ scores
