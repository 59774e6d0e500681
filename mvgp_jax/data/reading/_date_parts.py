"""Dates and times that are spread over several columns, under any names or none."""

import operator
import re

import numpy as np
from numpy.typing import NDArray

from .._calendars import from_calendar
from .._labels import PART_NAMES, names_a_key
from ._cells import Kind
from ._sample import Column, When

_CLOCK_NAME = re.compile(r"hh:mm(:ss)?|time|zeit|uhrzeit|.*_tm", re.IGNORECASE)
PARTS = ("year", "month", "day", "hour", "minute", "second")
_RANGES = {
    "year": (1000, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 2400),  # 1630 is half past four
    "minute": (0, 59),
    "second": (0, 60),
}


def runs_one_way(steps: NDArray) -> bool:
    moves = np.sign(steps[steps != 0])
    return len(moves) > 0 and abs(moves.mean()) >= 0.6


def fits(column: Column, part: str, most: int | None = None) -> bool:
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
        if (name == part and column.kind == Kind.NUMBER) or is_short_year or fits(column, part):
            return {part: j}
        if is_month_name and re.match(
            "jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", column.filled[0], re.I
        ):
            return {part: j}
    return {}


def find_calendar(columns: list[Column]) -> When:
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
        else [j for j in range(len(columns))[:20] if fits(columns[j], "year", 2400)]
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
        0 <= j < len(columns) and all(columns[j].cells) and fits(columns[j], part)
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
    return runs_one_way(steps) and bool(np.median(np.abs(steps[steps != 0])) <= 16)


def _runs_monthly(pair: list[Column]) -> bool:
    if (numbers := _whole(pair, {"year": 0, "month": 1})) is None or len(set(numbers[1])) < 12:
        return False
    return bool(np.mean(np.abs(np.diff(numbers[0] * 12 + numbers[1])) == 1) > 0.9)


def find_time_of_day(columns: list[Column], day: When) -> When:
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
        if column.kind == Kind.MISSING and _CLOCK_NAME.fullmatch(column.name):
            return {"clock": j}
    when = dict(day)
    for part in PARTS[3:]:
        stamps = list(zip(*(columns[j].cells for j in when.values()), strict=True))
        repeats = len(set(stamps)) < len(stamps)
        found = _named(columns, part, when)
        if found and not repeats:
            # With one row a day, "hour" may be when the peak came, and "min" the day's minimum.
            column = columns[found[part]]
            is_plain = column.name.lower() == part or len(set(column.filled)) == 1
            found = found if is_plain and ("date" not in when or "hour" in when) else {}
        after = max(when.values()) + 1
        stays = sum(map(operator.eq, stamps, stamps[1:])) >= 0.3 * len(stamps)
        if not found and stays and after < len(columns) and _goes_round(columns[after], part):
            found = {part: after}
        if not found:
            break
        when |= found
    return when


def _goes_round(column: Column, part: str) -> bool:
    """Whether it counts through the hours of a day, or the minutes of an hour, in even steps."""
    cycle = 24 if part == "hour" else 60
    if not fits(column, part, cycle) or names_a_key(column.name):
        return False
    numbers = np.array(column.filled, float).astype(int)
    marks = np.unique(numbers)
    if len(marks) < 2 or cycle % (step := np.diff(marks).min()):
        return False
    is_whole_cycle = marks[0] <= step and marks[-1] + step >= cycle
    moves = np.diff(numbers) % cycle
    # Stations that are numbered 1, 2, 3 start again too soon.
    is_unbroken = any(np.isin(moves, (0, each)).all() for each in (step, cycle - step))
    return is_unbroken or bool(
        is_whole_cycle and np.isin(moves, (0, step, cycle - step)).mean() > 0.7
    )
