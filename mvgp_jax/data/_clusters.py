"""Clusters of exceedances in a serially dependent series."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..findings import DataWarning, warn
from ..numerics.arrays import check_count, is_whole_number
from ._blocks import maxima_between
from ._labels import label_finding
from ._periods import parse_duration
from ._table import Table, as_frame
from ._tails import Tail, tail_names
from ._time_base import (
    carried_per_year,
    carry_per_year,
    checked_per_year,
    chronological,
    recorded_per_year,
    usual_step,
)

_DEFAULT_QUANTILE = 0.95
# So many missing values in a row are a break in a column's record, and no stray lapse.
_BREAK_ROWS = 10
# By this share the rate of extreme rows may differ between one column's record and the whole.
_RATE_TOLERANCE = 0.02


class _Exceedances(NamedTuple):
    frame: pd.DataFrame
    signs: NDArray
    thresholds: NDArray  # in the data's units
    observed: NDArray  # whether each row counts as observed time
    rows: NDArray  # the rows in which some column exceeds


def decluster(
    data: Any,
    window: int | str | datetime.timedelta,
    *,
    quantile: Any = _DEFAULT_QUANTILE,
    threshold: Any = None,
    per_year: float | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """One row for each event: every column's maximum over it, labelled by its start.

    A row is extreme if some column exceeds its threshold. Extreme rows at most ``window`` apart
    belong to one event, so peaks that reach the sites on different days stay together. With
    dates the distance is in time, so no event bridges a longer gap or the break between seasons.

    Args:
        data: A table in time order, or with dates.
        window: A duration such as ``"3D"``, or a number of steps between rows. ``"auto"`` takes
            the steps from the `extremal_index`, and leaves them in ``attrs["window"]``. Seasons
            lengthen that window, so also try half of it.
        quantile: The thresholds as a probability: one number, or one for each column.
        threshold: The thresholds in the data's units instead. An exceedance is ``>``.
        per_year: Rows of ``data`` in a fully observed year, if its dates do not tell.
        tail: ``"lower"``, or a mapping by column, for extremes below a threshold. Such a column
            keeps its minimum over the event, and its ``quantile`` 0.05 is the same as 0.95.

    ``attrs["per_year"]``, where `fit` finds it, is the events in an observed year. Gaps do not
    count as observed, and in a record of one season a year each full season counts as a year.
    ``attrs["thresholds"]`` holds the thresholds: fit at these or further out. Where records of
    unequal length would give a wrong rate, only the time that all columns cover is used.

    >>> events = mvgp.decluster(mvgp.datasets.delaware(), "3D")
    >>> len(events), round(events.attrs["per_year"], 2)
    (602, 7.49)
    """
    stated = None if per_year is None else checked_per_year(per_year)
    frame, signs, thresholds, observed, rows = _exceedances(
        data, quantile, threshold, tail, "decluster"
    )
    if isinstance(window, str) and window == "auto":
        window = frame.attrs["window"] = separating_gap(np.cumsum(observed)[rows])
        is_first = (
            _starts_cluster(frame.index, rows, window) if window else np.ones(len(rows), bool)
        )
    else:
        is_first = _starts_cluster(frame.index, rows, window)
    starts, stops = rows[is_first], rows[np.roll(is_first, -1)] + 1
    maxima, counts = maxima_between(frame.to_numpy() * signs, starts, stops)
    if (partial := (counts > 0) & (counts < (stops - starts)[:, None])).any():
        message = (
            f"{int(partial.sum())} event maxima have missing values in their event and may miss "
            "its peak"
        )
        warn(DataWarning("partial-events", message, frame.columns[partial.any(axis=0)]))

    events = pd.DataFrame(maxima * signs, frame.index[starts], frame.columns)
    levels = dict(zip(frame.columns, thresholds.tolist(), strict=True))
    events.attrs = frame.attrs | {"thresholds": levels, "tail": tail_names(signs, frame.columns)}
    rate = stated or carried_per_year(frame) or recorded_per_year(frame.index[observed])
    return carry_per_year(events, rate and rate * len(events) / observed.sum())


def extremal_index(
    data: Any,
    window: int | str | datetime.timedelta | None = None,
    *,
    quantile: Any = _DEFAULT_QUANTILE,
    threshold: Any = None,
    tail: Tail = "upper",
) -> float:
    """The extremal index θ of the rows in which some column exceeds its threshold.

    1/θ is the mean number of extreme rows in a cluster. Without a ``window`` this is the
    intervals estimator of Ferro and Segers, ``min(1, 2 mean(T − 1)² / mean((T − 1)(T − 2)))``,
    for the numbers of observed rows ``T`` from one extreme row to the next. With one, it is the
    events of `decluster` over the extreme rows. For each column: ``data.apply(extremal_index)``.
    The arguments are those of `decluster`.

    >>> round(mvgp.extremal_index(mvgp.datasets.delaware()["trenton"]), 2)
    0.17
    """
    frame, _, _, observed, rows = _exceedances(data, quantile, threshold, tail, "extremal_index")
    if len(rows) < 2:
        raise ValueError(
            "the extremal index needs two exceedances; use a less extreme quantile or threshold"
        )
    if window is not None:
        return float(_starts_cluster(frame.index, rows, window).mean())
    return _intervals_estimate(np.diff(np.cumsum(observed)[rows]))


def separating_gap(rows: NDArray) -> int:
    """The longest gap between extreme ``rows`` that lies within a cluster, or 0 if none does.

    The extremal index says how many clusters there are, and the longest gaps separate them (Ferro
    and Segers 2003).
    """
    waits = np.diff(rows)
    if len(waits) == 0 or (index := _intervals_estimate(waits)) == 1:
        return 0
    return int(np.sort(waits)[-min(int(index * len(rows)) + 1, len(waits))])


def _intervals_estimate(waits: NDArray) -> float:
    waits = waits.astype(float)
    if waits.max() <= 2:  # the denominator vanishes, and their other form is at least 1
        return 1.0
    return min(1.0, float(2 * np.mean(waits - 1) ** 2 / np.mean((waits - 1) * (waits - 2))))


def _exceedances(
    data: Any, quantile: Any, threshold: Any, tail: Tail, purpose: str
) -> _Exceedances:
    frame = as_frame(data)
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = chronological(frame, purpose)
    table = Table(frame.to_numpy(), tuple(map(str, frame.columns)), frame.index)
    if not table.n_observed.all():
        name = table.columns[table.n_observed.argmin()]
        raise ValueError(f"column {name!r} has only missing values; drop it")
    if table.dim > 1:  # a counter or a flag beside the series would make events of its own
        columns = zip(table.columns, table.values.T, table.sorted_columns, strict=True)
        warn(*filter(None, (label_finding(*column) for column in columns)))

    table = table.oriented(tail)
    thresholds = table.thresholds(quantile, threshold, _DEFAULT_QUANTILE)
    observed = ~np.isnan(table.values).all(axis=1)
    extreme = np.asarray((table.values > thresholds).any(axis=1))
    if not extreme.any():
        raise ValueError("no value exceeds its threshold; use a less extreme quantile or threshold")
    common = _common_record(table, observed, extreme)
    if threshold is None and (low := table.quantiles(quantile) < 0.5).any():
        message = (
            f"quantile={quantile!r} makes most values extreme. For the lowest values pass "
            "tail='lower'; for the highest, a quantile such as 0.95"
        )
        warn(DataWarning("low-quantile", message, frame.columns[low]))
    rows = np.flatnonzero(extreme & common)
    return _Exceedances(frame, table.signs, thresholds * table.signs, common, rows)


def _common_record(table: Table, observed: NDArray, extreme: NDArray) -> NDArray:
    """The rows to use: all, or those within every column's record if the records differ.

    While a column is out of service, the events that it alone would have shown go unseen. Events
    then come at a lower rate, and no one rate gives the right return period for every column.
    """
    recorded = np.column_stack([_within_record(column[observed]) for column in table.values.T])
    rates = extreme[observed] @ recorded.astype(float) / recorded.sum(axis=0)
    if np.all(np.abs(rates / extreme[observed].mean() - 1) <= _RATE_TOLERANCE):
        return observed
    common = observed.copy()
    common[observed] = recorded.all(axis=1)
    short = [name for name, whole in zip(table.columns, recorded.T, strict=True) if not whole.all()]
    remedy = "block_maxima keeps each column's whole record; or drop the shortest columns"
    if not (extreme & common).any():
        raise ValueError(
            f"the records of {short} are incomplete, and no extreme row lies within all of them. "
            + remedy
        )
    message = (
        f"The records of {short} are incomplete, and events that only they would show cannot be "
        f"counted. So only the {common.sum()} of {observed.sum()} rows that all columns cover are "
        f"used. {remedy}"
    )
    warn(DataWarning("unequal-records", message, short))
    return common


def _within_record(column: NDArray) -> NDArray:
    """False in each long run of missing values."""
    absent = np.isnan(column)
    run = np.cumsum(~absent)  # the same along a run
    return ~(absent & (np.bincount(run, absent)[run] >= _BREAK_ROWS))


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
