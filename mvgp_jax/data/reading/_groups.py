"""A record's rows, grouped by the values of some of its columns."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._limits import MAX_COLUMNS
from ._record import Record, Rows


class Groups:
    """It remembers each grouping, since several are tried before one is used."""

    def __init__(self, record: Record) -> None:
        numbers = {name: pd.Series(values, copy=False) for name, values in record.series.items()}
        self.columns = numbers | record.labels
        self._codes: dict[tuple[str, ...], NDArray] = {(): np.zeros(len(record), np.int16)}
        self._members: dict[tuple[str, ...], list[Rows]] = {}

    def codes(self, *keys: str) -> NDArray:
        """Each row's group, numbered from 0."""
        if keys not in self._codes:
            if len(keys) == 1:
                self._codes[keys] = _codes(self.columns[keys[0]])
            else:
                pairs = self.codes(*keys[:-1]).astype(np.int64) * self.count(keys[-1])
                self._codes[keys] = _narrow(pd.factorize(pairs + self.codes(keys[-1]))[0])
        return self._codes[keys]

    def count(self, *keys: str) -> int:
        return int(self.codes(*keys).max()) + 1

    def members(self, *keys: str) -> list[Rows]:
        """The rows of each group, in the file's order."""
        if keys not in self._members:
            self._members[keys] = _members(self.codes(*keys))
        return self._members[keys]

    def repeats(self, moments: NDArray, *keys: str) -> int:
        """How many rows have the time and the group of an earlier one."""
        if self.count(*keys) > MAX_COLUMNS:
            return len(moments)
        parts = (moments[rows] for rows in self.members(*keys))
        unsorted = (part for part in parts if not np.all(part[1:] > part[:-1]))
        return sum(len(part) - count_distinct(part) for part in unsorted)


def count_distinct(moments: NDArray) -> int:
    """A stable sort merges stretches that are in order already, which is quicker than hashing."""
    ordered = np.sort(moments, kind="stable")
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1


def _codes(column: pd.Series) -> NDArray:
    """A number for each distinct value, whatever its padding."""
    if column.dtype.kind != "O":
        return _narrow(pd.factorize(column.to_numpy(), use_na_sentinel=False)[0])
    if column.dtype == "category":
        which, texts = column.array.codes, column.array.categories
    else:
        which, texts = pd.factorize(column)
    # An empty cell has the code −1, and so gets the last entry.
    names = [str(text).strip() for text in texts] + [""] * bool(which.min() < 0)
    merged = pd.factorize(np.array(names, object))[0]
    return which if which.min() >= 0 and merged.max() == len(merged) - 1 else _narrow(merged)[which]


def _narrow(codes: NDArray) -> NDArray:
    """NumPy sorts short integers in one pass."""
    return codes.astype(np.int16) if codes.max() < 2**15 else codes


def _members(codes: NDArray) -> list[Rows]:
    if np.all(codes[1:] >= codes[:-1]):
        edges = [0, *np.flatnonzero(codes[1:] != codes[:-1]) + 1, len(codes)]
        return list(itertools.starmap(slice, itertools.pairwise(edges)))
    count = int(codes.max()) + 1
    if np.array_equal(codes[count:], codes[:-count]):  # the groups take turns
        return [slice(start, None, count) for start in np.argsort(codes[:count])]
    order = np.argsort(codes, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1))
