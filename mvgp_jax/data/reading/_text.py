"""From text to records: one, or one for each of its stacked blocks."""

import re
from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning
from .._labels import FLAG_NAME
from ._body import Body
from ._bytes import bytes_type, split_stamps
from ._cells import MISSING, Kind
from ._columns import blaming, is_key, to_record, wanted_series
from ._details import missing_words, station_line
from ._layout import Layout, find_layout
from ._lines import uncommented
from ._numbers import evident_decimal, refuse_ambiguous
from ._options import Options
from ._record import Record
from ._sample import Column, When, sampled
from ._sections import block_starts, rows_above
from ._source import Source
from ._when import find_when

_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|summe|mean|average)\b", re.IGNORECASE)
_SAMPLE_CELLS, _SAMPLE_ROWS = 10_000, (30, 400)


def read_text(source: Source, options: Options) -> list[Record]:
    text, missing = source.content, MISSING | options.missing_words()
    separator = "," if source.kind == "xlsx" else options.separator
    layout = find_layout(text, separator, options.header_line, missing)
    starts = block_starts(text, layout, missing)
    if len(starts) == 1:
        return [
            _read_block(text, layout, options, missing_words(layout.above), 0, source.max_cells)
        ]

    records: list[Record] = []
    offset, declared = 0, frozenset[str]()
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=True):
        block = text[start:stop]
        header_line = options.header_line if start == 0 or not options.header_line else None
        if _has_rows(block, layout):
            own = find_layout(block, layout.separator, header_line, missing, offset)
            declared |= missing_words(own.above)
            max_cells = source.max_cells * len(block) // len(text)
            records.append(_read_block(block, own, options, declared, offset, max_cells))
            details = [uncommented(line).strip(" \t,;") for line in own.above[: own.header.line]]
            titles = [line for line in details if re.search(r"\w", line)]
            records[-1].title = records[-1].station or "".join(titles[-1:])[:60]
            if not titles and len(records) > 1:  # the next page of the same table
                records[-1].station = records[-2].station
        offset += block.count(b"\n")
    return records


def _has_rows(block: bytes, layout: Layout) -> bool:
    """A download may end with the header of a station that has no data."""
    mark = re.escape(layout.separator).encode()
    return (
        re.search(rb"(?m)^(?![#%])(?:.*[\t" + mark + rb'])?[ "]*-?\d+(?![\w])', block) is not None
    )


def _read_block(
    text: bytes, layout: Layout, options: Options, declared: Set[str], offset: int, max_cells: int
) -> Record:
    header, missing = layout.header, MISSING | options.missing_words()
    body = Body(text, layout, missing, offset, max_cells)
    columns = _sampled_columns(layout, missing, declared)
    when = find_when(columns, options)
    cells, when, decimal = _read_cells(body, columns, header.names, when, options, declared)
    _refuse_summary_row(body, columns, cells)
    cells = _without_empty_rows(body, cells, bool(when))
    record = to_record(columns, cells, when, options, decimal, missing | declared, body.place)

    for j, column in enumerate(columns):
        if column.name not in record.series or column.name in (options.columns or ()):
            continue
        is_padding = not header.names[j] and _is_padding(record.series[column.name], j, bool(when))
        is_padding |= header.line is None and bool(np.isnan(record.series[column.name]).all())
        if (is_padding or j >= body.longest) and len(record.series) > 1:
            record.findings += _lost_years(record, record.series.pop(column.name))
    if record.times is not None and "date" in when and not header.names[when["date"]]:
        record.times = record.times.rename(None)
    record.units = {
        each.name: unit for each, unit in zip(columns, header.units, strict=True) if unit
    }
    record.findings += header.findings + body.findings + rows_above(layout, missing, offset)
    if station := station_line(layout.above[: header.line]):
        record.station = station["name"].strip()
    return record


def _sampled_columns(layout: Layout, missing: Set[str], declared: Set[str]) -> list[Column]:
    names = layout.header.names
    rows = [row for row in layout.sample if len(row) >= min(len(layout.profile), 2)]
    rows = rows[: np.clip(_SAMPLE_CELLS // len(names), *_SAMPLE_ROWS)]
    while len(rows) > 1 and rows[-1][0][:1].isalpha() and layout.profile[0] != Kind.TEXT:
        rows.pop()  # a closing note
    columns = []
    for j, name in enumerate(names):
        cells = [row[j] if j < len(row) else "" for row in rows]
        column = sampled(name or f"column_{j + 1}", cells, missing)
        if (
            column.kind == Kind.TEXT
            and (again := sampled(column.name, cells, missing | declared)).filled
        ):
            column = again  # the first values may all be "Ice"
        columns.append(column)
    return columns


def _read_cells(
    body: Body,
    columns: list[Column],
    names: list[str],
    when: When,
    options: Options,
    declared: Set[str],
) -> tuple[dict[int, pd.Series], When, str]:
    """Every column, the roles of those that tell the time, and the decimal mark."""
    wanted = [j for j in wanted_series(columns, when, options) if not is_key(columns[j], options)]
    few = max(2000 // len(columns), _SAMPLE_ROWS[0])
    decimal = options.decimal or evident_decimal(c for j in wanted for c in columns[j].filled[:few])
    if decimal is None and not _may_be_ambiguous(body, [columns[j] for j in when.values()]):
        decimal = "."
    mark = None if decimal == body.separator else decimal  # for pandas, if it can use one
    types: dict[int, Any] = {
        j: object
        for j, column in enumerate(columns)
        if column.kind not in (Kind.NUMBER, Kind.MISSING)
        or is_key(column, options)
        or (j == when.get("date") and options.date_format is not None)
        or (mark is None and j in wanted)
    }
    labels = {
        j
        for j in types
        if j not in when.values()
        and (is_key(columns[j], options) or _is_label(columns[j], options))
    }
    types |= {j: bytes_type(columns[j].cells) for j in labels}
    date = when.get("date", -1)
    first = next(iter(columns[date].filled), "") if date >= 0 else ""
    as_bytes = options.date_format is None and "clock" not in when and re.search("[-:]", first)
    if as_bytes:
        types[date] = bytes_type(columns[date].cells)
    needed = [
        j
        for j, column in enumerate(columns)
        if names[j] and column.kind != Kind.TEXT and not FLAG_NAME.fullmatch(column.name)
    ]
    cells = body.read(mark or ".", types, labels, max(needed, default=0) + 1)
    if as_bytes:
        parts = split_stamps(np.asarray(cells[date], types[date]))
        cells |= (
            body.as_text([date])
            if parts is None
            else dict(zip((date, len(columns)), parts, strict=False))
        )
        if len(columns) in cells:
            when = when | {"clock": len(columns)}
    if decimal is None:
        distinct = (cell for j in wanted for cell in cells[j].dropna().unique())
        decimal = evident_decimal(distinct) or evident_decimal(declared)
        for j in [] if decimal else wanted:
            with blaming(columns[j].name, body.place):
                refuse_ambiguous(cells[j], body.separator)
    return cells, when, decimal or "."


def _is_label(column: Column, options: Options) -> bool:
    """Whether it holds categories, or a few words over and over."""
    is_few = len(set(column.cells)) <= len(column.cells) / 4
    return column.kind == Kind.TEXT and (is_few or column.name in options.categories)


def _may_be_ambiguous(body: Body, times: list[Column]) -> bool:
    """Whether any number in the whole text may hold a point or a comma."""
    if body.separator == ",":
        return body.holds(b'"') and re.search(rb'"[-+ ]*[\d.]+,\d[\d.,]*"', body.text) is not None
    text = body.text
    points = sum(cell.count(".") for column in times for cell in column.filled[:1])
    return b"," in text or text.count(b".") > points * (text.count(b"\n") - text.count(b"\n\n") + 1)


def _refuse_summary_row(body: Body, columns: list[Column], cells: dict[int, pd.Series]) -> None:
    for j, column in enumerate(columns):
        last = cells[j].tail(5).dropna() if cells[j].dtype.kind == "O" else {}
        for row, cell in last.items():
            # In a long file, "mean" may be one of the statistics that a column names.
            if (
                _SUMMARY.match(cell)
                and cell not in column.filled[:1]
                and (cells[j] == cell).sum() == 1
            ):
                raise ValueError(
                    f"{body.place(row)} is a summary row ({cell[:40]!r}), not an observation; "
                    "delete it, or start it with #"
                )


def _without_empty_rows(
    body: Body, cells: dict[int, pd.Series], is_dated: bool
) -> dict[int, pd.Series]:
    count = len(cells[0])
    rows: Any = None
    for column in sorted(cells.values(), key=lambda column: column.dtype.kind == "O"):
        rest = column if rows is None else column.iloc[rows]
        empty = rest.isna().to_numpy()
        if column.dtype.kind == "O":
            empty = empty | rest.astype(str).str.strip().eq("").to_numpy(bool)
        rows = np.flatnonzero(empty) if rows is None else rows[empty]
        if not len(rows):
            return cells
    if not is_dated:
        # Without dates, a row of NA is still an observation. So is a row of bare separators, if
        # other rows lack values too.
        numeric = (
            column.isna().to_numpy()
            for column in cells.values()
            if column.dtype.kind == "f" and column.count()
        )
        incomplete = np.logical_or.reduce([np.zeros(count, bool), *numeric])
        blank = b" " if incomplete.sum() > len(rows) else b' \t,;|"'
        lines = [line[0] for line in body.lines()]
        rows = rows[[not lines[row].strip(blank + b"\n") for row in rows]]
    if len(rows) == count:
        raise ValueError("the file has no rows of numbers")
    kept = np.delete(np.arange(count), rows)
    return {j: column.iloc[kept] for j, column in cells.items()}


def _is_padding(values: NDArray, position: int, is_dated: bool) -> bool:
    """Whether a column without a name is empty, or is the row numbers that R and pandas write."""
    seen = values[~np.isnan(values)]
    if position > 0 or np.any(seen % 1):
        return not len(seen)
    return bool(np.all(np.diff(seen) > 0)) or (is_dated and len(pd.unique(seen)) == len(seen))


def _lost_years(record: Record, dropped: NDArray) -> list[DataWarning]:
    if record.times is not None or not np.all((dropped >= 1600) & (dropped <= 2300)):
        return []
    message = (
        "Left out the first column, which has no name, as row numbers. If it holds years, pass "
        "date_format='%Y'"
    )
    return [DataWarning("unread-dates", message)]
