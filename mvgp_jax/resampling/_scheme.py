"""The settings of a bootstrap that a result runs for itself."""

from typing import Any, NamedTuple

import pandas as pd

from ..data import Table
from ..numerics.arrays import check_count
from ._blocks import block_rows

_FEWEST_REPLICATES = 20


class Scheme(NamedTuple):
    block: int
    n: int = 200
    seed: int = 0
    progress: bool = True

    @classmethod
    def default(cls, table: Table) -> "Scheme":
        return cls(round(table.n ** (1 / 3)) if isinstance(table.index, pd.DatetimeIndex) else 1)

    def changed(self, table: Table, n: Any, seed: Any, block: Any, progress: bool) -> "Scheme":
        """A ``block`` of None keeps the present length."""
        length = self.block if block is None else block_rows(table, block)
        count = check_count(n, "n", least=_FEWEST_REPLICATES)
        return Scheme(length, count, check_count(seed, "seed", least=0), progress)

    def describe(self) -> str:
        return f"Intervals use {self.n} bootstrap replicates, block length {self.block}."
