"""Simulated events in the data's units."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ._event import Event
from ._model import Joint

# Events are spread over at most this many of a batch of models.
_MOST_DRAWS = 512
# Values below a threshold are placed by their ranks, among at least this many events.
_FEWEST_EVENTS = 4096
# Weighted events are drawn in layers, each this much rarer than the last in log probability.
_LAYER = 2.0
# With more columns, each leads too few rows of the data to have donors of its own.
_MOST_LEADERS = 64
_MOST_DATA_ROWS = 2**17
_POOLED_DRAWS, _FEWEST_IN_LAYER = 128, 1024


class Weighted(NamedTuple):
    """Rows whose weights are their chances."""

    rows: NDArray
    weight: NDArray
    depths: NDArray  # how far beyond the thresholds each one's layer starts; −1 with no exceedance


class Ranked(NamedTuple):
    """A number for each of some `Weighted` rows, in decreasing order."""

    values: NDArray
    weight: NDArray
    depths: NDArray

    @classmethod
    def of(cls, values: NDArray, weight: NDArray, depths: NDArray) -> "Ranked":
        order = np.argsort(-values)
        return cls(values[order], weight[order], depths[order])

    def level(self, chances: Any) -> NDArray:
        return self.values.take(np.searchsorted(np.cumsum(self.weight), chances), mode="clip")

    def share_from_body(self, chance: float) -> float:
        """Of the rows beyond the `level` of ``chance``, those with no exceedance."""
        beyond = self.weight * (self.values >= self.level(chance))
        return float(beyond @ (self.depths < 0) / beyond.sum())


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """Events from any model of ``table``, whose columns are extreme above ``thresholds``.

    A GP model says how far a column is from its threshold when another column exceeds, but on a
    scale that means nothing below it. So such a value keeps its rank in the model, and takes its
    size from the rows of the data in which the same column was the most extreme.
    """

    table: Table
    thresholds: NDArray  # like the table's values

    def events(self, models: Joint, n: int, seed: int) -> NDArray:
        """``n`` events, each with an exceedance, from all of a batch of ``models``."""
        rng, total = np.random.default_rng(seed), max(n, _FEWEST_EVENTS)
        chosen = rng.permutation(models.size)[:_MOST_DRAWS]
        parts = []
        for index, rows in zip(chosen, np.array_split(np.arange(total), len(chosen)), strict=True):
            model = models.draw(index)
            relative = model.tail.sample(int(rng.integers(2**63)), len(rows), self.log_rates(model))
            parts.append((relative, self._levels(model, relative)))
        relative, levels = map(np.concatenate, zip(*parts, strict=True))
        if not models.tail.models_body:
            self._follow_data(levels, relative, rng)
        return levels[rng.permutation(total)[:n]]

    def share(self, models: Joint) -> float:
        """How often a row is such an event."""
        draws = map(models.draw, models.spread(64))
        return float(np.mean([model.tail.share(self.log_rates(model)) for model in draws]))

    def weighted(
        self, model: Joint, n: int, seed: int, within: Event | None, depth: float
    ) -> Weighted:
        """``n`` rows a layer, which cover at least the event ``within``, or else everything.

        They reach to where the chance of an exceedance is ``exp(−depth)`` times that of ``within``.
        """
        members, rng = model.members, np.random.default_rng(seed)
        chosen = members.spread(_POOLED_DRAWS)
        n = max(n // len(chosen), _FEWEST_IN_LAYER)
        parts = [p for i in chosen for p in self._layers(members.draw(i), n, rng, within, depth)]
        rows, weight, depths = map(np.concatenate, zip(*parts, strict=True))
        return Weighted(rows, weight / len(chosen), depths)

    def _layers(
        self, model: Joint, n: int, rng: np.random.Generator, within: Event | None, depth: float
    ) -> Iterator[Weighted]:
        model, log_rate, start = model.given(within), self.log_rates(model), 0.0
        if within is not None and within.least == len(within.columns):
            needed = np.delete(within.columns, within.short)
            log_p = np.delete(model.log_tails(within.columns, within.levels), within.short)
            beyond = np.zeros(self.table.dim)
            beyond[needed] = np.clip(log_rate[needed] - log_p, 0.0, 200.0)
            start = beyond[model.tail.leading].max()
        # Ranks give no level past the record, so rarer events would add nothing.
        furthest = log_rate.min() - max(model.margins[j].reach for j in range(self.table.dim))
        span = depth + _LAYER + (0.0 if start else log_rate.max())
        depths = np.arange(start, max(min(start + span, furthest - _LAYER), start) + 1e-9, _LAYER)
        shares = [*(model.tail.share(log_rate - own) for own in depths), 0.0]
        for k, sample in enumerate(model.tail.layers(rng, n, log_rate, depths)):
            relative = sample - depths[k]
            if k + 1 < len(depths):
                relative = relative[relative[:, model.tail.leading].min(axis=1) >= -depths[k + 1]]
            rows = self._levels(model, relative)
            if not model.tail.models_body:
                self._follow_data(rows, relative, rng)
            yield _evenly(rows, shares[k] - shares[k + 1], depths[k])
        if start == 0:
            quiet = self._quiet_rows(model.tail.leading)
            quiet = quiet[:: len(quiet) // (2 * n) + 1]
            yield _evenly(quiet, max(1 - shares[0], 0.0), -1.0)

    def _quiet_rows(self, columns: slice) -> NDArray:
        """The complete rows in which none of these columns exceeds."""
        rows = self._complete_rows
        return rows[(rows <= self.thresholds)[:, columns].all(axis=1)] * self.table.signs

    @cached_property
    def _complete_rows(self) -> NDArray:
        """Sorted, so that a regular sample of them is even and ignores the table's order."""
        rows = self.table.values[~np.isnan(self.table.values).any(axis=1)]
        return rows[np.lexsort(rows.T)][:: len(rows) // _MOST_DATA_ROWS + 1]

    def log_rates(self, model: Joint) -> NDArray:
        return np.log([model.margins[j].rate for j in range(self.table.dim)])

    def _levels(self, model: Joint, relative: NDArray) -> NDArray:
        """NaN below a threshold, unless the model says what is there."""
        levels = np.full(relative.shape, np.nan, order="F")
        for j, log_rate in enumerate(self.log_rates(model)):
            rows = np.flatnonzero((relative[:, j] < 0) | model.tail.models_body)
            levels[rows, j] = model.margins[j].level(np.minimum(relative[rows, j] + log_rate, 0.0))
        return levels

    def _follow_data(self, levels: NDArray, relative: NDArray, rng: np.random.Generator) -> None:
        leader = relative.argmin(axis=1) % len(self._donors)  # 0 if all share one set of donors
        for i, donors in enumerate(self._donors):
            led = np.flatnonzero(leader == i)
            for j, pool in enumerate(donors):
                rows = led[relative[led, j] >= 0]
                # Columns that a model holds independent are tied at infinity, in no order.
                distance = np.minimum(relative[rows, j], 50.0) + 1e-9 * rng.random(len(rows))
                rows = rows[np.argsort(-distance)]
                share = (np.arange(len(rows)) + rng.random(len(rows))) / len(rows)
                found = np.interp(share * (len(pool) - 1), np.arange(len(pool)), pool)
                levels[rows, j] = self.table.signs[j] * found

    @cached_property
    def _donors(self) -> list[list[NDArray]]:
        """For each most extreme column, each column's sorted values up to its threshold."""
        exceeds = self.table.values > self.thresholds
        rows = self.table.values[exceeds.any(axis=1)]
        rarity = np.column_stack(
            [
                (len(ordered) - np.searchsorted(ordered, column)) / count
                for ordered, column, count in zip(
                    self.table.sorted_columns, rows.T, exceeds.sum(axis=0), strict=True
                )
            ]
        )
        leader = np.where(rows > self.thresholds, rarity, np.inf).argmin(axis=1)
        leaders = self.table.dim if self.table.dim <= _MOST_LEADERS else 1
        leader %= leaders

        def pool(i: int, j: int) -> NDArray:
            below, ordered = rows[:, j] <= self.thresholds[j], self.table.sorted_columns[j]
            for found in (rows[below & (leader == i), j], rows[below, j]):
                if len(found):
                    return np.append(np.sort(found), self.thresholds[j])
            highest = ordered[: np.searchsorted(ordered, self.thresholds[j], "right")][-1:]
            return np.append(highest, self.thresholds[j])

        return [[pool(i, j) for j in range(self.table.dim)] for i in range(leaders)]


def _evenly(rows: NDArray, chance: float, depth: float) -> Weighted:
    return Weighted(rows, np.full(len(rows), chance / max(len(rows), 1)), np.full(len(rows), depth))
