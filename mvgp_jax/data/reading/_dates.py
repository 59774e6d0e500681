"""Dates and times as people write them. The order of day and month is never guessed."""

import contextlib
import datetime
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning, warn
from ._cells import CLOCK, CellError, as_lines, plain

_DAY_FIRST, _MONTH_FIRST = "%d-%m-%Y", "%m-%d-%Y"
_NAMED = ("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%b-%Y", "%Y-%b")
# Each system's number for 1 January 1970, and the seconds in its unit.
_COUNTS = {"excel": (25_569, 86_400), "matlab": (719_529, 86_400), "unix": (0, 1)}
# Hours ahead of UTC. Abbreviations with several meanings, such as CST and IST, are left out.
_ZONES = (
    {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
    | {"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
    | {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
    | {"akst": -9, "akdt": -8, "hst": -10}
)
_TIME_PART = re.compile(r"(?:[T_]|,?\s+)(?=\d\d?:\d\d)")
_BARE_TIME = re.compile(r"(\d{4}[-/.]?\d\d[-/.]?\d\d)[-_ T]?(\d\d):?(\d\d)?:?(\d\d)?(Z?)")
_ADVICE = "correct it, start the line with # to skip it, or give date_format="


def from_text(cells: pd.Series, dayfirst: bool | None) -> pd.DatetimeIndex:
    """Dates in any usual spelling, each perhaps with a time."""
    days, clock = _split(cells)
    dates = _days(days, dayfirst)
    return dates if clock is None else at_times(dates, clock)


def in_zone(dates: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Local times labelled with their zone, or times with an offset converted to it."""
    try:
        dates[:0].tz_localize(None).tz_localize(timezone)
    except (KeyError, TypeError, ValueError, OSError):
        raise ValueError(
            f"timezone={timezone!r} is unknown; an example is 'Europe/Berlin'"
        ) from None
    if dates.tz is not None:
        return dates.tz_convert(timezone)
    # Of an hour that the clock repeats, the earlier row is in summer time.
    newest_first = len(dates) > 1 and dates[0] > dates[-1]
    summer = ~dates.duplicated("last" if newest_first else "first")
    return dates.tz_localize(timezone, ambiguous=summer, nonexistent="NaT")


def refuse_unread(cells: pd.Series, unread: NDArray, cause: str) -> None:
    if unread.any():
        at = unread.argmax()
        raise CellError(cells.index[at], f"{str(cells.iloc[at])[:40]!r} {cause}")


def _parsed(texts: NDArray, form: str) -> pd.DatetimeIndex:
    """The texts as dates, with NaT for those that do not match the form."""
    zoned = "%z" in form.lower()
    dates = pd.to_datetime(texts, format=form, errors="coerce", utc=zoned, cache=False)
    if dates.unit != "ns" or zoned or not dates.hasnans:
        return dates
    # pandas 2 reads to nanoseconds, which reach only from 1677 to 2262.
    stamps = dates.as_unit("us").to_numpy(copy=True)
    for row in np.flatnonzero(dates.isna()):
        with contextlib.suppress(ValueError):
            stamps[row] = datetime.datetime.strptime(texts[row], form)
    return pd.DatetimeIndex(stamps)


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """Days and times apart. Each has few distinct values, which makes them quick to read."""
    if cells.dtype == "category":  # `split_stamps` has taken the times off already
        return cells, None
    texts = cells.tolist()
    if _BARE_TIME.fullmatch(texts[0].strip()):  # such as 2024-01-31-16 or 20240131T1630
        texts = [_BARE_TIME.sub(_with_colons, text) for text in texts]
    if ":" not in "".join(texts):
        return cells, None
    pairs = [[*_TIME_PART.split(text, 1), ""] for text in texts]
    days, times = (pd.Series([pair[k] for pair in pairs], cells.index, object) for k in (0, 1))
    return days, times


def _with_colons(found: re.Match[str]) -> str:
    day, hour, minute, second, zone = found.groups()
    return f"{day} {hour}:{minute or '00'}:{second or '00'}{zone}"


def _days(cells: pd.Series, dayfirst: bool | None) -> pd.DatetimeIndex:
    which, distinct = pd.factorize(cells)
    text = as_lines(np.asarray(distinct)).replace("/", "-").replace(".", "-")
    if re.search(r"[^-\d\n]", text):
        text = re.sub(r"[-, ]+", "-", re.sub(r"([A-Za-z]{3})[A-Za-z]*", r"-\1-", text))
    days = np.array([day.strip("-") for day in text.split("\n")], object)
    if re.fullmatch(r"\d\d?-\w+-\d\d|[A-Za-z]+-\d\d?-\d\d", days[0]):
        raise CellError(
            cells.index[0],
            f"{cells.iloc[0]!r} has a two-digit year, which is ambiguous; give its form, such as "
            "date_format='%d/%m/%y'",
        )
    orders = {None: (_DAY_FIRST, _MONTH_FIRST), True: (_DAY_FIRST,), False: (_MONTH_FIRST,)}
    forms = ("%Y-%m-%d", *orders[dayfirst], *_NAMED, "%Y-%m", "%m-%Y")
    if re.fullmatch(r"\d{8}", days[0]):
        forms = ("%Y%m%d",)
        days[[len(day) != 8 for day in days]] = ""
    days[days == "now"] = ""  # which pandas would read as the present

    def parsed(form: str, stride: int = 1) -> pd.DatetimeIndex:
        return _parsed(days[::stride], form)

    counts = {form: parsed(form, len(days) // 100 + 1).notna().sum() for form in forms}
    form = max(counts, key=counts.__getitem__)
    dates = parsed(form)
    if form == _DAY_FIRST and counts.get(_MONTH_FIRST) == counts[form]:
        other = parsed(_MONTH_FIRST)
        if other.notna().sum() > dates.notna().sum():
            dates = other
        elif other.notna().sum() == dates.notna().sum():
            refuse_unread(
                cells,
                ((dates != other) & (dates.notna() | other.notna()))[which],
                "is ambiguous: pass dayfirst=True if the day comes first, or dayfirst=False if "
                "the month does",
            )
    refuse_unread(cells, dates.isna()[which], f"is not a date like the others; {_ADVICE}")
    return dates[which]


def at_times(days: pd.DatetimeIndex, clock: pd.Series) -> pd.DatetimeIndex:
    which, distinct = pd.factorize(clock)  # an empty cell gets the last entry, which is midnight
    seconds, offsets = np.array(list(map(_time_of_day, [*distinct, ""]))).T
    cause = f"is not a time of day in a known zone; {_ADVICE}"
    refuse_unread(clock, np.isnan(seconds)[which], cause)
    local = days.as_unit("us") + np.rint(seconds * 1e6).astype("m8[us]")[which]
    naive = np.isnan(offsets)
    if naive.all():
        return local
    cause = "differs from the first row in having a time zone or not; give one in all rows or none"
    refuse_unread(clock, (naive != naive[which[0]])[which], cause)
    return _from_local(local, offsets[:-1], which)


def is_zone(text: str) -> bool:
    """Whether it is an abbreviation such as EST, or an offset such as +01:00."""
    is_known = text == "CST" or not np.isnan(_time_of_day(f"0:00 {text}")[1])
    return is_known and text == text.upper()


def with_offsets(local: pd.DatetimeIndex, zones: pd.Series) -> pd.DatetimeIndex:
    """Local times with the zone that a column gives for each; as they are, if any is unknown."""
    which, distinct = pd.factorize(zones)
    names = [str(name).strip().lower() for name in distinct]
    if "cdt" in names or zones.name == "tz_cd":  # then CST is the American one
        names = ["-06" if name == "cst" else name for name in names]
    offsets = np.array([_time_of_day(f"0:00 {name}")[1] for name in names])
    return (
        local if which.min() < 0 or np.isnan(offsets).any() else _from_local(local, offsets, which)
    )


def _from_local(local: pd.DatetimeIndex, offsets: NDArray, which: NDArray) -> pd.DatetimeIndex:
    """One offset throughout is kept. Offsets that vary become UTC."""
    universal = (local - offsets.astype("m8[s]")[which]).tz_localize("UTC")
    if np.ptp(offsets) or offsets[0] == 0:
        return universal
    return universal.tz_convert(int(offsets[0]))


def _time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight and seconds ahead of UTC, each NaN if it is not known."""
    found = re.fullmatch(CLOCK, plain(text).strip().lower() or "0:00")
    if not found or (found["zone"] and found["zone"] not in _ZONES):
        return np.nan, np.nan
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm") if 1 <= hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second
    offset = 3600.0 * _ZONES.get(found["zone"], np.nan)
    if found["offset"]:
        digits = found["offset"][1:].replace(":", "")
        hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
        offset = (3600 * hours + 60 * minutes) * (-1 if found["offset"][0] == "-" else 1)
    valid = minute < 60 and second < 61 and seconds <= 86_400 and not abs(offset) >= 86_400
    return (seconds if valid else np.nan), offset


def from_format(cells: pd.Series, form: str) -> pd.DatetimeIndex:
    try:
        parsed = pd.Series(_parsed(cells.str.strip().to_numpy(object), form))
    except (ValueError, re.error) as error:
        raise ValueError(f"date_format={form!r} is not valid: {error}") from None
    refuse_unread(cells, parsed.isna().to_numpy(), f"does not match date_format={form!r}")
    if "%y" in form:
        years = parsed.dt.year.to_numpy()
        parsed = parsed.mask(in_century(years % 100) < years, parsed - pd.DateOffset(years=100))
    return pd.DatetimeIndex(parsed)


def in_century(years: NDArray) -> NDArray:
    """Two-digit years as the latest that are not in the future."""
    present = pd.Timestamp.now().year
    full = present - (present - years) % 100
    warn(
        DataWarning("two-digit-years", f"Read the two-digit years as {full.min()} to {full.max()}")
    )
    return full


def from_count(cells: pd.Series, system: str) -> pd.DatetimeIndex:
    origin, unit = _COUNTS[system]
    text = cells.astype(str).str.replace(",", ".") if cells.dtype.kind == "O" else cells
    seconds = (pd.to_numeric(text, errors="coerce").to_numpy(float) - origin) * unit
    if (
        system == "unix" and abs(seconds[0]) >= 1e11
    ):  # past the year 5000, so these are milliseconds
        seconds = seconds / 1000
    refuse_unread(cells, ~(np.abs(seconds) < 1e11), f"does not match date_format={system!r}")
    return pd.DatetimeIndex(np.rint(seconds).astype(np.int64).astype("M8[s]"))
