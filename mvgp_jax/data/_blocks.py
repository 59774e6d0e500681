"""Maxima over whole blocks of a series."""

import contextlib
import datetime
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.arrays import check_count, is_whole_number
from ._table import as_frame
from ._time_base import (
    YEAR,
    carried_per_year,
    carry_per_year,
    checked_per_year,
    chronological,
    regular_per_year,
)

_CALENDAR = re.compile(r"\s*(\d*)\s*(?:(Y[SE]?|y|AS?|years?|yearly|annual)|M[SE]?|months?)\s*")


class _Blocks(NamedTuple):
    starts: pd.Index
    edges: NDArray  # row positions, one more than there are blocks
    per_year: float | None


def block_maxima(
    data: Any,
    size: int | str | datetime.timedelta,
    *,
    min_coverage: float = 0.5,
    per_year: float | None = None,
) -> pd.DataFrame:
    """Each column's maximum over whole, consecutive blocks, labelled by the block's start.

    Args:
        data: A table in time order, or with dates.
        size: A number of rows or a duration such as ``"7D"``, counted from the first row; or
            calendar blocks, ``"year"`` or ``"month"`` (also ``"2Y"``, ``"3M"``). A block that
            reaches past either end of the record is left out.
        min_coverage: A maximum is missing if fewer than this share of its block's values were
            observed. Partly observed blocks draw a warning, since their maxima run low.
        per_year: Rows of ``data`` in a year, for blocks by row count of data without regular
            dates.

    The result carries its blocks a year in ``attrs["per_year"]``, where `fit` finds it.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> len(weekly), round(weekly.attrs["per_year"], 2)
    (4192, 52.18)
    """
    if not 0 <= min_coverage <= 1:
        raise ValueError(f"min_coverage must be between 0 and 1, got {min_coverage!r}")
    frame = as_frame(data)
    if is_whole_number(size):
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = chronological(frame, "block_maxima")
        blocks = _by_rows(frame, check_count(size, "size"), per_year)
    elif per_year is not None:
        raise ValueError("per_year is only for a size in rows: a duration has its own time base")
    else:
        frame = chronological(frame, f"a block size of {size!r}")
        blocks = _by_time(frame.index, size)
    if len(blocks.starts) == 0:
        raise ValueError(f"size {size!r} is longer than the record, which has no whole block")

    rows = np.diff(blocks.edges)
    filled = rows > 0
    values = frame.to_numpy()[: blocks.edges[-1]]
    maxima = np.full((len(rows), frame.shape[1]), np.nan)
    observed = np.zeros(maxima.shape)
    if filled.any():
        maxima[filled] = np.fmax.reduceat(values, blocks.edges[:-1][filled])
        observed[filled] = np.add.reduceat(~np.isnan(values), blocks.edges[:-1][filled], dtype=int)
        # Months differ in length by a tenth; a block that is any shorter has lost rows.
        usual = np.median(rows[filled])
        coverage = observed / np.where(rows < 0.9 * usual, usual, rows)[:, None]
        maxima[coverage < min_coverage] = np.nan
        _warn_of_partial_blocks(coverage, min_coverage)

    result = pd.DataFrame(maxima, index=blocks.starts, columns=frame.columns)
    result.attrs = frame.attrs
    if _is_seasonal(blocks.starts, filled):
        return carry_per_year(result[filled], None)
    return carry_per_year(result, blocks.per_year)


def _by_rows(frame: pd.DataFrame, size: int, per_year: float | None) -> _Blocks:
    if per_year is None:
        rate = carried_per_year(frame) or regular_per_year(frame.index)
    else:
        rate = checked_per_year(per_year)
    edges = np.arange(0, len(frame) + 1, min(size, len(frame) + 1))
    return _Blocks(frame.index[edges[:-1]], edges, None if rate is None else rate / size)


def _by_time(index: pd.DatetimeIndex, size: Any) -> _Blocks:
    calendar = _CALENDAR.fullmatch(size) if isinstance(size, str) else None
    duration: Any = None if calendar else parse_duration(size)
    if not calendar and duration is None:
        raise ValueError(
            "size must be a whole number of rows, a positive duration such as '7D' or '12h', "
            f"'month' or 'year'; got {size!r}"
        )
    # Days and longer follow the local clock, so that summer time does not shift them.
    local = duration is None or duration % pd.Timedelta(days=1) == pd.Timedelta(0)
    times = index.tz_localize(None) if local else index
    step = (times[1:] - times[:-1]).median() if len(times) > 1 else pd.Timedelta(0)
    if calendar:
        count = check_count(int(calendar[1] or 1), "size")
        frequency, months = (f"{count}YS", 12 * count) if calendar[2] else (f"{count}MS", count)
        # A row stands for the step around it: stamps at noon or at a month's end still cover it.
        first, last = times[0] - step * 0.99, times[-1] + step * 1.05
        edges, per_year = pd.date_range(first.ceil("D"), last, freq=frequency), 12 / months
    elif duration < step:
        raise ValueError(f"size {size!r} is shorter than the step between rows, {step}")
    else:
        edges, per_year = pd.date_range(times[0], times[-1] + step, freq=duration), YEAR / duration
    positions = times.sort_values().searchsorted(edges)
    if local and index.tz is not None:
        summer = np.ones(len(edges), bool)
        edges = edges.tz_localize(index.tz, ambiguous=summer, nonexistent="shift_forward")
    return _Blocks(edges[:-1].rename(index.name), positions, per_year)


def parse_duration(value: Any) -> pd.Timedelta | None:
    """A positive duration from a timedelta or from text such as ``"7D"``; otherwise None."""
    duration = pd.NaT
    if isinstance(value, str) and (text := value.strip())[-1:].isalpha():
        text = text if text[0].isdigit() or text[0] in "-." else f"1{text}"
        with contextlib.suppress(ValueError):
            duration = pd.Timedelta(re.sub(r"(?<=\d)[dw]$", lambda unit: unit[0].upper(), text))
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        duration = pd.Timedelta(value)
    return duration if duration > pd.Timedelta(0) else None


def _warn_of_partial_blocks(coverage: NDArray, min_coverage: float) -> None:
    partial = (coverage > 0) & (coverage < 1)
    if partial.any():
        dropped = int(np.sum(partial & (coverage < min_coverage)))
        warnings.warn(
            f"{int(partial.sum())} block maxima have missing values in their block and may be too "
            f"low; {dropped} of them, with under min_coverage={min_coverage:g} observed, are set "
            "to NaN",
            stacklevel=3,
        )


def _is_seasonal(starts: pd.Index, filled: NDArray) -> bool:
    """Whether some month of the year is never recorded, so empty blocks are no random gaps."""
    if filled.all() or starts[-1] - starts[0] < YEAR:
        return False
    return bool(pd.Series(filled).groupby(np.asarray(starts.month)).mean().min() == 0)
