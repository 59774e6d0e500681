"""Finding each row's covariates in a table that may be on other dates."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import YEAR_NAME, Table, labelled_frame, usual_step
from ._values import SEASON, TIME, Covariates, as_values, from_dates, is_missing, is_text

# Whole numbers that index a table, and have no name, are taken for years between these.
_YEARS = (1600, 2500)
_MONTH = pd.Timedelta(days=30.44)


def covariate_frame(given: Any, argument: str) -> pd.DataFrame:
    """Any kind of table, indexed by its dates or years if it has them."""
    try:
        frame = labelled_frame(given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be a table with named columns: {error}") from None
    if frame.columns.has_duplicates or not len(frame):
        raise ValueError(f"{argument} must have rows, and no two columns of the same name")
    return frame


def years_of(frame: pd.DataFrame) -> NDArray | None:
    """The years, if the index or a column named for them gives each row one of its own."""
    named = [frame[name] for name in frame.columns if YEAR_NAME.fullmatch(name)]
    index = frame.index
    if YEAR_NAME.fullmatch(str(index.name)) or _looks_like_years(index):
        named.append(index)
    for years in named:
        usable = years.dtype.kind in "iuf" and years.is_unique and np.all(years % 1 == 0)
        if usable and 0 < years.min() <= years.max() < 10_000:
            return years.to_numpy(int)
    return None


def _looks_like_years(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and _YEARS[0] < index.min() <= index.max() < _YEARS[1]


def on_data_rows(covariates: Any, data: Any) -> pd.DataFrame | None:
    """Covariates that go with ``data`` row by row get its dates, and so survive its reduction."""
    if covariates is None:
        return None
    frame, own = covariate_frame(covariates, "covariates"), labelled_frame(data)
    dates = dates_of(own)
    if len(frame) == len(own) and _is_count(frame.index) and dates_of(frame) is None:
        return frame.set_axis(own.index if dates is None else dates)
    return frame


def dates_of(frame: pd.DataFrame) -> pd.DatetimeIndex | None:
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index
    if (years := years_of(frame)) is None:
        return None
    return pd.DatetimeIndex((years - 1970).astype("M8[Y]").astype("M8[s]"))


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """The covariates as the user gave them, and the rows that need them."""

    frame: pd.DataFrame | None
    table: Table
    #: What a row of the table is a block of: a duration, a number of rows, or None.
    span: Any = None

    @property
    def given(self) -> list[str]:
        return [] if self.frame is None else list(self.frame.columns)

    @property
    def measured(self) -> list[str]:
        """Those that are given, but for a column of years that only dates the others."""
        by_year = self.frame is not None and not isinstance(self.frame.index, pd.DatetimeIndex)
        others = [name for name in self.given if not YEAR_NAME.fullmatch(name)]
        return others if by_year and others and years_of(self.frame) is not None else self.given

    @property
    def names(self) -> list[str]:
        """All that a term may name."""
        return list(dict.fromkeys([*self.given, *self._from_index()]))

    def aligned(self, periods: Mapping[str, float | None]) -> Covariates:
        """The covariates that ``periods`` names. It has the full turn of those that are angles."""
        values = {name: own for name, own in self._from_index().items() if name in periods}
        if wanted := [name for name in periods if name in self.given]:
            assert self.frame is not None
            order, first, stop = self._ranges(self.frame)
            for name in wanted:
                own = as_values(name, self.frame[name])[order]
                values[name] = _over_ranges(own, first, stop, periods[name])
        observed = ~np.isnan(self.table.values).all(axis=1)
        for name, own in values.items():
            if (missing := is_missing(own) & observed).any():
                index = self.table.index[missing]
                raise ValueError(
                    f"covariate {name!r} is missing for {len(index)} rows of data, from {index[0]} "
                    f"to {index[-1]}; extend it, or leave those rows out of data and give per_year"
                )
        return Covariates({name: values[name] for name in sorted(values)}, self.table.n)

    @property
    def _dates(self) -> pd.DatetimeIndex | None:
        index = self.table.index
        dated = isinstance(index, pd.DatetimeIndex) or YEAR_NAME.fullmatch(str(index.name))
        return dates_of(pd.DataFrame(index=index)) if dated else None

    def _from_index(self) -> dict[str, NDArray]:
        dates = self._dates
        if dates is None or dates.hasnans:
            return {}
        found = from_dates(dates)
        return {name: found[name] for name in (TIME, SEASON)}

    def _ranges(self, frame: pd.DataFrame) -> tuple[NDArray, NDArray, NDArray]:
        """An order of the frame's rows, and where each row of the table starts and stops in it."""
        ours, theirs, rows = self.table.index, frame.index, np.arange(len(frame))
        if ours.equals(theirs):
            return rows, rows, rows + 1
        dates, their_dates = self._dates, dates_of(frame)
        if dates is not None and their_dates is not None:
            return _by_date(dates, their_dates, self.span)
        labelled = dates is None and not isinstance(theirs, pd.DatetimeIndex) and theirs.is_unique
        if labelled and (first := theirs.get_indexer(ours)).min() >= 0:
            if self.span is not None or len(ours) == len(theirs) or not _is_count(ours):
                return rows, first, first + (self.span if isinstance(self.span, int) else 1)
        elif len(ours) == len(theirs) and (_is_count(ours) or _is_count(theirs)):
            return rows, rows, rows + 1
        raise ValueError(
            f"the {len(theirs)} rows of covariates do not align with the {len(ours)} of data. Give "
            "both of them dates or the same index, or give covariates one row for each row of data"
        )


def _is_count(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _by_date(
    ours: pd.DatetimeIndex, theirs: pd.DatetimeIndex, span: Any
) -> tuple[NDArray, NDArray, NDArray]:
    if theirs.has_duplicates or theirs.hasnans or len(theirs) < 2:
        raise ValueError("covariates need two or more dates, with none missing and none repeated")
    if ours.tz is not None and theirs.tz is not None:
        ours, theirs = ours.tz_convert(None), theirs.tz_convert(None)
    order = theirs.argsort()
    starts, ends = periods_of(theirs[order].tz_localize(None))
    times, stops = _stretches(ours.tz_localize(None), span)
    # The row that is in force, or for a block that is longer, all those that start within it.
    first = np.searchsorted(starts, times, side="right") - 1
    stop = np.where((first >= 0) & (times < ends[first]), first + 1, first)
    step = np.median(ends - starts)
    if np.median(stops - times) > 1.5 * step:
        first, stop = (np.searchsorted(starts, edge - step / 2) for edge in (times, stops))
    return order, first.clip(0), stop.clip(0)


def _stretches(dates: pd.DatetimeIndex, span: Any) -> tuple[NDArray, NDArray]:
    """When each row of data begins and ends. One that is no block, month or year is an instant."""
    if _describes(span, dates):
        return dates.to_numpy("M8[us]"), (dates + span).to_numpy("M8[us]")
    if dates.is_unique and len(dates) > 2 and _calendar_months(dates.sort_values()):
        (starts, ends), rank = periods_of(dates.sort_values()), dates.argsort().argsort()
        return starts[rank], ends[rank]
    return dates.to_numpy("M8[us]"), dates.to_numpy("M8[us]")


def _describes(span: Any, dates: pd.DatetimeIndex) -> bool:
    """pandas keeps the note of a block's length when the blocks are resampled into longer ones."""
    if isinstance(span, pd.Timedelta):
        return len(dates) < 2 or usual_step(dates.sort_values()) < 1.5 * span
    return isinstance(span, pd.DateOffset) and bool((dates.day == 1).all())


def _calendar_months(dates: pd.DatetimeIndex) -> int:
    """The months from one of these increasing dates to the next, if each has its own."""
    steps = np.diff(dates.year * 12 + dates.month)
    usual = int(np.median(steps))
    return usual if usual_step(dates) > 0.9 * _MONTH and np.all(steps % max(usual, 1) == 0) else 0


def periods_of(dates: pd.DatetimeIndex) -> tuple[NDArray, NDArray]:
    """When each of two or more increasing dates comes into force, and when it lapses."""
    starts = dates.to_numpy("M8[us]")
    if months := _calendar_months(dates):
        # A stamp anywhere in its month stands for that month. A year may be stamped in its middle.
        month = starts.astype("M8[M]")
        if dates.is_month_end.all():
            month = month + 1 - months
        elif months == 12 and (dates.day > 1).any():
            month = starts.astype("M8[Y]").astype("M8[M]")
        return month.astype("M8[us]"), (month + months).astype("M8[us]")
    step = usual_step(dates).asm8
    if step == np.timedelta64(1, "D"):
        starts = starts.astype("M8[D]").astype("M8[us]")
    following = np.append(starts[1:], starts[-1] + step)
    return starts, np.where(following - starts > 1.5 * step, starts + step, following)


def _over_ranges(values: NDArray, first: NDArray, stop: NDArray, period: float | None) -> NDArray:
    """The mean of what is observed in each range; for a category, the value in its middle."""
    stop = np.minimum(stop, len(values))
    middle = values.take((first + stop - 1) // 2, mode="clip")
    if is_text(values):
        return np.where(stop > first, middle, "")
    if np.all(stop - first <= 1):
        return np.where(stop > first, middle, np.nan)
    origin = np.nanmedian(values) if period is None else 0.0
    points = values - origin if period is None else np.exp(2j * np.pi * values / period)
    sums, counts = (np.append(0, np.cumsum(x)) for x in (np.nan_to_num(points), ~np.isnan(values)))
    with np.errstate(invalid="ignore"):
        means = (sums[stop] - sums[first]) / (counts[stop] - counts[first])
    return origin + means if period is None else np.angle(means) / (2 * np.pi) % 1 * period
