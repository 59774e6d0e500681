"""New tables like a fit's own, simulated from its model."""

import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data import Table, checked_table
from ...models import FamilyTail, simulate_max_stable
from .._state import FitState


def with_values(table: Table, values: NDArray) -> Table:
    """An undated table with the columns and tails of ``table``."""
    index = pd.RangeIndex(len(values))
    return checked_table(Table(np.asfortranarray(values), table.columns, index, lower=table.lower))


class Simulator:
    """Tables from the fitted model, with the data's size and its missing values."""

    def __init__(self, state: FitState, seed: int) -> None:
        self.state, self.seed, margins = state, seed, state.margins
        self.tail = FamilyTail(state.parametrisation, state.entries[None])
        if not state.method._has_likelihood:
            raise ValueError(
                f"the {state.method.name} method uses values below the thresholds, which the model "
                "cannot simulate; use the plain bootstrap, or method='censored' or 'pairwise'"
            )
        self.rates = np.maximum(margins.rates, state.method._reach())
        self.share = self.tail.share(np.log(self.rates))
        if self.share > 1 and not state.method._max_stable:
            raise ValueError(
                f"the fitted model gives some exceedance a probability of {self.share:.3g}, so it "
                "cannot simulate a whole table; raise the quantile"
            )
        self.settings = state.refit_settings
        if margins.kind.law is None:  # ranks have no law to give levels, and need none
            threshold = state.table.signs * (1 - margins.rates)
            self.settings = dataclasses.replace(self.settings, threshold=threshold)

    def __call__(self, replicate: int) -> Table:
        table, margins = self.state.table, self.state.margins
        p = self._tail_probabilities(np.random.default_rng([self.seed, replicate]))
        if margins.kind.law is None:
            values = np.minimum(1 - p, np.nextafter(1, 0))
        else:
            values = np.array([m.level(np.log(own)) for m, own in zip(margins, p.T, strict=True)]).T
        return with_values(table, np.where(np.isnan(table.values), np.nan, values))

    def _tail_probabilities(self, rng: np.random.Generator) -> NDArray:
        state, n, seed = self.state, self.state.table.n, int(rng.integers(2**63))
        if state.method._max_stable:
            return simulate_max_stable(state.dependence, n, seed)
        p = self.rates + (1 - self.rates) * rng.random(state.table.values.shape)
        extreme = np.flatnonzero(rng.random(n) < self.share)
        relative = self.tail.sample(seed, len(extreme), np.log(self.rates))
        p[extreme] = np.where(
            relative < 0, self.rates * np.exp(np.minimum(relative, 0)), p[extreme]
        )
        return p
