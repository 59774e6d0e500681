"""Long files, in which a column says which station or parameter each row is of."""

import dataclasses
import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning
from .._fill_values import observed_in_order
from .._labels import (
    FLAG_NAME,
    PARAMETER_NAME,
    STATION_NAME,
    UNIT_NAME,
    YEAR_NAME,
    why_not_a_series,
)
from ._columns import describe
from ._limits import MAX_COLUMNS, check_columns
from ._options import Options, position
from ._record import Record, Rows, rises, ticks

# If this share of the rows repeat a time, they are several series and no stray duplicates.
MANY_REPEATS = 0.2
_MOST_CANDIDATES = 8

# A number from 0 for each distinct value of the named column.
_Codes = Callable[[str], NDArray]


def split_long(record: Record, options: Options, is_one_of_several: bool) -> list[Record]:
    """One record for each station and parameter. Most files have just one."""
    codes = functools.cache(functools.partial(_codes, record))
    times = record.times if record.times is not None else _years(record)
    if options.by is not None:
        keys = options.by
        for key in keys:
            position(key, [*record.labels, *record.series])
        if keys and times is None:
            raise ValueError("by= needs dates or a column of years to line the rows up on")
    else:
        keys = [] if times is None else _find_keys(record, times, codes, options)

    stations = [name for name in record.labels if STATION_NAME.fullmatch(name)]
    if stations and stations[0] not in keys and _count(record.labels[stations[0]]) == 1:
        record.station = str(record.labels[stations[0]].dropna().iloc[0]).strip()
        record.title = record.title and record.station
    record.labels |= {key: _column(record, key) for key in keys}
    groups = _groups(record, keys, codes)
    if keys or is_one_of_several:
        if record.times is None and times is not None:
            record.times = times
            del record.series[str(times.name)]
        _drop_labels(record, keys, groups, options)
    if text := [name for name in record.labels if name not in record.series and name not in keys]:
        examples = ", ".join(describe(name, record.labels[name]) for name in text)
        message = f"Left out the columns of text: {examples}. Choose columns with columns="
        record.findings += [DataWarning("text-columns", message, text)] * (not options.columns)
    return _split(record, keys, groups) if keys else [record]


def _years(record: Record) -> pd.Index | None:
    for name, values in record.series.items():
        if YEAR_NAME.fullmatch(name) and np.all(values % 1 == 0) and len(record.series) > 1:
            return pd.Index(values.astype(np.int64), name=name)
    return None


def _column(record: Record, name: str) -> pd.Series:
    return record.labels[name] if name in record.labels else pd.Series(record.series[name])


def _count(labels: pd.Series) -> int:
    return len(labels.array.categories) if labels.dtype == "category" else labels.nunique()


def _codes(record: Record, name: str) -> NDArray:
    """A number from 0 for each distinct value, whatever its padding."""
    column = _column(record, name)
    if column.dtype.kind != "O":
        return pd.factorize(column.to_numpy(), use_na_sentinel=False)[0]
    texts = (
        column.array
        if column.dtype == "category"
        else pd.Categorical(column, column.dropna().unique())
    )
    # An empty cell has the code −1, and so gets the last entry.
    names = [str(each).strip() for each in texts.categories] + [""] * bool(texts.codes.min() < 0)
    merged, distinct = pd.factorize(np.array(names, object))
    return merged.astype(np.int16 if len(distinct) < 2**15 else np.int64)[texts.codes]


def _crossed(first: NDArray, second: NDArray) -> NDArray:
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def _groups(record: Record, keys: list[str], codes: _Codes) -> NDArray:
    groups = codes(keys[0]) if keys else np.zeros(len(record), np.int16)
    for key in keys[1:]:
        groups = _crossed(groups, codes(key))
    return groups


def _members(groups: NDArray) -> list[Rows]:
    """The rows of each group, in the file's order."""
    if np.all(groups[1:] >= groups[:-1]):
        edges = [0, *np.flatnonzero(groups[1:] != groups[:-1]) + 1, len(groups)]
        return list(itertools.starmap(slice, itertools.pairwise(edges)))
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)


def _repeats(moments: NDArray, groups: NDArray) -> int:
    """How many rows have the time and the group of an earlier one."""
    if groups.max() > MAX_COLUMNS:
        return len(moments)
    parts = (moments[rows] for rows in _members(groups))
    return sum(
        0 if np.all(part[1:] > part[:-1]) else len(part) - len(pd.unique(part)) for part in parts
    )


def _find_keys(record: Record, times: pd.Index, codes: _Codes, options: Options) -> list[str]:
    """The columns that tell the series apart: by their names, or else by what they do."""
    count, keys = len(record), []
    for pattern in (STATION_NAME, PARAMETER_NAME):
        for name in filter(pattern.fullmatch, record.labels):
            distinct = _count(record.labels[name])
            if distinct > 1 and (distinct <= count / 2 or not times.is_unique):
                keys.append(name)
                break
    if not keys and (record.times is None or rises(times)):
        return []
    moments = ticks(times)
    repeats = _repeats(moments, _groups(record, keys, codes))
    if record.times is None:  # several events a year have no order to line them up in
        return [] if repeats else keys
    return keys + (_further_keys(record, keys, moments, repeats, codes, options) if repeats else [])


def _further_keys(
    record: Record, keys: list[str], moments: NDArray, repeats: int, codes: _Codes, options: Options
) -> list[str]:
    """One column, or else two, that leave next to no time repeated."""
    count = len(record)
    # A measurement takes too many values for each to go with most of the times.
    most = 2 * count / (len(pd.unique(moments)) if keys else count - repeats)
    numbers = [
        name
        for name in list(record.series)[:50]
        if len(pd.unique(record.series[name][:20_000])) <= most
    ]
    candidates = [
        name
        for name in dict.fromkeys([*record.labels, *numbers])
        if name not in (*keys, *(options.columns or ()))
        and list(record.series) != [name]
        and not (FLAG_NAME.fullmatch(name) or UNIT_NAME.fullmatch(name))
        and 0 < codes(name).max() < (count / 2 if name in record.labels else min(most, count / 2))
    ]
    for size in (1, 2):
        found: dict[tuple[str, ...], NDArray] = {}
        for names in itertools.combinations(candidates[:_MOST_CANDIDATES], size):
            finer = _groups(record, [*keys, *names], codes)
            is_new = not any(
                other.max() == finer.max() == _crossed(finer, other).max()
                for other in found.values()
            )
            if is_new and _repeats(moments, finer) <= repeats / 100:
                found[names] = finer
        if len(found) == 1 and repeats >= max(MANY_REPEATS * count, 2):
            chosen = list(next(iter(found)))
            message = (
                f"The times repeat, so each value of {' and '.join(map(repr, chosen))} was made a "
                f"series of its own. Confirm that with by={_spelled(keys + chosen)}"
            )
            record.findings.append(DataWarning("long-format", message, chosen))
            return chosen
        if found and options.repeated is None:
            choices = " or ".join(f"by={_spelled([*keys, *names])}" for names in found)
            raise ValueError(
                f"{repeats} rows repeat a time, and may be of different stations or parameters. "
                f"Name the column that tells them apart: {choices}; by={keys} if none does"
            )
    return []


def _spelled(keys: list[str]) -> str:
    return repr(keys[0] if len(keys) == 1 else keys)


def _drop_labels(record: Record, keys: list[str], groups: NDArray, options: Options) -> None:
    """Flags, coordinates and the like would otherwise become a column for each station."""
    reasons = {}
    is_alone = len(record.series.keys() - keys) == 1
    members = _members(groups) if keys and not is_alone else []
    for name, values in record.series.items():
        if is_alone or name in keys or name in (options.columns or ()):
            continue
        why = why_not_a_series(name, values, observed_in_order(values))
        if 0 < len(members) < len(values) / 2 and all(
            np.ptp(values[rows]) == 0 for rows in members
        ):
            why = "is constant at each station"
        if why:
            reasons[name] = why
    kept = {name: values for name, values in record.series.items() if name not in keys}
    if not kept:
        raise ValueError(f"no column holds numbers, besides {keys}")
    if len(reasons) == len(kept):  # a dry gauge has few values too
        reasons.pop(
            next((name for name in reversed(kept) if not FLAG_NAME.fullmatch(name)), ""), None
        )
    record.series = {name: values for name, values in kept.items() if name not in reasons} or kept
    record.labels = {name: cells for name, cells in record.labels.items() if name not in reasons}
    if reasons := {name: why for name, why in reasons.items() if not STATION_NAME.fullmatch(name)}:
        listed = "; ".join(f"{name!r}, which {why}" for name, why in list(reasons.items())[:10])
        message = f"Left out {listed}. Choose columns with columns="
        record.findings.append(DataWarning("left-out", message, reasons))


def _split(record: Record, keys: list[str], groups: NDArray) -> list[Record]:
    check_columns((int(groups.max()) + 1) * len(record.series))
    units = [record.labels[name] for name in filter(UNIT_NAME.fullmatch, record.labels)]
    columns = {key: record.labels[key] for key in keys}
    parts = []
    for rows in _members(groups):
        first = rows.start if isinstance(rows, slice) else rows[0]
        values = {key: _key_text(key, cells.iloc[first]) for key, cells in columns.items()}
        station = [value for key, value in values.items() if STATION_NAME.fullmatch(key)]
        part = dataclasses.replace(
            record.take(rows),
            station="_".join(station) or record.station,
            keys=tuple(value for key, value in values.items() if not STATION_NAME.fullmatch(key)),
            title="_".join(filter(None, [record.title, *values.values()])),
        )
        if len(units) == len(record.series) == 1 and isinstance(unit := units[0].iloc[first], str):
            part.units = dict.fromkeys(record.series, unit.strip())
        parts.append(part)
    return parts


def _key_text(key: str, value: object) -> str:
    """A bare 1 or 50.5 says too little as a name, so it gets the name of its column."""
    text = "NA" if pd.isna(value) else str(value).strip().removesuffix(".0")
    is_small_number = text.replace(".", "").lstrip("-").isdigit() and (
        len(text) < 3 or not text.isdigit()
    )
    return f"{key}_{text}" if is_small_number else text
