"""The time base: what a row is, how many make a year, and how much each one tells."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import checks
from ..data import (
    YEAR_NAME,
    Table,
    Tail,
    as_table,
    chronological,
    maxima_between,
    recorded_per_year,
    separating_gap,
    usual_step,
)
from ..findings import DataWarning, Finding
from ._decision import Decision

# Rows less than a week apart are taken for a series, and are made into events if their extremes
# come in clusters this large. Rows further apart may be events already, and need larger ones.
_CLUSTERED, _CLUSTERED_BLOCKS = 1.3, 4.0
_FEWEST_EVENTS, _LONGEST_LAG, _LEAST_WORTH = 100, 200, 0.04
# A longer record of years has enough for thresholds, which assume less than a GEV law does.
_MOST_MAXIMA = 300
_EXTREME = 0.95


class Events(NamedTuple):
    table: Table
    annual: bool
    worth: NDArray  # for each column, how many independent values one of its values counts as
    decisions: list[Decision]
    findings: list[Finding]


def find_events(data: Any, tail: Tail, per_year: float | None) -> Events:
    table = as_table(_indexed_by_year(data), per_year, quiet=True).oriented(tail).in_time_order()
    findings = checks.any_fit(table, None, None)
    rate, source = _rows_a_year(table)
    table = _rows(table, ~np.isnan(table.values).all(axis=1), rate)
    annual = rate is not None and 0.9 < rate < 1.1 and table.n <= _MOST_MAXIMA
    choice = "unknown" if rate is None else f"{rate:.5g} row{'s' * (rate != 1)} a year"
    decisions = [Decision("time base", choice, source)]

    sizes = _cluster_sizes(table)
    summary = f"the extremes cluster, and up to {sizes.max():.2g} rows tell only as much as one"
    prepared = "thresholds" in getattr(data, "attrs", {})  # by decluster
    if annual:
        decisions.append(Decision("events", f"{table.n} annual maxima", "there is one row a year"))
    elif not prepared and (length := _stretch_length(table, sizes)):
        span = _in_words(length * usual_step(table.index))
        table = _stretch_maxima(table, length)
        choice = f"{table.n} events, {table.per_year:.3g} a year"
        reason = (
            f"{summary}. So an event is each column's extreme over about {span}, cut where all "
            "is quiet. A probability is for one such event"
        )
        decisions.append(Decision("events", choice, reason))
        sizes = _cluster_sizes(table)
    elif sizes.max() > _CLUSTERED:
        reason = f"{summary}. The intervals allow for that. A probability is for one row"
        decisions.append(Decision("events", f"the {table.n} rows", reason))
        if np.median(sizes) > 2 and rate is not None:
            message = (
                "The extremes come in clusters, and a return period counts every row of each. For "
                "the years between separate events, pass the original series with its dates, or "
                "use mvgp.decluster."
            )
            findings.append(DataWarning("clustered", message))
    else:
        decisions.append(Decision("events", f"the {table.n} rows", "their extremes do not cluster"))
    findings += changes(table, annual)
    return Events(table, annual, np.maximum(1 / sizes, _LEAST_WORTH), decisions, findings)


def _indexed_by_year(data: Any) -> Any:
    if isinstance(data, pd.DataFrame) and not isinstance(data.index, pd.DatetimeIndex):
        for name in data.columns:
            if YEAR_NAME.fullmatch(str(name)):
                return data.set_index(name).sort_index(kind="stable")
    return data


def _rows_a_year(table: Table) -> tuple[float | None, str]:
    index = table.index
    if table.per_year is not None:
        return table.per_year, "as given" if table.stated_per_year else "from the dates"
    if isinstance(index, pd.DatetimeIndex) and index.is_unique and not index.hasnans:
        if rate := recorded_per_year(index):
            return rate, "from the dates; gaps do not count as observed time"
        years = [pd.Index((index + pd.DateOffset(months=k)).year) for k in range(12)]
        if any(own.is_unique and len(own) > 0.8 * (np.ptp(own) + 1) for own in years):
            return 1.0, "each year has one date"
    if YEAR_NAME.fullmatch(str(index.name)) and index.dtype.kind in "iuf":
        years = np.floor(index.to_numpy())
        return len(index) / len(np.unique(years)), f"from the years that {index.name!r} names"
    return None, "there are no regular dates; pass per_year for answers in years"


def _rows(table: Table, kept: NDArray, per_year: float | None) -> Table:
    values = np.asfortranarray(table.values[kept])
    return dataclasses.replace(
        table, values=values, index=table.index[kept], stated_per_year=per_year
    )


def _is_dated(table: Table) -> bool:
    return isinstance(table.index, pd.DatetimeIndex) and not table.index.hasnans


def _exceeds(table: Table, quantile: float) -> NDArray:
    """Against each month's own quantile where there are years of dates, or seasons would pass for
    clusters."""
    frame = pd.DataFrame(table.values)
    if _is_dated(table) and table.index.year.nunique() > 3 and table.n >= 600:
        months = table.index.month.to_numpy()
        return table.values > frame.groupby(months).quantile(quantile).loc[months].to_numpy()
    return table.values > frame.quantile(quantile).to_numpy()


def _cluster_sizes(table: Table) -> NDArray:
    """For each column, the variance of a count of extremes over that in independent rows."""
    steps = np.diff(table.values, axis=0)
    if not _is_dated(table) and (~(steps < 0).any(axis=0) | ~(steps > 0).any(axis=0)).any():
        return np.ones(table.dim)  # sorted by a column, and not by time
    flags = np.where(np.isnan(table.values), np.nan, _exceeds(table, 0.9))
    centred = np.nan_to_num(flags - np.nanmean(flags, axis=0))
    variance, sizes = np.sum(centred**2, axis=0) + 1e-300, np.ones(table.dim)
    going = np.ones(table.dim, bool)
    for lag in range(1, min(_LONGEST_LAG, table.n // 10)):
        correlation = np.einsum("ij,ij->j", centred[lag:], centred[:-lag]) / variance
        going &= correlation > (3 if lag == 1 else 1.5) / np.sqrt(table.n_observed)
        if not going.any():
            break
        sizes += 2 * correlation * going
    return sizes


def _stretch_length(table: Table, sizes: NDArray) -> int:
    """Rows to an event, or 0 if the rows are to be kept."""
    if not _is_dated(table) or table.per_year is None:
        return 0
    blocks = usual_step(table.index).days >= 7
    least = (np.inf if table.reduced_to else _CLUSTERED_BLOCKS) if blocks else _CLUSTERED
    if not (clustered := sizes > least).any():
        return 0
    chronological(table.to_frame(), "assess")
    flags = _exceeds(table, _EXTREME).T[clustered]
    span = np.median([_cluster_span(np.flatnonzero(own)) for own in flags])
    length = int(min(2 * span + 1, table.n / _FEWEST_EVENTS, table.per_year / 4))
    return length if length > 1 else 0


def _cluster_span(rows: NDArray) -> float:
    """The mean length of a cluster of extreme ``rows``, or the longest gap within one."""
    gap, waits = max(separating_gap(rows), 1), np.diff(rows)
    return max(gap, 1 + waits[waits <= gap].sum() / (1 + np.sum(waits > gap)))


def _stretch_maxima(table: Table, length: int) -> Table:
    """Maxima over stretches of about ``length`` rows, whose ends are moved to quiet moments.

    Fixed blocks would split some events in two. Clusters of exceedances would leave out the quiet
    times, and so distort the dependence, and with many columns they run into each other.
    """
    loudness = pd.DataFrame(table.values).rank(pct=True).max(axis=1).to_numpy()
    loudness = np.minimum(loudness, np.roll(loudness, 1)) + 1e-3 * loudness
    reach = length // 4 + 1
    around = np.arange(length, table.n - length // 2, length)[:, None] + np.arange(-reach, reach)
    around = np.clip(around, 1, table.n - 1)
    cuts = around[np.arange(len(around)), loudness[around].argmin(axis=1)]
    apart = np.asarray(table.index[1:] - table.index[:-1]) > length * usual_step(table.index)
    first = np.unique(np.concatenate([[0], cuts, np.flatnonzero(apart) + 1]))
    stop = np.append(first[1:], table.n)
    maxima, observed = maxima_between(table.values, first, stop)
    maxima[observed < (stop - first)[:, None] / 2] = np.nan
    assert table.per_year is not None
    events = dataclasses.replace(table, values=maxima, index=table.index[first])
    return _rows(events, ~np.isnan(maxima).all(axis=1), table.per_year * len(first) / table.n)


def _in_words(span: pd.Timedelta) -> str:
    unit = next((u for u in ("days", "hours", "minutes") if span >= pd.Timedelta(2, u)), "seconds")
    return f"{span / pd.Timedelta(1, unit):.0f} {unit}"


def changes(table: Table, annual: bool) -> Iterator[Finding]:
    """A season or a trend in when the extremes happen, if it is both strong and beyond chance."""
    if not (_is_dated(table) or YEAR_NAME.fullmatch(str(table.index.name))):
        return
    exceeds = table.values > table.thresholds(0.5 if annual else 0.9, None, np.nan)
    seasonal, trending = [], []
    for name, column, flags in zip(table.columns, table.values.T, exceeds.T, strict=True):
        index, hit = table.index[~np.isnan(column)], flags[~np.isnan(column)]
        if hit.sum() < 10:
            continue
        noise = np.sqrt((1 - hit.mean()) / hit.sum())
        drift = abs(np.mean(np.flatnonzero(hit) + 0.5) / len(hit) - 0.5)
        if drift > max(3.3 * noise / np.sqrt(12), 0.06):
            trending.append(name)
        if _is_dated(table) and not annual:
            turn = np.exp(2j * np.pi * index.day_of_year.to_numpy() / 365.25)
            pulls = [abs(np.mean(turn[hit] ** k) - np.mean(turn**k)) for k in (1, 2)]
            if max(pulls) > max(3 * noise, 0.3):
                seasonal.append(name)
    if seasonal:
        message = (
            f"The extremes of {', '.join(map(repr, seasonal))} have a strong season, which is not "
            "modelled. The answers are averages over the year: they hold for whole years, and not "
            "for one season. To model it, pass vary={'threshold': 'season', 'scale': 'season'}."
        )
        yield DataWarning("season", message, seasonal)
    if trending:
        message = (
            f"The extremes of {', '.join(map(repr, trending))} have become more or less frequent "
            "over the record, and that trend is not modelled. The answers describe the record's "
            "average, and may not hold today. To model it, add 'time' to the terms in vary."
        )
        yield DataWarning("trend", message, trending)
