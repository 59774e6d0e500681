"""Seasonal adjustment."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.arrays import check_count
from ._table import as_frame
from ._time_base import YEAR, chronological, day_of_common_year, usual_step


def deseasonalize(data: Any, *, period: int | None = None) -> pd.DataFrame:
    """``data`` less its seasonal component, as in chapter 7 of Michel (2006).

    This is the classical additive adjustment. The component of a calendar day is the mean, over
    the years, of the deviations from a centred one-year moving average. It is centred on zero, so
    each column keeps its level, trend and units. 29 February shares the component of the 28th.
    Weekly or monthly rows get one component for each week or month.

    Args:
        data: A table with dates that cover at least two years. Gaps and NaN are allowed.
        period: The length of the cycle in rows, to use instead of the calendar.

    Levels and return periods then refer to the adjusted values, not to the measured ones.

    >>> mvgp.deseasonalize(np.array([1.0, 5.0, 1.0, 5.0, 1.0, 5.0]), period=2)[0].tolist()
    [3.0, 3.0, 3.0, 3.0, 3.0, 3.0]
    """
    frame = as_frame(data)
    if period is None or isinstance(frame.index, pd.DatetimeIndex):
        frame = chronological(frame, "deseasonalize without a period")
    if period is None:
        cycle, phase, period = _calendar(frame.index)
    else:
        period = check_count(period, "period", 2)
        cycle, phase = np.divmod(_steps(frame.index), period)
    slot = cycle * period + phase
    if slot[-1] - slot[0] + 1 < 2 * period:
        raise ValueError("deseasonalize needs a record of at least two full years or periods")

    means = frame.groupby(slot).mean().reindex(range(slot[0], slot[-1] + 1))
    phases = means.index % period
    # With the rough component taken out first, a gap does not tilt the moving average.
    rough = means - means.groupby(phases).transform("mean")
    trend = rough.rolling(period, center=True, min_periods=1).mean()
    if period % 2 == 0:
        trend = (trend + trend.shift(-1).fillna(trend)) / 2
    deviations, inner = means - trend, slice(period // 2, -(period // 2))
    component = deviations.iloc[inner].groupby(phases[inner]).mean()
    component = component.fillna(deviations.groupby(phases).mean())
    adjusted = frame - (component - component.mean()).to_numpy()[phase]
    adjusted.attrs = {key: value for key, value in frame.attrs.items() if key != "thresholds"}
    return adjusted


def _steps(index: pd.Index) -> NDArray:
    """Each row's place in the series, counting the rows that its dates show to be absent."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return np.arange(len(index))
    steps = np.rint((index[1:] - index[:-1]) / usual_step(index)).astype(int)
    return np.append(0, np.cumsum(np.maximum(steps, 1)))


def _calendar(index: pd.DatetimeIndex) -> tuple[NDArray, NDArray, int]:
    """Each row's year and place in it, and the number of such places."""
    step = usual_step(index) if len(index) > 1 else YEAR
    years = index.year.to_numpy(int)
    if step > YEAR / 1.9:
        raise ValueError("deseasonalize needs several rows a year")
    if step.days >= 28:
        return years, index.month.to_numpy(int) - 1, 12
    places = 365 // max(step.days, 1)
    return years, day_of_common_year(index) * places // 365, places
