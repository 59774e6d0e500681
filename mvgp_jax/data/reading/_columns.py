"""From a file's columns of cells to a record: its times, its series and its labels."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Set

import numpy as np
import pandas as pd

from .._labels import DATE_NAME, FLAG_NAME, UNIT_NAME, names_a_key
from ._cells import CellError, Kind
from ._numbers import to_numbers
from ._options import Options
from ._record import Record
from ._sample import Column, When
from ._times import to_times
from ._when import is_compact, unread_dates

# Among numbers these mean a missing value.
_NAMES_OF_CATEGORIES = {"none", "nil"}


@contextlib.contextmanager
def blaming(name: str, place: Callable[[int], str]) -> Iterator[None]:
    """Turns a fault in a cell into an error that says where the cell is."""
    try:
        yield
    except CellError as error:
        raise ValueError(f"{place(error.row)}, column {name!r}: {error}") from None


def wanted_series(columns: list[Column], when: When, options: Options) -> list[int]:
    """The positions of the columns that ``columns=`` names; all of them if it names none."""
    free = [j for j in range(len(columns)) if j not in when.values()]
    return [j for j in free if columns[j].name in (options.columns or ())] or free


def is_key(column: Column, options: Options) -> bool:
    """Whether it may name the stations of a long file, so that its spelling must be kept."""
    if not names_a_key(column.name):
        return column.name in (options.by or ())
    return column.kind != Kind.NUMBER or not re.search(r"[.,]\d*[1-9]", " ".join(column.cells))


def to_record(
    columns: list[Column],
    cells: Mapping[int, pd.Series],
    when: When,
    options: Options,
    decimal: str,
    missing: Set[str],
    place: Callable[[int], str],
) -> Record:
    """``cells`` holds each whole column, indexed by its rows' positions for ``place``."""
    series, labels, wanted = {}, {}, set(wanted_series(columns, when, options))
    for j, column in enumerate(columns):
        if j not in cells or (j in when.values() and j != when.get("zone")):
            continue
        is_asked, values = column.name in (options.columns or ()), None
        is_more_dates = (
            when and not is_asked and DATE_NAME.fullmatch(column.name) and is_compact(column)
        )
        if j in wanted and not is_more_dates:
            with blaming(column.name, place):
                is_code = not is_asked and (
                    is_key(column, options) or bool(FLAG_NAME.fullmatch(column.name))
                )
                is_code |= bool(when) and column.name == "column_1"  # row names such as "1)"
                words = missing | options.missing_words(column.name)
                values = _numbers(cells[j], decimal, words, may_be_text=is_code)
                if values is None and _is_category(column, options):
                    marks = words - _NAMES_OF_CATEGORIES | options.missing_words(column.name)
                    values = options.categories.encode(column.name, cells[j], marks)
                if values is None and is_asked:
                    row = cells[j].first_valid_index()
                    raise CellError(row, f"{cells[j][row]!r} is text, not a number")
        if values is not None:
            series[column.name] = values
        is_text = values is None and (j in wanted or cells[j].dtype.kind == "O")
        if (is_text or is_key(column, options)) and not is_asked and j not in when.values():
            labels[column.name] = cells[j]
    if not series:
        examples = (f"not {describe(name, column)}" for name, column in list(labels.items())[:5])
        raise ValueError(", ".join(["no column holds numbers", *examples]))

    rows = next(iter(cells.values())).index
    record = Record(series, None, lambda row: place(rows[row]), labels)
    record.all_names = [column.name for column in columns]
    if not when:
        record.findings += unread_dates(columns)
        return record
    record.time_names = [columns[j].name for j in when.values() if j < len(columns)]
    first = next(iter(when.values()))
    name = columns[first].name if "date" in when else "date"
    parts = {
        role: cells[j].rename(columns[j].name if j < len(columns) else name)
        for role, j in when.items()
    }
    with blaming(columns[first].name, place):
        record.times = to_times(parts, options).rename(name)
    return record


def _is_category(column: Column, options: Options) -> bool:
    """In a file of covariates, stations, flags and units are not among them."""
    name = column.name
    is_label = is_key(column, options) or FLAG_NAME.fullmatch(name) or UNIT_NAME.fullmatch(name)
    return name in options.categories and not (is_label and options.categories.names is None)


def describe(name: str, column: pd.Series) -> str:
    first = column.first_valid_index()
    return repr(name) if first is None else f"{name!r} (such as {str(column[first])[:40]!r})"


def _numbers(
    cells: pd.Series, decimal: str, missing: Set[str], may_be_text: bool
) -> np.ndarray | None:
    try:
        return to_numbers(cells, decimal, missing)
    except CellError:
        if may_be_text:  # stations and flags may be numbers or words, as they come
            return None
        raise
