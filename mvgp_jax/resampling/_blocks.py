"""Blocks of consecutive rows, which keep a series' dependence in time."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import YEAR, Table, parse_duration
from ..numerics.arrays import check_count, is_whole_number


def checked_seed(seed: Any) -> int:
    return check_count(seed, "seed", least=0) % 2**63


def block_rows(table: Table, block: Any, fewest: int = 10) -> int:
    """``block``, a number of rows or a duration, as rows. None means single rows."""
    if block is None:
        return 1
    if is_whole_number(block):
        length = check_count(block, "block")
    elif (duration := parse_duration(block)) is None:
        raise ValueError(
            f"block must be a whole number of rows or a duration such as '90D'; got {block!r}"
        )
    elif table.per_year is None:
        raise ValueError("a block given as a duration needs per_year; give a number of rows")
    else:
        length = max(round(duration / YEAR * table.per_year), 1)
    if length > 1 and length * fewest > table.n:
        raise ValueError(
            f"block is {length} rows, which leaves fewer than {fewest} blocks in {table.n} rows; "
            "choose a shorter one"
        )
    return length


@dataclasses.dataclass(frozen=True, eq=False)
class RowSampler:
    """The circular block bootstrap of rows that follow each other in ``order``."""

    order: NDArray
    length: int

    @classmethod
    def of(cls, table: Table, length: int) -> "RowSampler":
        return cls(table.time_order if length > 1 else np.arange(table.n), length)

    def rows(self, rng: np.random.Generator) -> NDArray:
        n = len(self.order)
        places = rng.integers(n, size=-(-n // self.length))
        if self.length == 1:
            return self.order[places]
        places = (places[:, None] + np.arange(self.length)).ravel()[:n]
        return self.order.take(places, mode="wrap")


def window_sums(influence: NDArray, length: int) -> NDArray:
    """Sums over every window of ``length`` rows, scaled so that their squares add to a variance.

    That is the variance that resampling such blocks would find.
    """
    if length == 1:
        return influence
    running = np.cumsum(np.pad(influence, ((length, length - 1), (0, 0))), axis=0)
    return (running[length:] - running[:-length]) / np.sqrt(length)
