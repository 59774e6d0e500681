"""Maxima over whole blocks of a series."""

import datetime
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..findings import DataWarning, warn
from ..numerics.arrays import check_count, is_whole_number
from ._periods import CalendarBlock, parse_calendar_block, parse_duration
from ._table import as_frame
from ._tails import Tail, tail_names, tail_signs
from ._time_base import (
    YEAR,
    carried_per_year,
    carry_per_year,
    checked_per_year,
    chronological,
    regular_per_year,
    usual_step,
)

_DAY = pd.Timedelta(days=1)


class _Blocks(NamedTuple):
    starts: pd.Index
    first: NDArray  # the position of each block's first row
    stop: NDArray  # and of the row after its last
    per_year: float | None
    length: dict[str, float]  # of one, under the name that ``attrs`` gives it


def block_maxima(
    data: Any,
    size: int | str | datetime.timedelta,
    *,
    min_coverage: float = 0.5,
    per_year: float | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """Each column's maximum over whole, consecutive blocks, labelled by the block's start.

    Args:
        data: A table in time order, or with dates.
        size: A number of rows or a duration such as ``"7D"``, counted from the first row; or
            calendar blocks: ``"year"``, ``"month"`` (also ``"2Y"``, ``"3M"``), ``"season"``
            (December to February and so on), ``"water year"`` (from October), or any months of
            each year, such as ``"Apr-Mar"`` or ``"Jun-Aug"``. A block that reaches past either
            end of the record is left out.
        min_coverage: A maximum is missing if fewer than this share of its block's values were
            observed. Partly observed blocks draw a warning, since their maxima run low.
        per_year: Rows of ``data`` in a year, for blocks by row count of data without regular
            dates.
        tail: ``"lower"`` takes minima. A mapping by column takes them of those that it names.

    The result carries its blocks a year in ``attrs["per_year"]``, where `fit` finds it, and each
    column's tail in ``attrs["tail"]``. It also notes the length of a block, over which `fit`
    averages any covariates.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> len(weekly), round(weekly.attrs["per_year"], 2)
    (4192, 52.18)
    """
    if not 0 <= min_coverage <= 1:
        raise ValueError(f"min_coverage must be between 0 and 1, got {min_coverage!r}")
    frame = as_frame(data)
    signs = tail_signs(tail, frame.columns)
    if is_whole_number(size):
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = chronological(frame, "block_maxima")
        blocks = _by_rows(frame, check_count(size, "size"), per_year)
    elif per_year is not None:
        raise ValueError("per_year is only for a size in rows: a duration has its own time base")
    else:
        frame = chronological(frame, f"a block size of {size!r}")
        blocks = _by_time(frame.index, size, skips_days="calendar" in frame.attrs)
    if len(blocks.starts) == 0:
        raise ValueError(f"size {size!r} is longer than the record, which has no whole block")

    maxima, observed = maxima_between(frame.to_numpy() * signs, blocks.first, blocks.stop)
    rows = blocks.stop - blocks.first
    if rows.any():
        # Months differ in length by a tenth; a block that is any shorter has lost rows.
        usual = np.median(rows[rows > 0])
        # Nor does a block lack the days that a model's calendar skips.
        is_short = (rows < 0.9 * usual) & ("calendar" not in frame.attrs or rows < 0.75 * usual)
        coverage = observed / np.where(is_short, usual, rows).clip(1)[:, None]
        maxima[coverage < min_coverage] = np.nan
        _warn_of_partial_blocks(coverage, min_coverage, frame.columns)

    result = pd.DataFrame(maxima * signs, index=blocks.starts, columns=frame.columns)
    kept = {key: value for key, value in frame.attrs.items() if not key.startswith("block_")}
    result.attrs = kept | {"tail": tail_names(signs, frame.columns)} | blocks.length
    filled = observed.sum(axis=1) > 0
    if _seasonal_columns(blocks.starts, filled[:, None]).any():
        return carry_per_year(result[filled].copy(), None)
    _warn_of_seasonal_columns(frame.columns[_seasonal_columns(blocks.starts, observed > 0)])
    return carry_per_year(result, blocks.per_year)


def maxima_between(values: NDArray, first: NDArray, stop: NDArray) -> tuple[NDArray, NDArray]:
    """Each column's maximum over the rows ``first[i]:stop[i]``, and how many values it is of."""
    maxima = np.full((len(first), values.shape[1]), np.nan)
    observed = np.zeros(maxima.shape, int)
    if (filled := stop > first).any():
        edges = np.column_stack([first[filled], stop[filled]]).ravel()
        values, edges = values[: edges[-1]], edges[:-1]
        maxima[filled] = np.fmax.reduceat(values, edges)[::2]
        observed[filled] = np.add.reduceat(~np.isnan(values), edges, dtype=int)[::2]
    return maxima, observed


def _by_rows(frame: pd.DataFrame, size: int, per_year: float | None) -> _Blocks:
    if per_year is None:
        rate = carried_per_year(frame) or regular_per_year(frame.index)
    else:
        rate = checked_per_year(per_year)
    edges = np.arange(0, len(frame) + 1, min(size, len(frame) + 1))
    length: dict[str, float] = {"block_rows": size * frame.attrs.get("block_rows", 1)}
    if isinstance(frame.index, pd.DatetimeIndex) and len(frame) > 1:
        length = {"block_days": size * (usual_step(frame.index) / _DAY)}
    return _Blocks(frame.index[edges[:-1]], edges[:-1], edges[1:], rate and rate / size, length)


def _by_time(index: pd.DatetimeIndex, size: Any, skips_days: bool) -> _Blocks:
    calendar = parse_calendar_block(size)
    duration: Any = None if calendar else parse_duration(size)
    if not calendar and duration is None:
        raise ValueError(
            "size must be a whole number of rows, a positive duration such as '7D' or '12h', "
            f"'month', 'season', 'year', 'water year' or months such as 'Jun-Aug'; got {size!r}"
        )
    # Days and longer follow the local clock, so that summer time does not shift them.
    local = duration is None or duration % pd.Timedelta(days=1) == pd.Timedelta(0)
    times = (index.tz_localize(None) if local else index).sort_values()
    step = (times[1:] - times[:-1]).median() if len(times) > 1 else pd.Timedelta(0)
    if calendar:
        starts, stops = _calendar_edges(times, step, calendar, skips_days)
        per_year = 12 / calendar.every
    elif duration < step:
        raise ValueError(f"size {size!r} is shorter than the step between rows, {step}")
    else:
        unit = "ns" if times.unit == "ns" else "us"
        edges = pd.date_range(times[0], times[-1] + step, freq=duration, unit=unit)
        starts, stops, per_year = edges[:-1], edges[1:], YEAR / duration
        times = times.as_unit(unit)
    first, stop = times.searchsorted(starts), times.searchsorted(stops)
    if local and index.tz is not None:
        summer = np.ones(len(starts), bool)
        starts = starts.tz_localize(index.tz, ambiguous=summer, nonexistent="shift_forward")
    length: dict[str, float] = (
        {"block_months": calendar.length} if calendar else {"block_days": duration / _DAY}
    )
    return _Blocks(starts.rename(index.name), first, stop, per_year, length)


def _calendar_edges(
    times: pd.DatetimeIndex, step: pd.Timedelta, block: CalendarBlock, skips_days: bool
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The starts and ends of the whole blocks that the record covers."""
    # A row stands for the step around it: stamps at noon or at a month's end still cover it.
    step = step.as_unit("us")
    begin, end = (
        (times[0].as_unit("us") - step * 0.99).ceil("D"),
        times[-1].as_unit("us") + step * 1.05,
    )
    end += np.timedelta64(int(skips_days), "D")  # a model's year may end on 30 December
    first = (begin.year - 1970) * 12 + begin.month - 1 + (begin.day > 1)  # in months since 1970
    if block.first_month is not None:
        first += (block.first_month - first) % math.gcd(block.every, 12)
    last = (end.year - 1970) * 12 + end.month - 1
    months = np.array(range(first, last - block.length + 1, block.every), np.int64)
    ends = months + min(block.length, last - first)
    starts, stops = (
        pd.DatetimeIndex(each.astype("M8[M]").astype("M8[s]")) for each in (months, ends)
    )
    return starts.as_unit(times.unit), stops.as_unit(times.unit)


def _warn_of_partial_blocks(coverage: NDArray, min_coverage: float, columns: pd.Index) -> None:
    partial = (coverage > 0) & (coverage < 1)
    if partial.any():
        dropped = int(np.sum(partial & (coverage < min_coverage)))
        message = (
            f"{int(partial.sum())} block maxima have missing values in their block and may miss "
            f"its extreme; {dropped} of them, with under min_coverage={min_coverage:g} observed, "
            "are set to NaN"
        )
        warn(DataWarning("partial-blocks", message, columns[partial.any(axis=0)]))


def _seasonal_columns(starts: pd.Index, filled: NDArray) -> NDArray:
    """Whether each misses some month in every year, so that its empty blocks are no random gaps."""
    if filled.all() or not isinstance(starts, pd.DatetimeIndex) or starts[-1] - starts[0] < YEAR:
        return np.zeros(filled.shape[1], bool)
    by_month = pd.DataFrame(filled).groupby(np.asarray(starts.month)).any().to_numpy()
    return by_month.any(axis=0) & ~by_month.all(axis=0)


def _warn_of_seasonal_columns(columns: pd.Index) -> None:
    if len(columns):
        message = (
            f"The columns {columns.tolist()} are never observed in some months, and a fit would "
            "take their season for the whole year. Take blocks of the months that all columns "
            "cover, with a size such as 'Jun-Aug'"
        )
        warn(DataWarning("seasonal-record", message, columns))
