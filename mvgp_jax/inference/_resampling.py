"""New tables like a fit's own: its rows resampled, or simulated from its model."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..data._blocks import parse_duration
from ..data._table import checked_table
from ..data._time_base import YEAR
from ..dependence import Dependence
from ..numerics.arrays import check_count, is_whole_number
from ..numerics.program import Program
from ._settings import Settings
from ._simulation import simulate_log_tails, simulate_max_stable
from ._state import FitState

_FEWEST_BLOCKS = 5


class RowSampler:
    """The rows of each replicate: circular blocks in time order, from a stream of its own."""

    def __init__(self, table: Table, block: Any, seed: int) -> None:
        self.n, self.seed = table.n, seed
        self.length = 1 if block is None else _block_rows(table, block)
        dated = self.length > 1 and isinstance(table.index, pd.DatetimeIndex)
        self.order = np.argsort(table.index.asi8, kind="stable") if dated else None

    def __call__(self, replicate: int) -> NDArray:
        rng = np.random.default_rng([self.seed, replicate])
        rows = rng.integers(self.n, size=-(-self.n // self.length))
        if self.length > 1:
            rows = (rows[:, None] + np.arange(self.length)).ravel()[: self.n] % self.n
        return rows if self.order is None else self.order[rows]


def _block_rows(table: Table, block: Any) -> int:
    if is_whole_number(block):
        length = check_count(block, "block")
    elif (duration := parse_duration(block)) is None:
        raise ValueError(
            f"block must be a number of rows or a duration such as '90D'; got {block!r}"
        )
    elif table.per_year is None:
        raise ValueError("a block given as a duration needs per_year; give a number of rows")
    else:
        length = max(round(duration / YEAR * table.per_year), 1)
    if length * _FEWEST_BLOCKS > table.n:
        raise ValueError(
            f"block is {length} rows, which leaves fewer than {_FEWEST_BLOCKS} blocks in "
            f"{table.n} rows; choose a shorter one"
        )
    return length


def with_values(table: Table, values: NDArray) -> Table:
    return checked_table(
        Table(np.asfortranarray(values), table.columns, pd.RangeIndex(len(values)))
    )


@Program
def _stdf(dependence: Dependence, x: Any) -> Any:
    return dependence.stdf(x)


class Simulator:
    """Tables from the fitted model, with the data's size and its missing values."""

    def __init__(self, state: FitState, seed: int) -> None:
        self.state, self.seed, margins = state, seed, state.margins
        self.rates = np.maximum(margins.rates, state.method._reach())
        self.share = float(_stdf(state.dependence, self.rates))
        if self.share > 1 and not state.method._max_stable:
            raise ValueError(
                f"the fitted model gives some exceedance a probability of {self.share:.3g}, so it "
                "cannot simulate a whole table; raise the quantile"
            )
        # Ranks have no law to give levels, and need none.
        self.on_uniform_scale = margins.kind.law is None
        self.settings: Settings = state.refit_settings
        if self.on_uniform_scale:
            self.settings = dataclasses.replace(self.settings, threshold=1 - margins.rates)

    def __call__(self, replicate: int) -> Table:
        table, margins = self.state.table, self.state.margins
        p = self._tail_probabilities(np.random.default_rng([self.seed, replicate]))
        if self.on_uniform_scale:
            values = np.minimum(1 - p, np.nextafter(1, 0))
        else:
            values = np.array([margins.level(j, np.log(column)) for j, column in enumerate(p.T)]).T
        return with_values(table, np.where(np.isnan(table.values), np.nan, values))

    def _tail_probabilities(self, rng: np.random.Generator) -> NDArray:
        state, n, seed = self.state, self.state.table.n, int(rng.integers(2**63))
        if state.method._max_stable:
            return simulate_max_stable(state.dependence, n, seed)
        p = self.rates + (1 - self.rates) * rng.random(state.table.values.shape)
        extreme = np.flatnonzero(rng.random(n) < self.share)
        relative = simulate_log_tails(state.dependence, self.rates, len(extreme), seed)
        p[extreme] = np.where(
            relative < 0, self.rates * np.exp(np.minimum(relative, 0)), p[extreme]
        )
        return p
