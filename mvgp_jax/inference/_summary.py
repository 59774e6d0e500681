"""Empirical measures of dependence, from which a family given by name takes its start."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..margins import average_ranks, rank_tail_probabilities
from ..numerics.measures import extremal_variogram
from .margins import Sample


class Summary:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @cached_property
    def chi(self) -> NDArray:
        extreme = slice(self.sample.n_extreme)
        exceeds = self.sample.exceeds[extreme].astype(np.float32)
        # Each column's exceedances in rows where the other is observed.
        chances = (exceeds.T @ self.sample.observed[extreme].astype(np.float32)).astype(float)
        return 2 * (exceeds.T @ exceeds).astype(float) / np.maximum(chances + chances.T, 1.0)

    @cached_property
    def affinity(self) -> NDArray:
        sample = self.sample
        ranks = average_ranks(np.where(sample.exceeds, sample.values, np.nan)[: sample.n_extreme])
        heights = np.nan_to_num(ranks / sample.counts)
        return self.chi + 1e-6 * (heights.T @ heights) / sample.counts.max()

    @cached_property
    def variogram(self) -> NDArray:
        values = self.sample.table.values
        exceeds = values > self.sample.thresholds
        # A pair that is never seen together gets the Γ of χ = 0.05.
        return np.nan_to_num(extremal_variogram(rank_tail_probabilities(values), exceeds), nan=15.0)
