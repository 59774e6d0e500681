"""The time of each row, put together from the columns that `find_when` chose."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._calendars import from_calendar
from .._periods import MONTHS
from ._cells import CellError, plain
from ._dates import (
    at_times,
    from_count,
    from_format,
    from_text,
    in_century,
    refuse_unread,
    with_offsets,
)
from ._options import Options

_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_ADVICE = "correct it, or start the line with # to skip it"


def to_times(parts: Mapping[str, pd.Series], options: Options) -> pd.DatetimeIndex:
    """``parts`` holds each column by its role. A row without a time of day gets midnight."""
    for role in parts.keys() & {"date", "year", "month", "day", "day of year"}:
        if (absent := parts[role].isna()).any():
            raise CellError(
                absent.idxmax(),
                "the date or time is missing; add it, or start the line with # to skip it",
            )
    times = _from_date(parts["date"], options) if "date" in parts else _from_parts(parts, options)
    if "clock" in parts:
        times = at_times(times, parts["clock"])
    if "hour" in parts:
        times = times + _since_midnight(parts)
    if "zone" in parts and times.tz is None:
        times = with_offsets(times, parts["zone"])
    return times.as_unit("us")


def _from_date(cells: pd.Series, options: Options) -> pd.DatetimeIndex:
    form = options.date_format
    if form in ("excel", "matlab", "unix"):
        return from_count(cells, str(form))
    if cells.dtype.kind == "M":
        return pd.DatetimeIndex(cells)
    if form is not None:
        return from_format(cells.astype(str), form)
    if cells.dtype.kind in "fiu" or str(cells.iloc[0]).strip().removesuffix(".0").isdigit():
        return _from_compact(cells)
    return from_text(cells, options.dayfirst)


def _whole_numbers(cells: pd.Series) -> NDArray:
    """With −1 for a cell that is no whole number, and 0 for an empty one."""
    if cells.dtype.kind in "iu":
        return cells.to_numpy(np.int64)
    which, distinct = pd.factorize(cells)
    texts = np.asarray(distinct) if cells.dtype.kind == "f" else [plain(str(x)) for x in distinct]
    numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
    with np.errstate(invalid="ignore"):
        whole = np.where((numbers % 1 == 0) & (np.abs(numbers) < 1e15), numbers, -1)
    return np.append(whole, 0).astype(np.int64)[which]


def _from_compact(cells: pd.Series) -> pd.DatetimeIndex:
    """From YYYYMM, YYYYMMDD and so on, down to the second. The first cell sets the length."""
    numbers = _whole_numbers(cells)
    digits = len(str(numbers[0]))
    fits = (digits in (6, 8, 10, 12, 14)) & (numbers >= 10 ** (digits - 1)) & (numbers < 10**digits)
    day, time = np.divmod(numbers * 10 ** max(14 - digits, 0), 10**6)
    hour, minute, second = time // 10**4, time // 100 % 100, time % 100
    seconds = (hour * 60 + minute) * 60 + second
    days = from_calendar(day // 10**4, day // 100 % 100, day % 100 + (digits == 6))
    unread = ~fits | np.isnat(days) | (minute > 59) | (second > 60) | (seconds > 86_400)
    refuse_unread(cells, unread, f"is not a date like the others; {_ADVICE}, or give date_format=")
    return pd.DatetimeIndex(days + seconds.astype("m8[s]"))


def _from_parts(parts: Mapping[str, pd.Series], options: Options) -> pd.DatetimeIndex:
    year = _whole_numbers(parts["year"])
    if np.all((year >= 0) & (year < 100)):
        if options.date_format != "%y":
            refuse_unread(
                parts["year"], year < 100, "is a two-digit year; confirm with date_format='%y'"
            )
        year = in_century(year)
    ones = np.ones(len(year), int)
    if "day of year" in parts:
        number = _whole_numbers(parts["day of year"])
        days = from_calendar(year, ones, ones) + (number - 1).astype("m8[D]")
        days[days.astype("M8[Y]").astype(int) + 1970 != year] = np.datetime64("NaT")
    else:
        day = _whole_numbers(parts["day"]) if "day" in parts else ones
        days = from_calendar(year, _months(parts["month"]), day)
    if (unread := np.isnat(days) | (year < 100)).any():
        row = unread.argmax()
        roles = [role for role in ("year", "month", "day", "day of year") if role in parts]
        date = "-".join(str(parts[role].iloc[row]).strip() for role in roles)
        raise CellError(parts["year"].index[row], f"{date!r} is not a date; {_ADVICE}")
    return pd.DatetimeIndex(days)


def _months(cells: pd.Series) -> NDArray:
    if str(cells.iloc[0]).strip()[:1].isalpha():
        numbers = {name: number + 1 for number, name in enumerate(MONTHS)}
        cells = cells.astype(str).str.strip().str[:3].str.lower().map(numbers)
    return _whole_numbers(cells)


def _since_midnight(parts: Mapping[str, pd.Series]) -> NDArray:
    """Hours may run from 1 to 24, where 24 is the next midnight, or be written as 1630."""
    numbers = {role: _whole_numbers(parts[role]) for role in _SECONDS if role in parts}
    hour = numbers["hour"]
    if len(numbers) == 1 and np.median(hour) > 24:
        numbers["hour"], numbers["minute"] = np.divmod(hour, 100)
    elif len(numbers) == 1 and np.ptp(hour) == 0 and str(parts["hour"].name).lower() != "hour":
        return np.zeros(len(hour), "m8[s]")  # a filler in a table of daily values
    seconds = np.sum([values * _SECONDS[role] for role, values in numbers.items()], axis=0)
    unread = seconds > 86_400
    for role, values in numbers.items():
        unread |= (values < 0) | (values > 59 + (role == "second"))
    refuse_unread(parts["hour"], unread, f"is not an hour, or its minute is wrong; {_ADVICE}")
    return seconds.astype("m8[s]")
