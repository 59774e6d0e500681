"""Clusters of exceedances in a serially dependent series."""

import datetime
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.arrays import check_count, is_whole_number
from ._blocks import parse_duration
from ._table import Table, as_frame
from ._time_base import (
    carried_per_year,
    carry_per_year,
    checked_per_year,
    chronological,
    recorded_per_year,
    usual_step,
)

_DEFAULT_QUANTILE = 0.95


class _Exceedances(NamedTuple):
    frame: pd.DataFrame
    thresholds: NDArray
    observed: NDArray  # whether each row has any value
    rows: NDArray  # the rows in which some column exceeds


def decluster(
    data: Any,
    window: int | str | datetime.timedelta,
    *,
    quantile: Any = _DEFAULT_QUANTILE,
    threshold: Any = None,
    per_year: float | None = None,
) -> pd.DataFrame:
    """One row for each event: every column's maximum over it, labelled by its start.

    A row is extreme if some column exceeds its threshold. Extreme rows at most ``window`` apart
    belong to one event, so peaks that reach the sites on different days stay together. With
    dates the distance is in time, so no event bridges a longer gap or the break between seasons.

    Args:
        data: A table in time order, or with dates.
        window: A duration such as ``"3D"``, or a number of steps between rows.
        quantile: The thresholds as a probability: one number, or one for each column.
        threshold: The thresholds in the data's units instead. An exceedance is ``>``.
        per_year: Rows of ``data`` in a fully observed year, if its dates do not tell.

    ``attrs["per_year"]``, where `fit` finds it, is the events in an observed year. Gaps do not
    count as observed, and in a record of one season a year each full season counts as a year.
    ``attrs["thresholds"]`` holds the thresholds: fit at these or above.

    >>> events = mvgp.decluster(mvgp.datasets.delaware(), "3D")
    >>> len(events), round(events.attrs["per_year"], 2)
    (602, 7.49)
    """
    stated = None if per_year is None else checked_per_year(per_year)
    frame, thresholds, observed, rows = _exceedances(data, quantile, threshold, "decluster")
    is_first = _starts_cluster(frame.index, rows, window)
    starts, stops = rows[is_first], rows[np.roll(is_first, -1)] + 1
    edges = np.column_stack([starts, stops]).ravel()
    values = frame.to_numpy()[: edges[-1]]
    maxima = np.fmax.reduceat(values, edges[:-1])[::2]
    incomplete = np.logical_or.reduceat(np.isnan(values), edges[:-1])[::2] & ~np.isnan(maxima)
    if incomplete.any():
        warnings.warn(
            f"{int(incomplete.sum())} event maxima have missing values in their event and may be "
            "too low",
            stacklevel=2,
        )

    events = pd.DataFrame(maxima, frame.index[starts], frame.columns)
    levels = dict(zip(frame.columns, thresholds.tolist(), strict=True))
    events.attrs = frame.attrs | {"thresholds": levels}
    rate = stated or carried_per_year(frame) or recorded_per_year(frame.index[observed])
    return carry_per_year(events, rate and rate * len(events) / observed.sum())


def extremal_index(
    data: Any,
    window: int | str | datetime.timedelta | None = None,
    *,
    quantile: Any = _DEFAULT_QUANTILE,
    threshold: Any = None,
) -> float:
    """The extremal index θ of the rows in which some column exceeds its threshold.

    1/θ is the mean number of extreme rows in a cluster. Without a ``window`` this is the
    intervals estimator of Ferro and Segers, ``min(1, 2 mean(T − 1)² / mean((T − 1)(T − 2)))``,
    for the numbers of observed rows ``T`` from one extreme row to the next. With one, it is the
    events of `decluster` over the extreme rows. For each column: ``data.apply(extremal_index)``.

    >>> round(mvgp.extremal_index(mvgp.datasets.delaware()["trenton"]), 2)
    0.17
    """
    frame, _, observed, rows = _exceedances(data, quantile, threshold, "extremal_index")
    if len(rows) < 2:
        raise ValueError(
            "the extremal index needs two exceedances; lower the quantile or threshold"
        )
    if window is not None:
        return float(_starts_cluster(frame.index, rows, window).mean())
    waits = np.diff(np.cumsum(observed)[rows]).astype(float)
    if waits.max() <= 2:  # the denominator vanishes, and their other form is at least 1
        return 1.0
    return min(1.0, float(2 * np.mean(waits - 1) ** 2 / np.mean((waits - 1) * (waits - 2))))


def _exceedances(data: Any, quantile: Any, threshold: Any, purpose: str) -> _Exceedances:
    frame = as_frame(data)
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = chronological(frame, purpose)
    table = Table(frame.to_numpy(), tuple(map(str, frame.columns)), frame.index)
    present = ~np.isnan(table.values)
    if not present.any(axis=0).all():
        name = table.columns[present.any(axis=0).argmin()]
        raise ValueError(f"column {name!r} has only missing values; drop it")
    thresholds = table.thresholds(quantile, threshold, _DEFAULT_QUANTILE)
    rows = np.flatnonzero((table.values > thresholds).any(axis=1))
    if not len(rows):
        raise ValueError("no value exceeds its threshold; lower the quantile or threshold")
    return _Exceedances(frame, thresholds, present.any(axis=1), rows)


def _starts_cluster(index: pd.Index, rows: NDArray, window: Any) -> NDArray:
    dated = isinstance(index, pd.DatetimeIndex)
    if is_whole_number(window):
        count = min(check_count(window, "window"), len(index))
        if not dated or len(index) < 2:
            return np.append(True, np.diff(rows) > count)
        # Half a step of slack allows for months and days of unequal length.
        reach = usual_step(index) * (count + 0.5)
    elif (reach := parse_duration(window)) is None:
        raise ValueError(
            "window must be a positive duration such as '3D' or '12h', or a whole number of rows; "
            f"got {window!r}"
        )
    elif not dated:
        raise ValueError(
            f"a window of {window!r} needs dates: give data a date column, or the window in rows"
        )
    elif len(index) > 1 and reach < (step := (index[1:] - index[:-1]).min()):
        raise ValueError(f"window {window!r} is shorter than the step between rows, {step}")
    elif reach % pd.Timedelta(days=1) == pd.Timedelta(0):
        index = index.tz_localize(None)  # whole days follow the local clock
    times = index[rows]
    return np.append(True, times[1:] - times[:-1] > reach)
