"""`read_table`: from a file as people save it to a table of numbers."""

import contextlib
import csv
import os
import re
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning, warn
from .._fill_values import fill_values
from ._body import Body
from ._cells import MISSING, CellError, Kind, kind_of, plain
from ._dates import in_zone, to_dates
from ._layout import find_layout
from ._numbers import evident_decimal, refuse_ambiguous, to_numbers
from ._source import load
from ._stamps import split_stamps

# pandas and openpyxl swap the warning filters as they work, so two threads would corrupt them.
_ONE_AT_A_TIME = threading.RLock()
_REPEATS = (None, "first", "last", "max", "mean")
_DATE_NAME = re.compile(
    r"(.*[_ ])?(date|datum|fecha|date_? ?time|timestamp|yyyymmdd)", re.IGNORECASE
)
_COMPACT_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])")
_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|summe|mean|average)\b", re.IGNORECASE)
_CALENDAR = ("year", "month", "day", "hour", "minute")


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    missing: Any = (),
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    repeated: str | None = None,
    separator: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file as a table of floats, with its dates as the sorted index.

    The encoding, separator, header and the spelling of numbers and dates are worked out from the
    file. Whatever is ambiguous or unreadable raises a ValueError with the line and the option
    that settles it. Columns of text are left out with a warning. A row of units under the header
    goes into ``attrs["units"]``. The limits are 1 GiB, unpacked, and 10,000 columns.

    Args:
        path: The file, which may be compressed with gzip. xlsx needs the ``xlsx`` extra.
        columns: The columns to read, in this order. The dates are read in any case.
        missing: Words or numbers that mark a missing value, besides NA and its like.
        decimal: ``"."`` or ``","``. The other one then separates thousands.
        dayfirst: Whether 01/02/2024 is in February.
        date_column: The column that holds the dates.
        date_format: A ``strftime`` form, ``"excel"`` for serial days, or ``"unix"`` for seconds.
        timezone: The zone of local times, or the one to convert times with an offset to.
        repeated: Keep the ``"first"``, ``"last"``, ``"max"`` or ``"mean"`` of rows with one date.
        separator: One character; ``" "`` stands for any run of spaces.
        header_line: The line that holds the names, counted from 1; 0 if there is none.
        encoding: The code page, if it is not Unicode or Windows-1252.
        sheet: A workbook's sheet, by name or by position from 0.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "gauges.csv"
    ...     _ = path.write_text("Tag;Ulm;Passau\\n31.01.2024;12,5;1.204,5\\n")
    ...     mvgp.read_table(path).loc["2024-01-31"].tolist()
    [12.5, 1204.5]
    """
    _check_options(path, decimal, dayfirst, date_format, repeated, separator, header_line)
    marks = missing if isinstance(missing, list | tuple | set | frozenset) else [missing]
    words = MISSING | {plain(str(mark)).strip().lower() for mark in marks if mark is not None}
    try:
        with _ONE_AT_A_TIME:
            source = load(path, encoding, sheet)
            if source.is_workbook and separator is not None:
                raise ValueError("separator= is for text files, and this is a workbook")
            separator = "," if source.is_workbook else separator
            layout = find_layout(source.text, separator, header_line, words)
            reader = _Reader(Body(source, layout, words), columns)
            reader.find_dates(date_column, date_format)
            frame = reader.numbers(decimal)
            frame = reader.dated(frame, dayfirst, date_format, timezone, repeated)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    units = {name: unit for name, unit in zip(reader.names, layout.units, strict=True) if unit}
    if units := {name: units[name] for name in frame.columns if name in units}:
        frame.attrs["units"] = units
    return frame


def _check_options(
    path: Any,
    decimal: Any,
    dayfirst: Any,
    date_format: Any,
    repeated: Any,
    separator: Any,
    line: Any,
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, got {type(path).__name__}")
    for name, value, allowed in (
        ("decimal", decimal, (None, ".", ",")),
        ("dayfirst", dayfirst, (None, True, False)),
        ("repeated", repeated, _REPEATS),
    ):
        if value not in allowed:
            raise ValueError(f"{name} must be one of {list(allowed[1:])}, got {value!r}")
    if dayfirst is not None and date_format is not None:
        raise ValueError("give either dayfirst= or date_format=, not both")
    if separator is not None and not re.fullmatch(r"[\t -!#-,/:-@\[-`{-~]", str(separator)):
        raise ValueError(
            f"separator must be a tab, a space or one mark such as ';', got {separator!r}"
        )
    if line is not None and (type(line) is not int or line < 0):
        raise ValueError(f"header_line must be a line number from 1, or 0 for none; got {line!r}")


class _Reader:
    """Gives each column its role: part of the date, a series of numbers, or left out."""

    def __init__(self, body: Body, columns: Sequence[str] | None) -> None:
        self.body, layout = body, body.layout
        self.names = [name or f"column_{j + 1}" for j, name in enumerate(layout.names)]
        rows = [row for row in layout.sample if len(row) == len(self.names)]
        rows = rows[: max(2000 // len(self.names), 30)]
        self.samples = [
            [row[j] for row in rows if row[j].lower() not in body.missing]
            for j in range(len(self.names))
        ]
        self.kinds = [
            Counter(kind_of(cell, body.missing) for cell in cells[:25]).most_common(1)[0][0]
            if cells
            else Kind.MISSING
            for cells in self.samples
        ]
        asked = [columns] if isinstance(columns, str) else columns
        self.asked = None if asked is None else [self._position(name) for name in asked]
        if self.asked is not None and len(set(self.asked)) < len(self.asked):
            raise ValueError("columns= names a column twice")
        self.when: list[int] = []  # a date and perhaps a time; or year, month, day and so on
        self.is_calendar = self.may_split = False
        self.cells: dict[int, pd.Series] = {}

    def _position(self, name: Any) -> int:
        if str(name).strip() not in self.names:
            raise ValueError(f"there is no column {name!r}; the columns are {self.names[:50]}")
        return self.names.index(str(name).strip())

    @contextlib.contextmanager
    def _blaming(self, j: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            line = self.body.line(error.row)
            raise ValueError(f"line {line}, column {self.names[j]!r}: {error}") from None

    def find_dates(self, date_column: str | None, date_format: str | None) -> None:
        dates = [j for j, kind in enumerate(self.kinds) if kind == Kind.DATE]
        times = [j for j, kind in enumerate(self.kinds) if kind == Kind.TIME]
        named = [j for j, name in enumerate(self.names) if _DATE_NAME.fullmatch(name)]
        lower = [name.lower() for name in self.names]
        if date_column is not None:
            dates = [self._position(date_column)]
        elif len(dates) > 1:
            raise ValueError(
                f"the columns {[self.names[j] for j in dates]} all hold dates; choose one, as in "
                f"date_column={self.names[dates[0]]!r}"
            )
        elif not dates and set(_CALENDAR[:2]) <= set(lower) and date_format is None:
            parts = next((i for i, part in enumerate(_CALENDAR) if part not in lower), None)
            positions = [lower.index(part) for part in _CALENDAR[:parts]]
            if all(self.kinds[j] == Kind.NUMBER for j in positions):
                self.when, self.is_calendar = positions, True
                return
        elif not dates:
            dates = [j for j in named if self.samples[j] and j not in (self.asked or ())][:1]
            is_compact = self.samples[0] and all(map(_COMPACT_DATE.fullmatch, self.samples[0]))
            dates = dates or ([0] if date_format or is_compact else [])
        for j in dates:
            first = next(iter(self.samples[j]), "")
            if (
                self.kinds[j] == Kind.NUMBER
                and not date_format
                and not re.fullmatch(r"\d{8}", first)
            ):
                raise ValueError(
                    f"column {self.names[j]!r} holds numbers such as {first}, not dates. Pass "
                    "date_format='excel' for a spreadsheet's serial days, 'unix' for seconds, or a "
                    "form such as '%Y'; or name it in columns= to read it as numbers"
                )
            self.when = [j, *([] if ":" in first else times[:1])]
            self.may_split = date_format is None and ("-" in first or ":" in first)

    def numbers(self, decimal: str | None) -> pd.DataFrame:
        """The series, indexed by row, without the rows that are wholly empty."""
        layout = self.body.layout
        everything = range(len(self.names))
        wanted = [
            j for j in (everything if self.asked is None else self.asked) if j not in self.when
        ]
        decimal = decimal or evident_decimal(cell for j in wanted for cell in self.samples[j])
        if decimal is None and not self._may_be_ambiguous():
            decimal = "."
        as_text = [j for j in everything if self.kinds[j] not in (Kind.NUMBER, Kind.MISSING)]
        mark = None if decimal == layout.separator else decimal  # for pandas, if it can use one
        as_text = sorted({*as_text, *self.when, *([] if mark else wanted)})
        self._read(mark or ".", as_text)
        decimal = decimal or self._decimal_of_whole_file(wanted)
        self._refuse_summary_row()

        series, text = {}, []
        for j in wanted:
            with self._blaming(j):
                values = to_numbers(self.cells[j], decimal, self.body.missing)
                if values is None and self.asked is not None:
                    row = self.cells[j].first_valid_index()
                    raise CellError(row, f"{self.cells[j][row]!r} is text, not a number")
            if values is None:
                text.append(f"{self.names[j]!r} (such as {self.cells[j].dropna().iloc[0][:40]!r})")
            elif layout.names[j] or self.asked or not _is_padding(values, j):
                series[self.names[j]] = values
                self._warn_of_sentinel(self.names[j], values)
        if not series:
            raise ValueError(
                ", ".join(["no column holds numbers", *(f"not {each}" for each in text[:5])])
            )
        if text:
            message = (
                f"Left out the columns of text: {', '.join(text)}. Choose columns with columns="
            )
            warn(DataWarning("text-columns", message))
        return self._without_empty_rows(pd.DataFrame(series))

    def _read(self, decimal: str, as_text: list[int]) -> None:
        types: dict[int, Any] = dict.fromkeys(as_text, object)
        if not (self.may_split and len(self.when) == 1):
            self.cells = self.body.read(decimal, types)
            return
        j = self.when[0]
        types[j] = f"S{min(max(map(len, self.samples[j]), default=0), 64) // 8 * 8 + 8}"
        self.cells = self.body.read(decimal, types)
        parts = split_stamps(np.asarray(self.cells[j], types[j]))
        if parts is None:
            self.cells |= self.body.as_text([j])
        else:
            self.when = [j, len(self.names)][: len(parts)]
            self.cells |= dict(zip(self.when, parts, strict=True))

    def _may_be_ambiguous(self) -> bool:
        text, separator = self.body.text, self.body.layout.separator
        if separator == ",":
            return b'"' in text and re.search(rb'"[-+ ]*[\d.]+,\d[\d.,]*"', text) is not None
        # Dates may hold points too.
        points = sum(cell.count(".") for j in self.when for cell in self.samples[j][:1])
        return b"," in text or text.count(b".") > points * len(
            re.findall(rb"\n\S", b"\n" + text) if points else ""
        )

    def _decimal_of_whole_file(self, wanted: list[int]) -> str:
        found = evident_decimal(cell for j in wanted for cell in self.cells[j].dropna().unique())
        for j in [] if found else wanted:
            with self._blaming(j):
                refuse_ambiguous(self.cells[j], self.body.layout.separator)
        return found or "."

    def _refuse_summary_row(self) -> None:
        for j, cells in self.cells.items():
            last = cells.tail(5 if cells.dtype == object else 0).dropna()
            for row, cell in last.items():
                if _SUMMARY.match(cell) and cell not in self.samples[j][:1]:
                    raise ValueError(
                        f"line {self.body.line(row)} is a summary row ({cell[:40]!r}), not an "
                        "observation; delete it, or start it with #"
                    )

    def _warn_of_sentinel(self, name: str, values: NDArray) -> None:
        for code in fill_values(np.sort(values[~np.isnan(values)])):
            rows = np.flatnonzero(values == code)
            message = (
                f"Column {name!r} holds {code:.10g} in {len(rows)} of its rows, first on line "
                f"{self.body.line(rows[0])}. If that marks a missing value, pass "
                f"missing={code:.10g}"
            )
            warn(DataWarning("fill-value", message, [name]))

    def _without_empty_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        absent = frame.isna().to_numpy()
        rows = np.flatnonzero(absent.all(axis=1))
        for cells in (cells for cells in self.cells.values() if cells.dtype.kind != "f"):
            rest = cells.iloc[rows]
            rows = rows[(rest.isna() | rest.astype(str).str.strip().eq("")).to_numpy(bool)]
        if not self.when and len(rows):
            # Without dates, a row of NA is still an observation. So is a row of bare separators,
            # if other rows lack values too.
            blank = b" " if absent.any(axis=1).sum() > len(rows) else b' \t,;|"'
            lines = self.body.text.split(b"\n")
            rows = rows[[not lines[row].strip(blank) for row in rows]]
        return frame.drop(index=rows) if len(rows) else frame

    def dated(
        self,
        frame: pd.DataFrame,
        dayfirst: bool | None,
        date_format: str | None,
        timezone: str | None,
        repeated: str | None,
    ) -> pd.DataFrame:
        if not self.when:
            for name, value in (
                ("dayfirst", dayfirst),
                ("timezone", timezone),
                ("repeated", repeated),
            ):
                if value is not None:
                    raise ValueError(f"{name}= needs dates, and none were found; give date_column=")
            return frame.reset_index(drop=True)
        rows = frame.index
        parts = [
            self.cells[j] if len(rows) == len(self.cells[j]) else self.cells[j][rows]
            for j in self.when
        ]
        days, clock = _from_calendar(parts) if self.is_calendar else (*parts, None)[:2]
        with self._blaming(self.when[0]):
            dates = to_dates(days, clock, dayfirst, date_format)
            dates = dates if timezone is None else in_zone(dates, timezone)
            if dates.hasnans:
                raise CellError(
                    rows[dates.isna().argmax()], f"this time does not exist in {timezone}"
                )
        label = "date" if self.is_calendar else self.body.layout.names[self.when[0]] or None
        frame = frame.set_axis(dates.rename(label))
        if np.all(np.diff(dates.asi8) > 0):
            return frame
        if repeated is None and dates.has_duplicates:
            again = dates.duplicated().argmax()
            stamp = str(dates[again]).removesuffix(" 00:00:00")
            first, second = (
                self.body.line(rows[at]) for at in ((dates == dates[again]).argmax(), again)
            )
            raise ValueError(
                f"line {second} repeats the timestamp {stamp} of line {first}. Remove the "
                "duplicate or pass repeated='first' ('last', 'max', 'mean'); if the clock went "
                "back, give timezone="
            )
        if repeated in ("max", "mean"):
            return frame.groupby(level=0).agg(repeated)
        return (frame[~dates.duplicated(repeated)] if repeated else frame).sort_index()


def _is_padding(values: NDArray, position: int) -> bool:
    """Whether a column without a name is empty, or is the row numbers that R and pandas write."""
    seen = values[~np.isnan(values)]
    is_counter = position == 0 and np.all(seen % 1 == 0) and np.all(np.diff(seen) > 0)
    return bool(is_counter) or not len(seen)


def _from_calendar(parts: list[pd.Series]) -> tuple[pd.Series, pd.Series | None]:
    year, month, *rest = (part.str.strip().str.removesuffix(".0") for part in parts)
    days = year + "-" + month + "-" + (rest[0] if rest else "1")
    if len(rest) < 2:
        return days, None
    return days, rest[1] + ":" + (rest[2].str.zfill(2) if len(rest) > 2 else "00")
