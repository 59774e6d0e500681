"""What every kind of file is read into, before it is split by station and joined on time."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning

Rows = NDArray | slice


@dataclasses.dataclass(eq=False)
class Record:
    """The rows of one file, or of one block or station in it, in the file's order."""

    series: dict[str, NDArray]
    times: pd.Index | None  # dates, or whole years; they may repeat
    place: Callable[[int], str]  # where a row is in the file, such as "line 12"
    labels: dict[str, pd.Series] = dataclasses.field(default_factory=dict)  # columns as text
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    findings: list[DataWarning] = dataclasses.field(default_factory=list)
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)  # a model's calendar
    variables: dict[str, str] = dataclasses.field(default_factory=dict)  # of a grid's columns
    all_names: list[str] = dataclasses.field(default_factory=list)  # of the file's columns
    time_names: list[str] = dataclasses.field(default_factory=list)  # of those that tell the time
    path: Path = Path()
    station: str = ""  # if the file says
    keys: tuple[str, ...] = ()  # what else sets it apart in a long file, such as the parameter
    title: str = ""  # what to call it among the other records of its file

    def take(self, rows: Rows) -> "Record":
        """Those rows, without the labels."""
        return dataclasses.replace(
            self,
            series={
                name: np.ascontiguousarray(values[rows]) for name, values in self.series.items()
            },
            times=None if self.times is None else _taken(self.times, rows),
            place=lambda row: self.place(np.arange(len(self))[rows][row]),
            labels={},
        )

    @functools.cached_property
    def span(self) -> tuple[int, int]:
        """The first and the last time, as `ticks`."""
        return ticks(self.times).min(), ticks(self.times).max()

    def __len__(self) -> int:
        return len(next(iter(self.series.values())))


def _taken(times: pd.Index, rows: Rows) -> pd.Index:
    """Every hundredth row of a long column is slow to go through again and again."""
    return times[rows].copy(deep=True) if isinstance(rows, slice) and rows.step else times[rows]


def rises(times: pd.Index) -> bool:
    """Whether each time is later than the one before."""
    numbers = ticks(times)
    return bool(np.all(numbers[1:] > numbers[:-1]))


def ticks(times: pd.Index) -> NDArray:
    """Dates or years as whole numbers."""
    return times.asi8 if isinstance(times, pd.DatetimeIndex) else np.asarray(times)
