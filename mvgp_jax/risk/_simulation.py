"""Simulated events in the data's units."""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ._model import Joint

# Events are spread over at most this many of a batch of models.
_MOST_DRAWS = 512
# Values below a threshold are placed by their ranks, among at least this many events.
_FEWEST_EVENTS = 4096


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
            self._follow_data(levels, relative, np.ones(total), rng)
        return levels[rng.permutation(total)[:n]]

    def log_rates(self, model: Joint) -> NDArray:
        return np.log([model.margins[j].rate for j in range(self.table.dim)])

    def _levels(self, model: Joint, relative: NDArray) -> NDArray:
        """NaN below a threshold, unless the model says what is there."""
        levels = np.full(relative.shape, np.nan, order="F")
        for j, log_rate in enumerate(self.log_rates(model)):
            rows = np.flatnonzero((relative[:, j] < 0) | model.tail.models_body)
            levels[rows, j] = model.margins[j].level(np.minimum(relative[rows, j] + log_rate, 0.0))
        return levels

    def _follow_data(
        self, levels: NDArray, relative: NDArray, weight: NDArray, rng: np.random.Generator
    ) -> None:
        leader = relative.argmin(axis=1)
        for i, donors in enumerate(self._donors):
            led = np.flatnonzero(leader == i)
            for j, pool in enumerate(donors):
                rows = led[relative[led, j] >= 0]
                # Columns that a model holds independent are tied at infinity, in no order.
                distance = np.minimum(relative[rows, j], 50.0) + 1e-9 * rng.random(len(rows))
                rows = rows[np.argsort(-distance)]
                share = (np.cumsum(weight[rows]) - weight[rows] / 2) / weight[rows].sum()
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

        def pool(i: int, j: int) -> NDArray:
            below, ordered = rows[:, j] <= self.thresholds[j], self.table.sorted_columns[j]
            for found in (rows[below & (leader == i), j], rows[below, j]):
                if len(found):
                    return np.append(np.sort(found), self.thresholds[j])
            highest = ordered[: np.searchsorted(ordered, self.thresholds[j], "right")][-1:]
            return np.append(highest, self.thresholds[j])

        return [[pool(i, j) for j in range(self.table.dim)] for i in range(self.table.dim)]
