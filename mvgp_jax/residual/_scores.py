"""A table on standard exponential margins, and its bootstrap replicates."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..inference import fit_margins_alone
from ..margins import FittedMargin, Margins, ranks_of_sorted
from ..resampling import RowSampler

_FEWEST_IN_REPLICATE = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Scores:
    """``−log P(Y > y)`` for each observation ``y``, under the fitted margins."""

    table: Table
    margins: Margins
    unconverged: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, thresholds: NDArray, kind: type[FittedMargin]) -> "Scores":
        fitted = fit_margins_alone(table, thresholds, kind)
        return cls(table, fitted.margins, tuple(fitted.unconverged))

    @cached_property
    def values(self) -> NDArray:
        """Columns × rows, with NaN for missing values."""
        scores = np.full(self.table.values.T.shape, np.nan)
        for j, margin in enumerate(self.margins):
            ordered = margin.ordered
            # Sorted values are ranked much faster, and the law is spared the body.
            order = np.argsort(self.table.values[:, j])[: len(ordered)]
            body = np.searchsorted(ordered, margin.threshold, "right") * margin.counts_rate
            shares = ranks_of_sorted(ordered[:body]) / (len(ordered) + 1)
            scores[j][order[:body]] = -np.log1p(-shares)
            scores[j][order[body:]] = -margin.log_tail_observed(ordered[body:])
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

    def corner(self, columns: Sequence[int], log_p: NDArray) -> NDArray:
        """The scores of these log tail probabilities; infinite past a finite endpoint."""
        corner = -log_p
        for i, margin in enumerate(self.margins[j] for j in columns):
            if margin.counts_rate and (margin.law is None or log_p[i] > np.log(margin.rate)):
                # A replicate's record may stop short of the level, which then gets half a row.
                # And the next value up has this very score, but must count as exceeding it.
                corner[i] = min(corner[i], np.log(2 * len(margin.ordered) + 2)) * (1 - 1e-11)
        return corner

    def levels(self, column: int, scores: NDArray) -> NDArray:
        """Like the table's values. A score of 0 gives about the least value on record."""
        return self.margins[column].level(-np.maximum(scores, 1 / (self.table.n + 1)))

    def replicates(
        self, columns: Sequence[int], n: int, seed: int, block: int
    ) -> Iterator["Scores | None"]:
        """Circular block bootstrap of ``columns``, with margins refitted; None where that fails."""
        table, chosen = self.table, list(columns)
        names = tuple(table.columns[j] for j in chosen)
        source, sampler = table.values.T[chosen], RowSampler(self._row_order(block), block)
        lower = tuple(i for i, j in enumerate(chosen) if j in table.lower)
        thresholds, rng = self.margins.thresholds[chosen], np.random.default_rng(seed)
        for _ in range(n):
            values = source.take(sampler.rows(rng), axis=1).T
            if np.sum(values > thresholds, axis=0).min() < _FEWEST_IN_REPLICATE:
                yield None
                continue
            resampled = Table(values, names, pd.RangeIndex(table.n), lower=lower)
            replicate = Scores.of(resampled, thresholds, self.margins.kind)
            yield None if replicate.unconverged else replicate

    def _row_order(self, block: int) -> NDArray:
        """Time order for blocks; else one that ignores how rows and columns were arranged."""
        if block == 1:
            unit_free = np.round(np.nan_to_num(self.values, nan=-1.0), 6)
            by_name = unit_free[np.argsort(self.table.columns)]
            return np.lexsort((*by_name, np.sort(unit_free, axis=0).sum(axis=0)))
        return self.table.time_order
