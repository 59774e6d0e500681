"""How many rows make a year. A wrong answer here is a wrong return period, so we never guess."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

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


def chronological(frame: pd.DataFrame, purpose: str) -> pd.DataFrame:
    """``frame`` sorted by its dates, which ``purpose`` needs, each present once."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise ValueError(f"{purpose} needs dates: give data a date column or a DatetimeIndex")
    if frame.index.hasnans:
        raise ValueError(f"{purpose} needs a date in every row, but some are missing; drop those")
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()][0]
        raise ValueError(f"the date {repeated} appears more than once; keep one row for each")
    return frame.sort_index()
