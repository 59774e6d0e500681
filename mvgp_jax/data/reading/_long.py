"""Long files, in which a column says which station or parameter each row is of."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning
from .._labels import (
    FLAG_NAME,
    PARAMETER_NAME,
    STATION_NAME,
    UNIT_NAME,
    YEAR_NAME,
    why_not_a_series,
)
from ._columns import describe
from ._limits import check_columns
from ._options import Options, position
from ._record import Record, ticks

# If this share of the rows repeat a time, they are several series and no stray duplicates.
MANY_REPEATS = 0.2
_MOST_CANDIDATES = 8


def split_long(record: Record, options: Options, is_one_of_several: bool) -> list[Record]:
    """One record for each station and parameter. Most files have just one."""
    times = record.times if record.times is not None else _years(record)
    if options.by is not None:
        keys = options.by
        for key in keys:
            position(key, [*record.labels, *record.series])
        if keys and times is None:
            raise ValueError("by= needs dates or a column of years to line the rows up on")
    else:
        keys = [] if times is None else _find_keys(record, times, options)

    stations = [name for name in record.labels if STATION_NAME.fullmatch(name)]
    if stations and stations[0] not in keys and record.labels[stations[0]].nunique() == 1:
        record.station = str(record.labels[stations[0]].dropna().iloc[0]).strip()
        record.title = record.title and record.station
    record.labels |= {key: _column(record, key) for key in keys}
    groups = _groups(record, keys)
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


def _codes(record: Record, name: str) -> NDArray:
    """A number from 0 for each distinct value, whatever its padding."""
    which, distinct = pd.factorize(_column(record, name), use_na_sentinel=False)
    if distinct.dtype != object:
        return which
    return pd.factorize(np.array([str(each).strip() for each in distinct], object))[0][which]


def _crossed(first: NDArray, second: NDArray) -> NDArray:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _groups(record: Record, keys: list[str]) -> NDArray:
    groups = _codes(record, keys[0]) if keys else np.zeros(len(record), np.int64)
    for key in keys[1:]:
        groups = _crossed(groups, _codes(record, key))
    return groups


def _repeats(moments: NDArray, groups: NDArray) -> int:
    """How many rows have the time and the group of an earlier one."""
    for first, second in ((groups, moments), (moments, groups)):
        pairs = first * (second.max() + 1) + second
        if np.all(pairs[1:] > pairs[:-1]):
            return 0
    return len(pairs) - len(pd.unique(pairs))


def _find_keys(record: Record, times: pd.Index, options: Options) -> list[str]:
    """The columns that tell the series apart: by their names, or else by what they do."""
    count, keys = len(record), []
    for pattern in (STATION_NAME, PARAMETER_NAME):
        for name in filter(pattern.fullmatch, record.labels):
            distinct = record.labels[name].nunique()
            if distinct > 1 and (distinct <= count / 2 or not times.is_unique):
                keys.append(name)
                break
    if not keys and (record.times is None or times.is_unique):
        return []
    moments, groups = pd.factorize(ticks(times))[0], _groups(record, keys)
    repeats = _repeats(moments, groups)
    if record.times is None:  # several events a year have no order to line them up in
        return [] if repeats else keys
    return keys + (
        _further_keys(record, keys, moments, groups, repeats, options) if repeats else []
    )


def _further_keys(
    record: Record,
    keys: list[str],
    moments: NDArray,
    groups: NDArray,
    repeats: int,
    options: Options,
) -> list[str]:
    """One column, or else two, that leave next to no time repeated."""
    count, candidates = len(record), {}
    for name in dict.fromkeys([*record.labels, *list(record.series)[:50]]):
        is_free = name not in keys and name not in (options.columns or ())
        if is_free and not FLAG_NAME.fullmatch(name) and not UNIT_NAME.fullmatch(name):
            codes = _codes(record, name)
            # A measurement takes too many values for each to go with most of the times.
            is_label = name in record.labels or (codes.max() + 1) * (moments.max() + 1) <= 2 * count
            if 0 < codes.max() < count / 2 and is_label and list(record.series) != [name]:
                candidates[name] = codes
    for size in (1, 2):
        found: dict[tuple[str, ...], NDArray] = {}
        for names in itertools.combinations(list(candidates)[:_MOST_CANDIDATES], size):
            finer = _crossed(_crossed(groups, candidates[names[0]]), candidates[names[-1]])
            is_new = not any(np.array_equal(finer, other) for other in found.values())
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
    firsts = np.zeros(groups.max() + 1, int)
    firsts[groups] = np.arange(len(groups))
    for name, values in record.series.items():
        if name in keys or name in (options.columns or ()):
            continue
        why = why_not_a_series(name, values, np.sort(values[~np.isnan(values)]))
        if (
            keys
            and len(values) > 2 * len(firsts)
            and np.array_equal(values, values[firsts][groups])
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
    sizes = np.bincount(groups)
    check_columns(len(sizes) * len(record.series))
    order = np.argsort(groups.astype(np.int16), kind="stable")  # NumPy sorts these in one pass
    units = [record.labels[name] for name in filter(UNIT_NAME.fullmatch, record.labels)]
    columns = {key: record.labels[key] for key in keys}
    parts = []
    for rows in np.split(order, np.cumsum(sizes)[:-1]):
        values = {key: _key_text(key, cells.iloc[rows[0]]) for key, cells in columns.items()}
        station = [value for key, value in values.items() if STATION_NAME.fullmatch(key)]
        part = dataclasses.replace(
            record.take(rows),
            station="_".join(station) or record.station,
            keys=tuple(value for key, value in values.items() if not STATION_NAME.fullmatch(key)),
            title="_".join(filter(None, [record.title, *values.values()])),
        )
        if len(units) == len(record.series) == 1 and isinstance(
            unit := units[0].iloc[rows[0]], str
        ):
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
