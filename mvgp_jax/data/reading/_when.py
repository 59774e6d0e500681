"""Which columns tell the time of a row, judged by their names and their first cells."""

import re

import numpy as np

from ...findings import DataWarning
from .._labels import DATE_NAME, STATION_NAME
from ._cells import Kind
from ._date_parts import PARTS, find_calendar, find_time_of_day, fits, runs_one_way
from ._dates import is_zone
from ._options import Options, position
from ._sample import Column, When

_COMPACT = re.compile(
    r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[012])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?)?"
)
_EDITED = re.compile(r"modif|updat|creat|retriev|issued|export", re.IGNORECASE)
_ZONE_NAME = re.compile(r"tz(_cd)?|time[ _]?zone|zone|utc[ _]?offset", re.IGNORECASE)
_TIME_NAME = re.compile(r"t|times?|zeit|epoch|unix.*|datenum|serial.*|column_1|", re.IGNORECASE)
# The counts of days or seconds in which programs store times, by their size in our era.
_COUNTS = {"excel": (1e4, 8e4), "matlab": (6.5e5, 7.8e5), "unix": (1e8, 5e12)}


def find_when(columns: list[Column], options: Options) -> When:
    """Empty for a table without dates."""
    names = [column.name for column in columns]
    asked = options.date_column or []
    if len(asked) == 1 and asked[0] not in names:
        asked = asked[0].split(",")
    given = [position(name, names) for name in asked]
    if len(given) > len(PARTS):
        raise ValueError(f"date_column= takes one column, or those of {', '.join(PARTS)}")
    if len(given) > 1:
        if not fits(columns[given[0]], "year") and not fits(columns[given[0]], "month", 99):
            is_clock = columns[given[1]].kind != Kind.NUMBER
            return dict(
                zip(("date", "clock") if is_clock else ("date", *PARTS[3:]), given, strict=False)
            )
        return dict(zip(PARTS, given, strict=False))
    when = {"date": given[0]} if given else _written_date(columns)
    if not when and options.date_format in (None, "%y"):
        when = find_calendar(columns)
    when = when or _date_in_numbers(columns, options)
    if "date" in when and not options.date_format:
        _refuse_counts(columns[when["date"]])
    if when:
        when |= find_time_of_day(columns, when)
        for j, column in enumerate(columns):
            if (
                _ZONE_NAME.fullmatch(column.name)
                and column.filled
                and all(map(is_zone, column.filled))
            ):
                when.setdefault("zone", j)
    return when


def is_compact(column: Column) -> bool:
    """Whether it holds dates such as 20240131 or 2024013116, or months such as 202401."""
    numbers = column.numbers
    cells = column.filled if numbers is None else [f"{number:.15g}" for number in numbers]
    matches = sum(bool(_COMPACT.fullmatch(cell)) for cell in cells[:100])
    return column.kind == Kind.NUMBER and matches > 0.9 * len(cells[:100])


def unread_dates(columns: list[Column]) -> list[DataWarning]:
    """For a table without dates: a finding if its first column seems to count days or seconds."""
    for column in columns[:3]:
        if _TIME_NAME.fullmatch(column.name) and (system := _count_system(column)):
            message = (
                f"Column {column.name!r} may hold dates, and was read as numbers. If it does, pass "
                f"date_format={system!r}"
            )
            return [DataWarning("unread-dates", message, [column.name])]
    return []


def _written_date(columns: list[Column]) -> When:
    dates = [j for j, column in enumerate(columns) if column.kind == Kind.DATE]
    if len(dates) > 1:
        fullest = max(len(columns[j].filled) for j in dates)
        dates = [
            j
            for j in dates
            if len(columns[j].filled) > fullest / 2 and not _EDITED.search(columns[j].name)
        ] or dates
        # A column may repeat the day of another that has the time as well.
        longest = max(dates, key=lambda j: len(columns[j].filled[0]))
        if not all(
            all(map(str.startswith, columns[longest].cells, columns[j].cells)) for j in dates
        ):
            raise ValueError(
                f"the columns {[columns[j].name for j in dates]} all hold dates; choose one, as in "
                f"date_column={columns[dates[0]].name!r}"
            )
        dates = [longest]
    return {"date": dates[0]} if dates else {}


def _date_in_numbers(columns: list[Column], options: Options) -> When:
    """A column that is no date by its spelling, but is one by its name, digits or the options."""
    free = [
        j
        for j, each in enumerate(columns)
        if each.filled and each.name not in (options.columns or ())
    ]
    named = [j for j in free if DATE_NAME.fullmatch(columns[j].name)]
    compact = [j for j, column in enumerate(columns[:20]) if _is_compact_series(column, j)]
    found = [j for j in named if is_compact(columns[j])] or compact or named
    if options.date_format and not named:
        found = (
            found or [j for j in free if _count_system(columns[j]) == options.date_format] or [0]
        )
    return {"date": found[0]} if found else {}


def _is_compact_series(column: Column, place: int) -> bool:
    """Whether compact dates are more than a station's number or a large value that looks so."""
    if not is_compact(column) or STATION_NAME.fullmatch(column.name):
        return False
    if len(column.filled[0]) >= 8 and (place == 0 or _TIME_NAME.fullmatch(column.name)):
        return True
    steps = np.diff(np.array([cell[:14] for cell in column.filled if cell.isdecimal()], np.int64))
    return bool(np.count_nonzero(steps) >= 3) and runs_one_way(steps)


def _count_system(column: Column) -> str | None:
    numbers = column.numbers
    if numbers is None or np.sum(np.diff(numbers) < 0) > len(numbers) / 10:
        return None
    return next((name for name, (low, high) in _COUNTS.items() if low < numbers[0] < high), None)


def _refuse_counts(column: Column) -> None:
    if column.kind != Kind.NUMBER or is_compact(column) or re.fullmatch(r"\d{8}", column.filled[0]):
        return
    system = _count_system(column)
    advice = (
        f"date_format={system!r} if they count as in {system.title()}"
        if system
        else "their form, such as date_format='%Y' (or 'excel', 'matlab', 'unix')"
    )
    raise ValueError(
        f"column {column.name!r} holds numbers such as {column.filled[0]}, not dates. Pass "
        f"{advice}; or name it in columns= to read it as numbers"
    )
