"""The calendars of climate models, with 360 or 365 days in every year, placed on real dates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._time_base import carry_per_year

_DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


def from_calendar(year: NDArray, month: NDArray, day: NDArray) -> NDArray:
    """Days from whole numbers, with NaT where there is no such day."""
    valid = (year >= 0) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = (year * 12 + month - 1) * valid
    least = months.min()
    firsts = np.arange(least - 1970 * 12, months.max() - 1970 * 12 + 2).astype("M8[M]")
    # Arithmetic on whole numbers is several times as fast as on dates.
    firsts = firsts.astype("M8[D]").view(np.int64)
    place = (months - least).astype(np.intp)
    days = firsts.take(place)
    days += day - 1
    valid &= days < firsts[1:].take(place)
    days *= 86_400 * 10**6
    dates = days.view("M8[us]")
    dates[~valid] = np.datetime64("NaT")
    return dates


def is_model_calendar(times: Any) -> bool:
    """Whether these are the dates of the cftime library, which xarray uses for such calendars."""
    return (
        times.dtype == object and len(times) > 0 and type(times[0]).__module__.startswith("cftime")
    )


def with_real_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """``frame`` on real dates, carrying the rows in a year of its own calendar.

    Days that the model lacks are skipped. A 360-day February is too long, so it starts on 31
    January and ends on 1 March, and March follows a day late. With 366 days a year there is no
    room at all, and the rows keep only their order.
    """
    if not is_model_calendar(frame.index):
        return frame
    frame = frame.sort_index()
    stamps = frame.index.to_numpy()
    calendar = stamps[0].calendar
    fields = [(t.year, t.month, t.day, t.hour * 3600 + t.minute * 60 + t.second) for t in stamps]
    year, month, day, seconds = np.array(fields).T
    steps = np.diff(stamps).astype("m8[s]").astype(float) / 86_400
    is_fine = len(steps) > 0 and np.median(steps) < 28
    if not is_fine:
        days = from_calendar(year, month, np.minimum(day, 28))
    elif calendar == "360_day":
        place = (month - 1) * 30 + day
        shifted = from_calendar(year, np.ones_like(day), np.ones_like(day)) + (place - 1).astype(
            "m8[D]"
        )
        is_leap = ~np.isnat(from_calendar(year, np.full_like(day, 2), np.full_like(day, 29)))
        shifted += (is_leap & (month == 3)).astype(int).astype("m8[D]")
        days = np.where(month <= 3, shifted, from_calendar(year, month, day))
    else:
        days = from_calendar(year, month, day)
    index = pd.DatetimeIndex(days + seconds.astype("m8[s]"), name=frame.index.name)
    dated = frame.set_axis(pd.RangeIndex(len(frame)) if index.hasnans else index)
    if not is_fine or (calendar not in _DAYS_A_YEAR and not index.hasnans):
        return dated
    dated.attrs = frame.attrs | {"calendar": calendar}
    is_even = steps[0] > 0 and np.ptp(steps) == 0
    return carry_per_year(dated, _DAYS_A_YEAR.get(calendar, 365.25) / steps[0] if is_even else None)
