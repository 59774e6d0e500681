"""Which columns tell the time of a row, judged by their names and their first cells."""

import itertools
import re
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...findings import DataWarning
from .._calendars import from_calendar
from .._labels import DATE_NAME, PART_NAMES, STATION_NAME
from ._cells import Kind, kind_of
from ._dates import is_zone
from ._options import Options, position

_COMPACT = re.compile(
    r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[012])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?)?"
)
_EDITED = re.compile(r"modif|updat|creat|retriev|issued|export", re.IGNORECASE)
_ZONE_NAME = re.compile(r"tz(_cd)?|time[ _]?zone|zone|utc[ _]?offset", re.IGNORECASE)
_TIME_NAME = re.compile(r"t|times?|zeit|epoch|unix.*|datenum|serial.*|column_1|", re.IGNORECASE)
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_RANGES = {
    "year": (1000, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 2400),  # 1630 is half past four
    "minute": (0, 59),
    "second": (0, 60),
}
# The counts of days or seconds in which programs store times, by their size in our era.
_COUNTS = {"excel": (1e4, 8e4), "matlab": (6.5e5, 7.8e5), "unix": (1e8, 5e12)}


class Column(NamedTuple):
    name: str
    cells: list[str]  # the first few, empty where one is missing
    kind: Kind

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def numbers(self) -> NDArray | None:
        try:
            return np.array(self.filled, float) if self.kind == Kind.NUMBER else None
        except ValueError:
            return None


def sampled(name: str, cells: list[str], missing: Set[str]) -> Column:
    cells = ["" if cell.lower() in missing else cell for cell in cells]
    kinds = Counter(kind_of(cell, missing) for cell in itertools.islice(filter(None, cells), 25))
    return Column(name, cells, kinds.most_common(1)[0][0] if kinds else Kind.MISSING)


#: The position of each column that has a role in the time: "date", or "year" with "month" and
#: "day" or with "day of year"; then "clock", or "hour", "minute" and "second"; and "zone".
When = dict[str, int]


def find_when(columns: list[Column], options: Options) -> When:
    """Empty for a table without dates."""
    names = [column.name for column in columns]
    asked = options.date_column or []
    if len(asked) == 1 and asked[0] not in names:
        asked = asked[0].split(",")
    given = [position(name, names) for name in asked]
    if len(given) > len(_PARTS):
        raise ValueError(f"date_column= takes one column, or those of {', '.join(_PARTS)}")
    if len(given) > 1:
        if not _fits(columns[given[0]], "year") and not _fits(columns[given[0]], "month", 99):
            is_clock = columns[given[1]].kind != Kind.NUMBER
            return dict(
                zip(("date", "clock") if is_clock else ("date", *_PARTS[3:]), given, strict=False)
            )
        return dict(zip(_PARTS, given, strict=False))
    when = {"date": given[0]} if given else _written_date(columns)
    if not when and options.date_format in (None, "%y"):
        when = _calendar(columns)
    when = when or _date_in_numbers(columns, options)
    if "date" in when and not options.date_format:
        _refuse_counts(columns[when["date"]])
    if when:
        when |= _time_of_day(columns, when)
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
    return bool(np.count_nonzero(steps) >= 3) and _runs_one_way(steps)


def _runs_one_way(steps: NDArray) -> bool:
    moves = np.sign(steps[steps != 0])
    return len(moves) > 0 and abs(moves.mean()) >= 0.6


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


def _fits(column: Column, part: str, most: int | None = None) -> bool:
    """Whether it holds only whole numbers in the range of that part of a date."""
    (low, high), numbers = _RANGES[part], column.numbers
    if numbers is None:
        return False
    return bool(np.all((numbers % 1 == 0) & (numbers >= low) & (numbers <= (most or high))))


def _named(columns: list[Column], part: str, taken: When) -> When:
    """The column with a name of that part. A short name may mean something else, so it must fit."""
    for j, column in enumerate(columns):
        name = re.sub(r"^[#%]|\s*[(\[].*", "", column.name).lower()
        if j in taken.values() or not PART_NAMES[part].fullmatch(name):
            continue
        is_short_year = part == "year" and name in ("yy", "yr") and column.kind == Kind.NUMBER
        is_month_name = part == "month" and column.kind == Kind.TEXT and len(name) > 2
        if (name == part and column.kind == Kind.NUMBER) or is_short_year or _fits(column, part):
            return {part: j}
        if is_month_name and re.match(
            "jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", column.filled[0], re.I
        ):
            return {part: j}
    return {}


def _calendar(columns: list[Column]) -> When:
    """Year, month and day in columns of their own."""
    when = _named(columns, "year", {})
    if when and (month := _named(columns, "month", when)):
        when |= month
        if day := _named(columns, "day", when):
            return when | day
    elif when and (day := _named(columns, "day of year", when)):
        return when | day
    # Under unknown names or none, they show by standing together and running like a calendar.
    years = (
        [when["year"]]
        if when
        else [j for j in range(len(columns))[:20] if _fits(columns[j], "year", 2400)]
    )
    for year in years:
        for month_at, day_at in ((1, 2), (-1, -2), (-2, -1), (2, 1)):
            found = {"year": year, "month": year + month_at, "day": year + day_at}
            if found["month"] == when.get("month", found["month"]) and _runs_daily(columns, found):
                return found
        if "month" not in when and _runs_monthly(columns[year : year + 2]):
            return {"year": year, "month": year + 1}
    return when if "month" in when else {}


def _whole(columns: list[Column], parts: When) -> list[NDArray] | None:
    """Each part's numbers, if all are there and in range."""
    if not all(
        0 <= j < len(columns) and all(columns[j].cells) and _fits(columns[j], part)
        for part, j in parts.items()
    ):
        return None
    return [np.array(columns[j].cells, float).astype(int) for j in parts.values()]


def _runs_daily(columns: list[Column], parts: When) -> bool:
    if (numbers := _whole(columns, parts)) is None or len(numbers[0]) < 3:
        return False
    days = from_calendar(*numbers)
    if np.isnat(days).any():
        return False
    steps = np.diff(days) / np.timedelta64(1, "D")
    if not steps.any():  # the first rows all fall on one day
        return len(steps) >= 5 and parts["day"] == parts["year"] + 2
    return _runs_one_way(steps) and bool(np.median(np.abs(steps[steps != 0])) <= 16)


def _runs_monthly(pair: list[Column]) -> bool:
    if (numbers := _whole(pair, {"year": 0, "month": 1})) is None or len(set(numbers[1])) < 12:
        return False
    return bool(np.mean(np.abs(np.diff(numbers[0] * 12 + numbers[1])) == 1) > 0.9)


def _time_of_day(columns: list[Column], day: When) -> When:
    if "date" in day:
        first = next(iter(columns[day["date"]].filled), "")
        if ":" in first or (first.isdigit() and len(first) > 8):
            return {}
    elif "day" not in day and "day of year" not in day:
        return {}
    for j, column in enumerate(columns):
        # Far from the parts of a date, a time may be that of sunrise or of the day's peak.
        is_near = "date" in day or j <= max(day.values()) + 1
        if column.kind == Kind.TIME and (is_near or PART_NAMES["hour"].match(column.name)):
            return {"clock": j}
    when = dict(day)
    for part in _PARTS[3:]:
        stamps = list(zip(*(columns[j].cells for j in when.values()), strict=True))
        repeats = len(set(stamps)) < len(stamps)
        found = _named(columns, part, when)
        if found and not repeats:
            # With one row a day, "hour" may be when the peak came, and "min" the day's minimum.
            column = columns[found[part]]
            is_plain = column.name.lower() == part or len(set(column.filled)) == 1
            found = found if is_plain and ("date" not in when or "hour" in when) else {}
        after = max(when.values()) + 1
        if not found and repeats and after < len(columns) and _goes_round(columns[after], part):
            found = {part: after}
        if not found:
            break
        when |= found
    return when


def _goes_round(column: Column, part: str) -> bool:
    """Whether it counts through the hours of a day, or the minutes of an hour, in even steps."""
    cycle = 24 if part == "hour" else 60
    if not _fits(column, part, cycle) or STATION_NAME.fullmatch(column.name):
        return False
    numbers = np.array(column.filled, float).astype(int)
    marks = np.unique(numbers)
    if len(marks) < 2 or cycle % (step := np.diff(marks).min()):
        return False
    is_whole_cycle = marks[0] <= step and marks[-1] + step >= cycle
    is_nameless_run = column.name.startswith("column_") and len(marks) >= 6
    in_step = np.isin(np.diff(numbers) % cycle, (0, step, cycle - step)).mean() > 0.7
    return bool(in_step and (is_whole_cycle or is_nameless_run))
