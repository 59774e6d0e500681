"""A table's complete rows, for all of its columns together or pair by pair."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..margins import average_ranks
from ._table import Table

_FEWEST_ROWS = 10


class Group(NamedTuple):
    """Some columns, on the rows where all of them are observed."""

    columns: tuple[str, ...]
    values: NDArray
    positions: NDArray  # of those rows in the table


def groups(table: Table, *, pairwise: bool, ranked: bool) -> Iterator[Group]:
    """Each pair, or else the whole table; if ``ranked``, as average ranks over n + 1."""
    everything = tuple(range(table.dim))
    values = average_ranks(table.values) if ranked else table.values
    for chosen in itertools.combinations(everything, 2) if pairwise else [everything]:
        names = tuple(table.columns[j] for j in chosen)
        part = values[:, chosen]
        positions = np.flatnonzero(~np.isnan(part).any(axis=1))
        if len(positions) < min(_FEWEST_ROWS, table.n):
            raise ValueError(
                f"columns {list(names)} are observed together in only {len(positions)} rows; "
                "drop the columns with the most missing values"
            )
        if len(positions) < table.n:
            part = average_ranks(part[positions]) if ranked else part[positions]
        yield Group(names, part / (len(part) + 1) if ranked else part, positions)
