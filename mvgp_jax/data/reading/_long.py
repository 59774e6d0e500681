"""Long files, in which a column says which station or parameter each row is of."""

import dataclasses

import numpy as np
import pandas as pd

from ...findings import DataWarning
from .._fill_values import observed_in_order
from .._labels import FLAG_NAME, STATION_NAME, UNIT_NAME, YEAR_NAME, why_not_a_series
from ._columns import describe
from ._groups import Groups
from ._keys import find_keys
from ._limits import check_columns
from ._options import Options, position
from ._record import Record, Rows


def split_long(record: Record, options: Options, is_one_of_several: bool) -> list[Record]:
    """One record for each station and parameter. Most files have just one."""
    groups = Groups(record)
    times = record.times if record.times is not None else _years(record)
    if (keys := options.by) is None:
        keys = [] if times is None else find_keys(record, times, groups, options)
    elif keys and times is None:
        raise ValueError("by= needs dates or a column of years to line the rows up on")
    for key in keys:
        position(key, list(groups.columns))

    station = next(filter(STATION_NAME.fullmatch, record.labels), None)
    if station and groups.count(station) == 1 and pd.notna(name := record.labels[station].iloc[0]):
        record.station = str(name).strip()
        record.title = record.title and record.station
    text = [name for name in record.labels if name not in record.series and name not in keys]
    if text and not options.columns:
        examples = ", ".join(describe(name, record.labels[name]) for name in text)
        message = f"Left out the columns of text: {examples}. Choose columns with columns="
        record.findings.append(DataWarning("text-columns", message, text))
    if not keys and not is_one_of_several:
        return [record]

    if record.times is None and times is not None:
        record.times, record.time_names = times, [str(times.name)]
        del record.series[str(times.name)]
    record.series = {name: values for name, values in record.series.items() if name not in keys}
    if not record.series:
        raise ValueError(f"no column holds numbers, besides {keys}")
    check_columns(groups.count(*keys))
    _drop_labels(record, groups.members(*keys), options)
    check_columns(groups.count(*keys) * len(record.series))
    return (
        [_part(record, rows, keys, groups) for rows in groups.members(*keys)] if keys else [record]
    )


def _years(record: Record) -> pd.Index | None:
    for name, values in record.series.items():
        if YEAR_NAME.fullmatch(name) and np.all(values % 1 == 0) and len(record.series) > 1:
            return pd.Index(values.astype(np.int64), name=name)
    return None


def _drop_labels(record: Record, members: list[Rows], options: Options) -> None:
    """Flags, coordinates and the like would otherwise become a column for each station."""
    if len(record.series) == 1:
        return
    reasons = {}
    for name, values in record.series.items():
        why = why_not_a_series(name, values, observed_in_order(values))
        if 1 < len(members) < len(values) / 2 and all(
            np.ptp(values[rows]) == 0 for rows in members
        ):
            why = "is constant at each station"
        if why and name not in (*(options.columns or ()), *(options.categories.names or ())):
            reasons[name] = why
    if len(reasons) == len(record.series):  # a dry gauge has as few values as a flag
        del reasons[max(reversed(reasons), key=lambda name: not FLAG_NAME.fullmatch(name))]
    record.series = {name: values for name, values in record.series.items() if name not in reasons}
    if told := [name for name in reasons if not STATION_NAME.fullmatch(name)]:
        listed = "; ".join(f"{name!r}, which {reasons[name]}" for name in told[:10])
        message = f"Left out {listed}. Choose columns with columns="
        record.findings.append(DataWarning("left-out", message, told))


def _part(record: Record, rows: Rows, keys: list[str], groups: Groups) -> Record:
    first = rows.start if isinstance(rows, slice) else rows[0]
    values = {key: _key_text(key, groups.columns[key].array[first]) for key in keys}
    stations = [value for key, value in values.items() if STATION_NAME.fullmatch(key)]
    units = [
        record.labels[name].array[first] for name in filter(UNIT_NAME.fullmatch, record.labels)
    ]
    has_unit = len(units) == len(record.series) == 1 and isinstance(units[0], str)
    return dataclasses.replace(
        record.take(rows),
        station="_".join(stations) or record.station,
        keys=tuple(value for key, value in values.items() if not STATION_NAME.fullmatch(key)),
        title="_".join(filter(None, [record.title, *values.values()])),
        units=dict.fromkeys(record.series, units[0].strip()) if has_unit else record.units,
    )


def _key_text(key: str, value: object) -> str:
    """A bare 1 or 50.5 says too little as a name, so it gets the name of its column."""
    text = "NA" if pd.isna(value) else str(value).strip().removesuffix(".0")
    is_number = text.replace(".", "").lstrip("-").isdigit()
    return f"{key}_{text}" if is_number and (len(text) < 3 or not text.isdigit()) else text
