"""A table on standard exponential margins, and its bootstrap replicates."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..inference._margin_fit import fit_margins
from ..inference._sample import Sample
from ..inference._steps import run
from ..margins import KINDS, Margins
from ..margins.ranks import ranks_of_sorted

_FEWEST_IN_REPLICATE = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Scores:
    """``−log P(Y > y)`` for each observation ``y``, under the fitted margins."""

    table: Table
    margins: Margins
    unconverged: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, thresholds: NDArray, name: str) -> "Scores":
        kind = KINDS[name]
        sample = Sample.of(table, thresholds, merge_quiet=kind.ranks or kind.law is None)
        fitted = run(fit_margins(sample, name))
        fits = zip(table.columns, fitted.columns, strict=False)
        return cls(table, fitted.margins, tuple(name for name, fit in fits if not fit.converged))

    @cached_property
    def values(self) -> NDArray:
        """Columns × rows, with NaN for missing values."""
        margins, scores = self.margins, np.full(self.table.values.T.shape, np.nan)
        for j, ordered in enumerate(margins.ordered):
            # Sorted values are ranked much faster, and the law is spared the body.
            order = np.argsort(self.table.values[:, j])[: len(ordered)]
            body = np.searchsorted(ordered, margins.thresholds[j], "right") * margins.kind.ranks
            shares = ranks_of_sorted(ordered[:body]) / (len(ordered) + 1)
            scores[j][order[:body]] = -np.log1p(-shares)
            scores[j][order[body:]] = -margins.log_tail(j, ordered[body:], observed=True)
        return scores

    def complete(self, columns: Sequence[int]) -> NDArray:
        """The scores of ``columns`` in the rows where all of them are observed."""
        chosen = (
            self.values
            if list(columns) == list(range(self.table.dim))
            else self.values[list(columns)]
        )
        if self.table.n_observed[list(columns)].min() == self.table.n:
            return chosen
        return chosen.compress(~np.isnan(chosen).any(axis=0), axis=1)

    def corner(self, columns: Sequence[int], levels: NDArray) -> NDArray:
        """``levels`` on the exponential scale; infinite past a finite endpoint."""
        corner = np.empty(len(columns))
        for i, (j, level) in enumerate(zip(columns, levels, strict=True)):
            corner[i] = -self.margins.log_tail(j, level)
            if self.margins.is_empirical(j, level):
                # A replicate's record may stop short of the level, which then gets half a row.
                # And the next value up has this very score, but must count as exceeding it.
                corner[i] = min(corner[i], np.log(2 * len(self.margins.ordered[j]) + 2))
                corner[i] *= 1 - 1e-11
        return corner

    def levels(self, column: int, scores: NDArray) -> NDArray:
        """The inverse of `corner`. A score of 0 gives about the least value on record."""
        return self.margins.level(column, -np.maximum(scores, 1 / (self.table.n + 1)))

    def replicates(
        self, columns: Sequence[int], n: int, seed: int, block: int
    ) -> Iterator["Scores | None"]:
        """Circular block bootstrap of ``columns``, with margins refitted; None where that fails."""
        table, chosen = self.table, list(columns)
        names = tuple(table.columns[j] for j in chosen)
        source = table.values.T[chosen].take(self._row_order(block), axis=1)
        thresholds, generator = self.margins.thresholds[chosen], np.random.default_rng(seed)
        for _ in range(n):
            starts = generator.integers(table.n, size=(-(-table.n // block), 1))
            rows = (starts + np.arange(block)).ravel()[: table.n]
            values = source.take(rows, axis=1, mode="wrap").T
            if np.sum(values > thresholds, axis=0).min() < _FEWEST_IN_REPLICATE:
                yield None
                continue
            resampled = Table(values, names, pd.RangeIndex(table.n))
            replicate = Scores.of(resampled, thresholds, self.margins.name)
            yield None if replicate.unconverged else replicate

    def _row_order(self, block: int) -> NDArray:
        """Time order for blocks; else one that ignores how rows and columns were arranged."""
        if block == 1:
            unit_free = np.round(np.nan_to_num(self.values, nan=-1.0), 6)
            by_name = unit_free[np.argsort(self.table.columns)]
            return np.lexsort((*by_name, np.sort(unit_free, axis=0).sum(axis=0)))
        if isinstance(self.table.index, pd.DatetimeIndex):
            return self.table.index.argsort(kind="stable")
        return np.arange(self.table.n)
