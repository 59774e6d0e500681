"""Putting records on one clock: their zones, their repeated times and their steps."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...findings import DataWarning, warn
from .._periods import parse_calendar_block, parse_duration
from ._dates import in_zone
from ._keys import MANY_REPEATS
from ._options import Options
from ._record import Record, rises

_DAY = pd.Timedelta(days=1)


def in_order(record: Record, options: Options) -> Record:
    """The record in its zone and at its step, sorted, with each time once."""
    times = record.times
    if not isinstance(times, pd.DatetimeIndex):
        options.refuse(
            ("dayfirst", "timezone", "repeated", "step"),
            "needs dates, and none were found; give date_column=",
        )
    elif options.timezone is not None:
        times = in_zone(times, options.timezone)
        if times.hasnans:
            place = record.place(times.isna().argmax())
            raise ValueError(f"{place}: this time does not exist in {options.timezone}")
    if times is None:
        return record
    rule = options.repeated
    if options.step is not None:
        times, rule = _step_starts(times, options.step), rule or "max"
    record = dataclasses.replace(record, times=times)
    if rises(times) and not times[:1].hasnans:
        return record
    if times.hasnans:  # outside the season that ``step`` names
        record = record.take(np.flatnonzero(times.notna()))
        times = times.dropna()
        if times.empty:
            raise ValueError(f"no row lies in the months of step={options.step!r}")
    if rule is None and times.has_duplicates:
        raise ValueError(_on_repeats(record, times))
    if rule in ("max", "mean"):
        frame = pd.DataFrame(record.series, times).groupby(level=0).agg(rule)
        series = {name: column.to_numpy() for name, column in frame.items()}
        return dataclasses.replace(record, series=series, times=frame.index)
    rows = np.flatnonzero(~times.duplicated(rule or "first"))
    return record.take(rows[times[rows].argsort()])


def _on_repeats(record: Record, times: pd.Index) -> str:
    again = times.duplicated()
    row = again.argmax()
    stamp = str(times[row]).removesuffix(" 00:00:00")
    start = (
        f"{record.place(row)} repeats the timestamp {stamp} of "
        f"{record.place((times == times[row]).argmax())}"
    )
    differing = again.sum() - pd.DataFrame(record.series).assign(_=times).duplicated().sum()
    # An hour that the clock repeats is no second series, however short the record.
    is_one_hour = isinstance(times, pd.DatetimeIndex) and np.ptp(times[again]) < pd.Timedelta(
        hours=1
    )
    if differing < max(MANY_REPEATS * len(times), 3) or is_one_hour:
        return (
            f"{start}. Remove the duplicate or pass repeated='first' ('last', 'max', 'mean'); if "
            "the clock went back, give timezone="
        )
    return (
        f"{start}, and {again.sum() - 1} more rows do the like. If they are of different stations, "
        "name the column that says which with by=, or give each a file. If they are one station's "
        "readings, step='1D' keeps each day's largest"
    )


def _step_starts(times: pd.DatetimeIndex, step: Any) -> pd.DatetimeIndex:
    """The start of the step that each time falls in. Days and longer follow the local clock."""
    local = times.tz_localize(None)
    if block := parse_calendar_block(step):
        months = local.to_numpy().astype("M8[M]").astype(np.int64)
        into = (months - (block.first_month or 0)) % min(block.every, 12 * 10**4)
        starts = (months - into).astype("M8[M]").astype("M8[us]")
        return pd.DatetimeIndex(starts, name=times.name).where(into < block.length)
    duration = parse_duration(step)
    if duration >= _DAY:
        return local.floor(duration)
    return times - (local - local.floor(duration))


def on_one_clock(records: list[Record], names: Mapping[int, str]) -> list[Record]:
    """Sorted records with times that can be matched. ``names`` has a name for each, by position."""
    if not all(isinstance(record.times, pd.DatetimeIndex) for record in records):
        return records
    indexes: list[Any] = [record.times for record in records]
    if all(
        index.dtype == indexes[0].dtype and np.array_equal(index.asi8, indexes[0].asi8)
        for index in indexes
    ):
        return records
    steps = {k: step for k, index in enumerate(indexes) if (step := _usual_step(index))}
    if steps:
        fine, coarse = min(steps, key=steps.__getitem__), max(steps, key=steps.__getitem__)
        _compare_steps(names[fine], steps[fine], names[coarse], steps[coarse])
    indexes = _by_calendar(indexes, min(steps.values(), default=_DAY))
    zones = {str(index.tz): k for k, index in enumerate(indexes)}
    if len(zones) > 1:
        if "None" in zones:
            aware = next(k for zone, k in zones.items() if zone != "None")
            raise ValueError(
                f"{names[aware]!r} gives its time zone and {names[zones['None']]!r} does not; name "
                "the zone of the local times, such as timezone='UTC'"
            )
        indexes = [index.tz_convert("UTC") for index in indexes]
    _check_overlap(indexes, names, steps)
    return [
        dataclasses.replace(each, times=index) for each, index in zip(records, indexes, strict=True)
    ]


def _usual_step(index: pd.DatetimeIndex) -> pd.Timedelta | None:
    """The time between most neighbouring rows; None for a record that has no such step."""
    gaps = np.diff(index.asi8[-2000:])
    if len(gaps) < 2:
        return None
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    is_regular = np.mean(np.abs(gaps - usual) <= 0.11 * usual) >= 0.6
    return pd.Timedelta(usual, index.unit) if is_regular else None


def _spelled(step: pd.Timedelta) -> str:
    if step.days >= 28:
        return (
            "year"
            if step.days > 300
            else "month"
            if step.days < 32
            else f"{round(step.days / 30.44)}M"
        )
    seconds = max(round(step.total_seconds()), 1)
    size, unit = next(
        each
        for each in ((86_400, "D"), (3600, "h"), (60, "min"), (1, "s"))
        if seconds % each[0] == 0
    )
    return f"{seconds // size}{unit}"


def _compare_steps(fine: str, shortest: pd.Timedelta, coarse: str, longest: pd.Timedelta) -> None:
    if longest <= 1.2 * shortest:
        return
    steps = f"{fine!r} has a step of {_spelled(shortest)} and {coarse!r} one of {_spelled(longest)}"
    if shortest < _DAY or longest.days >= 28:
        raise ValueError(
            f"{steps}, so their rows do not match. Pass step={_spelled(longest)!r} to keep each "
            "series' largest value in each such step"
        )
    message = f"{steps}. They were joined on their dates; step={_spelled(longest)!r} takes maxima"
    warn(DataWarning("different-steps", message, [fine, coarse]))


def _by_calendar(indexes: list[pd.DatetimeIndex], step: pd.Timedelta) -> list[pd.DatetimeIndex]:
    """Daily values read at different hours are joined on their day; monthly ones on their month."""
    if step < 0.9 * _DAY:
        return indexes
    unit = "month" if 28 <= step.days <= 31 else "1D"
    if len({_stamp_offset(index[:24], unit) for index in indexes}) == 1:
        return indexes
    starts = [_step_starts(index, unit) for index in indexes]
    if not all(start.is_unique for start in starts):
        return indexes
    period = "month" if unit == "month" else "day"
    message = (
        f"The series are stamped at different times of the {period}, and were joined on their "
        f"local calendar {period}. One event may then fall in neighbouring rows"
    )
    warn(DataWarning("reading-hours", message))
    return starts


def _stamp_offset(index: pd.DatetimeIndex, unit: str) -> tuple[str, object]:
    """The zone, and how far into their day or month the times are."""
    local = (index if index.tz is None else index.tz_localize(None)).to_numpy()
    return str(index.tz), (local - local.astype("M8[M]" if unit == "month" else "M8[D]")).min()


def _check_overlap(
    indexes: list[pd.DatetimeIndex], names: Mapping[int, str], steps: Mapping[int, pd.Timedelta]
) -> None:
    """Series that run side by side must share their times, or no row would hold both."""
    longest = max(range(len(indexes)), key=lambda k: len(indexes[k]))
    base = indexes[longest].asi8
    for k, index in enumerate(indexes):
        own = index.asi8[(index.asi8 >= base[0]) & (index.asi8 <= base[-1])][:1000]
        if len(own) < 3 or np.mean(base[base.searchsorted(own)] == own) >= 0.2:
            continue
        apart = f"{names[k]!r} and {names[longest]!r} hardly ever share a time"
        step = steps.get(k, _DAY * 365 if np.median(np.diff(own)) > 200 * 86_400e6 else _DAY)
        is_in_a_gap = len(set(base.searchsorted(own))) < len(own) / 3
        remedy = f"step={_spelled(step)!r} keeps each series' largest value in each such step"
        if k in steps and longest in steps and not is_in_a_gap:
            raise ValueError(f"{apart}, being read at different moments; {remedy}")
        warn(DataWarning("no-shared-times", f"{apart}; {remedy}", [names[k], names[longest]]))
        return
