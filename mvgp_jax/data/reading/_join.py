"""From records to the one table that the user gets."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning, warn
from .._fill_values import fill_values_quickly
from .._time_base import carry_per_year
from ._align import in_order, on_one_clock
from ._limits import MAX_CELLS, check_cells, check_columns
from ._naming import Gauge, named_gauges
from ._options import Options
from ._record import Record, Rows, ticks


@contextlib.contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Puts the file's name in front of an error."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def join(records: list[Record], labels: dict[Path, str], options: Options) -> pd.DataFrame:
    _refuse_unknown_marks(records, options)
    gauges = named_gauges(records, labels)
    columns = _chosen(gauges, options)
    parts = [(record, gauge.names) for gauge in gauges for record in gauge.records]
    parts = [(record, names) for record, names in parts if columns.keys() & names.values()]
    _warn_of_findings(parts, columns)
    ordered = []
    for record, _ in parts:
        with in_file(record.path):
            ordered.append(in_order(record, options))
    if len(ordered) == 1:
        record, names = ordered[0], parts[0][1]
        series = {names[name]: values for name, values in record.series.items()}
        frame = pd.DataFrame({name: series[name] for name in columns}, record.times)
    else:
        titles = {k: next(iter(names.values())) for k, (_, names) in enumerate(parts)}
        ordered = on_one_clock(ordered, titles)
        frame = _side_by_side(ordered, [names for _, names in parts], list(columns), len(gauges))
    if frame.index.name is not None and not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index().astype(float)  # years stay a column, as in a file of their own
    if units := {name: unit for name, unit in columns.items() if unit and name in frame}:
        frame.attrs["units"] = units
    return _with_calendar(frame, ordered, options)


def _refuse_unknown_marks(records: list[Record], options: Options) -> None:
    if options.categories.names is None:
        return  # a file of covariates shares its marks with the data
    known = {name for record in records for name in record.series}
    for name in (
        options.missing if isinstance(options.missing, Mapping) and not options.columns else ()
    ):
        if name is not None and str(name) not in known:
            raise ValueError(f"missing= names {name!r}, but the columns are {sorted(known)[:50]}")


def _chosen(gauges: list[Gauge], options: Options) -> dict[str, str]:
    """The table's columns with their units. ``columns=`` may name a station or a variable too."""
    units: dict[str, str] = {}
    by_place: dict[str, list[str]] = {}
    by_variable: dict[str, list[str]] = {}
    for gauge in gauges:
        first = gauge.records[0]
        for variable, name in gauge.names.items():
            units[name] = first.units.get(variable, "")
            for alias in {variable, first.variables.get(variable, variable)}:
                by_variable.setdefault(alias, []).append(name)
            for alias in {name.removesuffix(f"_{variable}"), first.station, *first.keys} - {""}:
                by_place.setdefault(alias, []).append(name)
    check_columns(len(units))
    if options.columns is None:
        return units
    by_place |= {name: [name] for name in units}
    dates = {name for gauge in gauges for name in gauge.records[0].time_names}
    asked = [name for name in options.columns if name not in dates]
    if unknown := [name for name in asked if name not in by_place and name not in by_variable]:
        known = list(dict.fromkeys([*units, *gauges[0].records[0].all_names]))
        raise ValueError(f"there is no column {unknown[0]!r}; the columns are {known[:50]}")
    if not asked:
        raise ValueError("columns= names no column of numbers")
    places = [name for name in asked if name in by_place]
    chosen = (
        (by_place[name] for name in places) if places else (by_variable[name] for name in asked)
    )
    return {name: units[name] for names in chosen for name in names}


def _warn_of_findings(
    parts: list[tuple[Record, dict[str, str]]], columns: Mapping[str, str]
) -> None:
    """Each once, however many files or stations share it."""
    several = len({record.path for record, _ in parts}) > 1
    said = set()
    for record, names in parts:
        for finding in [*record.findings, *_suspected_codes(record, names, columns)]:
            key = (finding.code, finding.columns)
            if key not in said:
                said.add(key)
                message = f"{record.path}: " * several + finding.message
                warn(DataWarning(finding.code, message, finding.columns))


def _suspected_codes(
    record: Record, names: Mapping[str, str], columns: Mapping[str, str]
) -> Iterator[DataWarning]:
    codes = {
        variable: fill_values_quickly(values)
        for variable, values in record.series.items()
        if names[variable] in columns
    }
    for variable, found in codes.items():
        if not found:
            continue
        rows = np.flatnonzero(np.isin(record.series[variable], found))
        texts = [repr(code).removesuffix(".0") for code in found]
        marks = texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
        # In another column the same number may be a measurement.
        if any(
            np.isin(record.series[other], list(set(found) - set(codes[other]))).any()
            for other in list(codes)[:100]
        ):
            marks = f"{{{variable!r}: {marks}}}"
        message = (
            f"Column {names[variable]!r} holds {' and '.join(texts)} in {len(rows)} of its rows, "
            f"first on {record.place(rows[0])}. If that marks a missing value, pass missing={marks}"
        )
        yield DataWarning("fill-value", message, [names[variable]])


def _side_by_side(
    records: list[Record], names: list[dict[str, str]], columns: list[str], gauges: int
) -> pd.DataFrame:
    """Every time that any record has. A series is missing where its own record has none."""
    if gauges == 1 and records[0].times is None:
        return pd.concat([pd.DataFrame(each.series) for each in records], ignore_index=True)[
            columns
        ]
    kinds = {type(record.times): record.path for record in records}
    if len(kinds) > 1 or type(None) in kinds:
        path = kinds.get(type(None)) or kinds[pd.Index]
        raise ValueError(
            f"{path}: there are no dates on which to join it with the other series; name them with "
            "date_column= or date_format="
        )
    indexes: list[pd.Index] = [record.times for record in records]
    is_shared = all(np.array_equal(ticks(index), ticks(indexes[0])) for index in indexes)
    times = indexes[0] if is_shared else _union(indexes)
    size = sum(len(record) * len(record.series) for record in records)
    check_cells(len(times) * len(columns), max(MAX_CELLS, 4 * size))
    values = np.full((len(columns), len(times)), np.nan)
    places = {name: j for j, name in enumerate(columns)}
    for record, index, own in zip(records, indexes, names, strict=True):
        rows = _positions(ticks(index), ticks(times))
        for variable, series in record.series.items():
            if own[variable] in places:
                values[places[own[variable]], rows] = series
    frame = pd.DataFrame(values.T, times.rename(indexes[0].name), columns, copy=False)
    absent = np.isnan(values)
    empty = absent.all(axis=1)  # a variable that this station does not measure
    if not np.all(empty) and empty.any():
        message = f"Left out the series without any value: {frame.columns[empty].tolist()[:20]}"
        warn(DataWarning("left-out", message, frame.columns[empty]))
        frame = frame.loc[:, ~empty].copy()
    if gauges > 1 and absent.sum(axis=0).min() > len(columns) - 2:
        warn(DataWarning("no-shared-times", "No two series are ever observed at the same time"))
    return frame


def _union(indexes: list[pd.Index]) -> pd.Index:
    longest = max(indexes, key=len)
    others = [
        index
        for index in indexes
        if not isinstance(_positions(ticks(index), ticks(longest)), slice)
    ]
    return longest.append(others).unique().sort_values()


def _positions(part: NDArray, whole: NDArray) -> Rows:
    """Where sorted times are among others. Most are one unbroken run of them."""
    start = whole.searchsorted(part[0])
    run = slice(start, start + len(part))
    return run if np.array_equal(whole[run], part) else whole.searchsorted(part)


def _with_calendar(frame: pd.DataFrame, records: list[Record], options: Options) -> pd.DataFrame:
    """A model's calendar skips some of our days, so its rows a year must be carried along."""
    attrs = records[0].attrs
    if not attrs or options.step is not None or any(each.attrs != attrs for each in records):
        return frame
    frame.attrs["calendar"] = attrs["calendar"]
    return carry_per_year(frame, attrs.get("per_year"))
