"""How many rows make a year. A wrong answer here is a wrong return period, so we never guess."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..findings import DataWarning, warn

YEAR = pd.Timedelta(days=365.25)


def checked_per_year(per_year: Any) -> float:
    valid = isinstance(per_year, numbers.Real) and not isinstance(per_year, bool)
    if not valid or not 0 < per_year < np.inf:
        raise ValueError(f"per_year must be a positive number of rows a year, got {per_year!r}")
    return float(per_year)


def carry_per_year(frame: pd.DataFrame, per_year: float | None) -> pd.DataFrame:
    """Record the time base in ``frame.attrs``, with the number of rows for which it holds."""
    kept = {key: value for key, value in frame.attrs.items() if not key.startswith("per_year")}
    known = {} if per_year is None else {"per_year": float(per_year), "per_year_rows": len(frame)}
    frame.attrs = kept | known
    return frame


def carried_per_year(data: Any) -> float | None:
    """The recorded time base. pandas keeps ``attrs`` when rows are filtered out; we do not."""
    attrs = getattr(data, "attrs", {})
    if "per_year" not in attrs or attrs.get("per_year_rows", len(data)) != len(data):
        return None
    return checked_per_year(attrs["per_year"])


def without_jitter(index: pd.Index) -> pd.Index:
    """Times freed of the rounding errors that they get from being stored as fractions of a day."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.freq is not None:
        return index
    ticks = index.asi8
    for unit in ("s", "ms"):
        size = int(np.timedelta64(1, unit) / np.timedelta64(1, index.unit))
        if size < 100 or len(ticks) < 2:
            break
        errors = ticks - (ticks + size // 2) // size * size
        if errors.min() == errors.max() or index.hasnans:
            break
        if np.abs(errors).max() <= size / 100 and np.median(np.diff(np.sort(ticks))) > size / 2:
            return index - errors.astype(f"m8[{index.unit}]")
    return index


def regular_per_year(index: pd.Index) -> float | None:
    """Rows a year for dates that, once sorted, are evenly spaced on the clock or the calendar."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or len(index) < 2:
        return None
    if index.hasnans:
        return None
    times = index.sort_values()
    if isinstance(times, pd.DatetimeIndex):
        if abs((times[1] - times[0]).days) >= 28:
            months = np.diff(times.year * 12 + times.month)
            same_day = np.ptp(times.day) <= 3 or np.ptp(times.days_in_month - times.day) == 0
            if months[0] > 0 and np.all(months == months[0]) and same_day:
                return 12 / int(months[0])
        if times.tz is not None:  # daily values stay regular across summer time
            return _even_per_year(times) or _even_per_year(times.tz_localize(None))
    return _even_per_year(times)


def _even_per_year(times: pd.Index) -> float | None:
    steps = np.diff(times.asi8)
    return YEAR / (times[1] - times[0]) if steps[0] > 0 and np.all(steps == steps[0]) else None


def day_of_common_year(index: pd.DatetimeIndex) -> NDArray:
    """Days since 1 January, 0 to 364, with 29 February counted as the 28th."""
    days = index.day_of_year.to_numpy(int)
    return days - 1 - (index.is_leap_year & (days >= 60))


def usual_step(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The time between neighbouring rows of a sorted index, gaps aside."""
    return pd.Series(index[1:] - index[:-1]).quantile(0.5, interpolation="lower")


def recorded_per_year(index: pd.Index) -> float | None:
    """Rows in a fully observed year, for sorted dates that keep to one step but have gaps.

    Seasons and weekdays that are never recorded are no gaps: the year is that much shorter.
    """
    regular = regular_per_year(index)
    if regular or not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return regular
    step = usual_step(index)
    steps = np.asarray((index[1:] - index[:-1]) / step)
    usual = np.abs(steps - 1) < 0.11
    # A long stretch at another step is a change of resolution.
    changed = pd.Series(~usual[1:] & (steps[1:] == steps[:-1])).rolling(50).sum().max() == 50
    if usual.mean() < 0.5 or np.mean(steps < 0.89) > 0.01 or changed:
        return None
    rate = 12 / round(step.days / 30.44) if step.days >= 28 else YEAR / step
    span = index[-1] - index[0]
    if step <= pd.Timedelta(days=1) and span.days >= 56:
        rate *= index.day_of_week.nunique() / 7
    days = np.unique(day_of_common_year(index))
    breaks = np.diff(days, append=days[0] + 365) - max(step / pd.Timedelta(days=1), 1)
    closed = breaks[breaks >= 27].sum() if span > YEAR else 0
    if closed:
        message = (
            f"About {closed:.0f} days of the year are never recorded, so each full season counts "
            "as a year, and return periods are for events in that season"
        )
        warn(DataWarning("seasonal-record", message))
    return float(rate * (1 - closed / 365))


def chronological(frame: pd.DataFrame, purpose: str) -> pd.DataFrame:
    """``frame`` sorted by its dates, which ``purpose`` needs, each present once."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise ValueError(f"{purpose} needs dates: give data a date column or a DatetimeIndex")
    if frame.index.hasnans:
        raise ValueError(f"{purpose} needs a date in every row, but some are missing; drop those")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()][0]
        raise ValueError(
            f"the date {repeated} appears more than once; keep one row for each date, with a "
            "column for each station"
        )
    return frame.sort_index()
