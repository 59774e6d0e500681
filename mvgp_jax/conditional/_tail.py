"""The regressions of all columns as one joint law.

Given column j, each row of residuals z makes a path ``α y + y^β z``, along which y is exponential.
The d sets of paths overlap, and need not agree. So a point of a path counts by column j's share of
``e^Y`` among the extreme columns, and each column is then read by its tail probability under that
law. The margins come out exact, and probabilities and simulated events agree with each other.
The paths are straight between knots, which makes every probability a sum of closed forms.
"""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..models import TailModel
from ..numerics.arrays import power_of_two
from ..numerics.chunks import map_padded
from ..risk import Event
from ._laplace import Laplace, filled, from_laplace, to_laplace

# Distances of y past its threshold. The last piece runs on for ever.
_KNOTS = np.append(0.0, np.cumsum(np.linspace(0.3, 2.2, 20)))
_LENGTHS = np.append(np.diff(_KNOTS)[:-1], np.inf)
# The Laplace values at which each column's tail probability is worked out.
_LEVELS = np.concatenate([[-8.0, -4, -2, -1], np.arange(0, 6, 0.4), np.geomspace(6, 300, 17)])


class _Pieces(NamedTuple):
    """Columns × pieces of paths, or a value for each piece."""

    start: NDArray
    slope: NDArray
    length: NDArray
    density: NDArray  # at the start; it falls as exp(−distance)


def _chance(corner: Array, pieces: _Pieces, every: bool) -> Array:
    """That ``every`` column is beyond the corner, or else that any is."""
    crossing = (corner[:, None] - pieces.start) / pieces.slope
    # The stretch of each piece on which all columns are beyond; or on which none is.
    enters = (pieces.slope > 0) == every
    low = jnp.minimum(jnp.max(jnp.where(enters, crossing, 0.0), axis=0).clip(0.0), pieces.length)
    high = jnp.clip(jnp.min(jnp.where(enters, jnp.inf, crossing), axis=0), low, pieces.length)
    if every:
        return pieces.density @ (jnp.exp(-low) - jnp.exp(-high))
    return pieces.density @ (jnp.exp(-high) - jnp.exp(-pieces.length) - jnp.expm1(-low))


@dataclasses.dataclass(frozen=True, eq=False)
class ConditionalTail(TailModel):
    laplace: Laplace
    alpha: NDArray  # given × other, with ones on the diagonal
    beta: NDArray  # with zeros there
    #: The column that is known to be extreme, whose regressions are then used as they are.
    known: int | None = None
    _tables: dict[int, NDArray] = dataclasses.field(default_factory=dict, init=False)

    models_body = True
    step = 0.3

    @property
    def size(self) -> int:
        return 1

    @property
    def leading(self) -> slice:
        return slice(None) if self.known is None else slice(self.known, self.known + 1)

    def draw(self, index: int) -> "ConditionalTail":
        return self

    def given(self, column: int) -> "ConditionalTail":
        return self if column == self.known else dataclasses.replace(self, known=column)

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        corners = np.column_stack([self._value(j, log_p[0, :, i]) for i, j in enumerate(columns)])
        if least in (1, len(columns)):
            chances = self._chances(columns, corners, least > 1)
        else:
            terms = Event(columns, corners, least).orthants().items()
            chances = np.zeros(len(corners)) + sum(
                weight * self._chances([columns[i] for i in own], corners[:, list(own)], True)
                for own, weight in terms
            )
        return np.clip(
            chances,
            0.0,
            np.sort(np.exp(log_p), axis=-1)[..., : len(columns) - least + 1].sum(axis=-1),
        )

    def share(self, log_rate: NDArray) -> float:
        return (
            super().share(log_rate) if self.known is None else float(np.exp(log_rate[self.known]))
        )

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        rng, columns = np.random.default_rng(seed), range(len(log_rate))
        corner = np.array([self._value(j, log_rate[j]) for j in columns])[self.leading]
        start, slope, length, density = self._pieces(columns)
        # Each piece is drawn from where it first passes a level; any that turn back are dropped.
        crossing = (corner[:, None] - start[self.leading]) / slope[self.leading]
        entry = np.where(slope[self.leading] > 0, crossing, np.where(crossing > 0, 0.0, np.inf))
        entry = np.clip(entry.min(axis=0), 0.0, length)
        body, weight = self._body
        body = body[(body[:, self.leading] > corner).any(axis=1)]
        reach = np.cumsum([*density * (np.exp(-entry) - np.exp(-length)), weight * len(body)])
        events = np.zeros((0, len(columns)))
        while len(events) < n:
            # Evenly spread draws make averages over the events more precise.
            chosen = np.searchsorted(reach, reach[-1] * (np.arange(n) + rng.random(n)) / n)
            k = chosen[chosen < len(length)]
            along = entry[k] - np.log1p(rng.random(len(k)) * np.expm1(entry[k] - length[k]))
            quiet = body[rng.integers(max(len(body), 1), size=n - len(k))]
            found = np.vstack([(start[:, k] + along * slope[:, k]).T, quiet])
            found = found[(found[:, self.leading] >= corner).any(axis=1)]
            events = np.vstack([events, rng.permutation(found)])
        return np.column_stack([self._log_tail(j, events[:n, j]) for j in columns]) - log_rate

    @cached_property
    def _residuals(self) -> dict[int, NDArray]:
        leads = range(len(self.alpha))[self.leading]
        return {j: filled(self.laplace.residuals(j, self.alpha[j], self.beta[j])) for j in leads}

    def _paths(self, given: int, columns: list[int], distances: NDArray) -> NDArray:
        """Columns × rows of residuals × distances."""
        y = self.laplace.thresholds[given] + distances
        alpha, beta = (part[given, columns, None, None] for part in (self.alpha, self.beta))
        return alpha * y + np.maximum(y, 0.05) ** beta * self._residuals[given].T[columns, :, None]

    @cached_property
    def _densities(self) -> NDArray:
        leads, thresholds, densities = list(self._residuals), self.laplace.thresholds, []
        for given, residuals in self._residuals.items():
            middles = self._paths(given, leads, (_KNOTS[1:] + _KNOTS[:-1]) / 2)
            over = np.exp(np.minimum(middles - middles[leads.index(given)], 50.0))
            shared = np.sum(over * (middles > thresholds[leads, None, None]), axis=0)
            densities.append(np.exp(-thresholds[given] - _KNOTS[:-1]) / 2 / len(residuals) / shared)
        return np.concatenate(densities).ravel()

    def _pieces(self, columns: Sequence[int]) -> _Pieces:
        knots = np.hstack([self._paths(j, list(columns), _KNOTS) for j in self._residuals])
        slope = (np.diff(knots) / np.diff(_KNOTS)).reshape(len(knots), -1)
        start, length = knots[..., :-1].reshape(len(knots), -1), np.tile(_LENGTHS, knots.shape[1])
        return _Pieces(start, np.where(slope == 0, 1e-300, slope), length, self._densities)

    @cached_property
    def _body(self) -> tuple[NDArray, float]:
        """The complete rows that no path stands for, and the chance of each."""
        values = self.laplace.values[~np.isnan(self.laplace.values).any(axis=1)]
        rows = values[(values <= self.laplace.thresholds)[:, self.leading].all(axis=1)]
        on_paths = self._densities @ np.resize(-np.expm1(-_LENGTHS), len(self._densities))
        return rows, max(1 - on_paths, 0.0) / max(len(rows), 1)

    def _chances(self, columns: Sequence[int], corners: NDArray, every: bool) -> NDArray:
        pieces, (body, weight) = self._pieces(columns), self._body
        # A few lengths serve every replicate, so that little is compiled.
        spare = -len(pieces.length) % max(power_of_two(len(pieces.length)) // 8, 4096)
        padded = [np.concatenate([a, a[..., :1].repeat(spare, axis=-1)], axis=-1) for a in pieces]
        padded[-1][len(pieces.length) :] = 0.0
        chances = map_padded(_chance, (corners,), _Pieces(*padded), every)
        own, rule = body[:, list(columns)], np.all if every else np.any
        near = rule(corners < own.max(axis=0, initial=-np.inf), axis=1)
        chances[near] += [weight * np.sum(rule(own > corner, axis=1)) for corner in corners[near]]
        return chances

    def _table(self, column: int) -> NDArray:
        """The Laplace values that `_LEVELS` have as their tail probabilities under this law."""
        if column not in self._tables:
            chances = self._chances([column], _LEVELS[:, None], True)
            values = to_laplace(np.log(np.clip(chances, 1e-300, 1 - np.exp(_LEVELS[0]) / 2)))
            self._tables[column] = np.maximum.accumulate(values) + 1e-9 * _LEVELS
        return self._tables[column]

    def _value(self, column: int, log_p: NDArray) -> NDArray:
        y = to_laplace(log_p)
        return (
            y if self.known is not None else y + np.interp(y, t := self._table(column), _LEVELS - t)
        )

    def _log_tail(self, column: int, values: NDArray) -> NDArray:
        if self.known is None:
            values = values + np.interp(values, _LEVELS, self._table(column) - _LEVELS)
        return from_laplace(values)
