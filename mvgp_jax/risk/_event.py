"""The question that a user asks: which columns, above which levels, and how many of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..numerics.arrays import is_whole_number


class Event(NamedTuple):
    """At least ``least`` of ``columns`` (positions, increasing) exceed their ``levels``."""

    columns: tuple[int, ...]
    levels: NDArray  # points × columns
    least: int


def parse_event(table: Table, levels: Any, event: str | int) -> Event:
    """``levels`` maps any subset of the columns to values, or lists one for every column."""
    if not isinstance(levels, Mapping | pd.Series):
        if np.shape(levels) != (table.dim,):
            raise ValueError(
                f"levels must map column names to values, such as {{{table.columns[0]!r}: 10.0}}, "
                f"or list one value for each of the {table.dim} columns; got {levels!r}"
            )
        levels = dict(zip(table.columns, levels, strict=True))
    given = {table.position(name, "levels"): _level(name, value) for name, value in levels.items()}
    if not given or len(given) != len(levels):
        raise ValueError("levels must name at least one column, and none twice")
    least = {"all": len(given), "any": 1}.get(event) if isinstance(event, str) else event
    if least is None or not is_whole_number(least) or not 1 <= least <= len(given):
        raise ValueError(
            f"event must be 'all', 'any' or a least number of columns from 1 to {len(given)}; "
            f"got {event!r}"
        )
    columns = tuple(sorted(given))
    return Event(columns, np.array([[given[j] for j in columns]]), int(least))


def _level(name: Any, value: Any) -> float:
    try:
        level = np.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        level = np.nan
    if np.isnan(level):
        raise ValueError(f"levels must give a number for column {name!r}, got {value!r}")
    return level
