"""From whatever a user passes as ``data`` to a checked table of numbers."""

import copy
import datetime
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..findings import DataWarning, warn
from ._fill_values import fill_value_finding, observed_in_order
from ._inputs import to_pandas
from ._labels import label_finding
from ._tails import Tail, tail_signs
from ._time_base import carried_per_year, checked_per_year, regular_per_year, without_jitter

_ISO_DATE = re.compile(r"\s*\d{4}[-/]\d{2}([-/]\d{2}|$)")


@dataclass(frozen=True, eq=False)
class Table:
    """A private, read-only copy of the user's numbers, with NaN for missing values."""

    values: NDArray  # rows × columns, each column contiguous
    columns: tuple[str, ...]
    index: pd.Index
    stated_per_year: float | None = None
    units: tuple[str, ...] = ()  # from ``attrs["units"]``, for labelling plots
    lower: tuple[int, ...] = ()  # columns whose lower tail is meant; their values are negated
    reduced_to: tuple[str, ...] = ()  # from ``attrs["tail"]``: what blocks or events have kept

    @property
    def n(self) -> int:
        return self.values.shape[0]

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    @cached_property
    def signs(self) -> NDArray:
        """What each column of `values` is multiplied by to give the user's numbers."""
        signs = np.ones(self.dim)
        signs[list(self.lower)] = -1.0
        return signs

    @cached_property
    def sorted_columns(self) -> tuple[NDArray, ...]:
        """Each column's observed values in increasing order."""
        ordered = np.sort(self.values.T, axis=1)
        ordered.flags.writeable = False
        return tuple(column[: np.searchsorted(column, np.nan)] for column in ordered)

    @cached_property
    def n_observed(self) -> NDArray:
        return np.array([len(column) for column in self.sorted_columns])

    @cached_property
    def per_year(self) -> float | None:
        """Rows in a year: as stated or carried, else from a regular index without gaps."""
        return self.stated_per_year or regular_per_year(self.index)

    @cached_property
    def time_order(self) -> NDArray:
        """The rows' positions from the earliest to the latest; as they stand, without dates."""
        index = self.index
        if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.hasnans:
            return np.arange(self.n)
        if index.is_unique:
            return np.arange(self.n) if index.is_monotonic_increasing else index.argsort()
        return np.argsort(index.asi8, kind="stable")

    def in_time_order(self) -> "Table":
        order = self.time_order
        if np.all(order[1:] > order[:-1]):
            return self
        return replace(self, values=np.asfortranarray(self.values[order]), index=self.index[order])

    @cached_property
    def findings(self) -> tuple[DataWarning, ...]:
        """Suspected fill values, and columns that measure nothing."""
        table = replace(self, values=self.values * self.signs, lower=()) if self.lower else self
        columns = zip(table.columns, table.values.T, table.sorted_columns, strict=True)
        found = (
            fill_value_finding(name, ordered) or label_finding(name, values, ordered)
            for name, values, ordered in columns
        )
        return tuple(filter(None, found))

    def position(self, column: Any, argument: str) -> int:
        """Where the column is, or an error that blames ``argument``."""
        if str(column) not in self.columns:
            raise ValueError(
                f"{argument} names an unknown column {column!r}; the columns are "
                f"{list(self.columns)}"
            )
        return self.columns.index(str(column))

    def by_column(self, value: Any, argument: str) -> NDArray:
        """One number for each column, from a number, a sequence, or a mapping by name."""
        if isinstance(value, Mapping | pd.Series):
            given = {self.position(name, argument): number for name, number in value.items()}
            if missing := [name for j, name in enumerate(self.columns) if j not in given]:
                raise ValueError(f"{argument} lacks a value for the columns {missing}")
            value = [given[j] for j in range(self.dim)]
        try:
            numbers = np.array(value, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(f"{argument} must be numeric, got {value!r}") from None
        if numbers.shape not in ((), (self.dim,)) or not np.isfinite(numbers).all():
            raise ValueError(
                f"{argument} must be one finite number, or one for each of the {self.dim} "
                f"columns; got {value!r}"
            )
        return np.full(self.dim, numbers)

    def thresholds(self, quantile: Any, threshold: Any, default: float) -> NDArray:
        """Each column's ``threshold`` if that is given, else its ``quantile``, like `values`.

        For a lower tail, the quantiles q and 1 − q mean the same share.
        """
        if threshold is not None:
            if not (quantile is None or (np.isscalar(quantile) and quantile == default)):
                raise ValueError("give either quantile or threshold, not both")
            return self.signs * self.by_column(threshold, "threshold")
        return np.array(list(map(_sorted_quantile, self.sorted_columns, self.quantiles(quantile))))

    def quantiles(self, quantile: Any) -> NDArray:
        """The share of each column that is not extreme."""
        levels = self.by_column(quantile, "quantile")
        if not (levels.min() > 0 and levels.max() < 1):
            raise ValueError(f"quantile must be between 0 and 1, such as 0.95; got {quantile!r}")
        if not self.lower:
            return levels
        return np.where(self.signs < 0, np.maximum(levels, 1 - levels), levels)

    def oriented(self, tail: Tail) -> "Table":
        """The table with its lower tails negated, so that every extreme is a large value."""
        lower = tuple(np.flatnonzero(tail_signs(tail, self.columns) < 0).tolist())
        if lower == self.lower:
            return self
        values = np.asfortranarray(self.values * (self.signs * tail_signs(tail, self.columns)))
        values.flags.writeable = False
        table = replace(self, values=values, lower=lower)
        vars(table)["findings"] = self.findings  # fill values are known by the user's numbers
        return table

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values * self.signs, index=self.index, columns=list(self.columns))


def _sorted_quantile(ordered: NDArray, quantile: float) -> float:
    """NumPy's default quantile, to the last bit, without sorting again."""
    position = (len(ordered) - 1) * quantile
    below = min(int(position), len(ordered) - 2)
    low, high, fraction = ordered[below], ordered[below + 1], position - below
    return low + (high - low) * fraction if fraction < 0.5 else high - (high - low) * (1 - fraction)


def checked_quantiles(quantile: Any) -> NDArray:
    try:
        quantiles = np.atleast_1d(np.asarray(quantile, dtype=np.float64))
    except (TypeError, ValueError):
        quantiles = np.array([np.nan])
    if quantiles.ndim != 1 or not len(quantiles) or not np.all((quantiles > 0) & (quantiles < 1)):
        raise ValueError(
            f"quantile must be a probability between 0 and 1, or a list of them; got {quantile!r}"
        )
    return quantiles


def as_table(data: Any, per_year: float | None = None, *, quiet: bool = False) -> Table:
    """``data`` checked for multivariate analysis: two or more distinct columns that vary.

    It warns of the table's ``findings``, unless ``quiet`` or ``data`` is a `Table` already.
    """
    if isinstance(data, Table) and per_year is None:
        return data
    stated = None if per_year is None else checked_per_year(per_year)
    source = _source(data)
    values, labels, index = _parts(source)
    units, tails = (_by_label(source, key, labels) for key in ("units", "tail"))
    columns, per_year = tuple(map(str, labels)), stated or carried_per_year(source)
    table = checked_table(Table(values, columns, index, per_year, units, reduced_to=tails))
    if not (quiet or isinstance(data, Table)):
        warn(*table.findings)
    return table


def _by_label(data: Any, key: str, labels: list[Any]) -> tuple[str, ...]:
    found = getattr(data, "attrs", {}).get(key)
    return tuple(str(found.get(name, "")) for name in labels) if isinstance(found, Mapping) else ()


def checked_table(table: Table) -> Table:
    table.values.flags.writeable = False
    if table.dim < 2:
        raise ValueError(
            f"data needs at least two numeric columns, one for each site or risk; got {table.dim}"
        )
    for name, ordered in zip(table.columns, table.sorted_columns, strict=True):
        if len(ordered) == 0:
            raise ValueError(f"column {name!r} has only missing values; drop it")
        _refuse_infinite(name, ordered[[0, -1]])
        if ordered[0] == ordered[-1]:
            raise ValueError(f"column {name!r} is constant, so it has no extremes; drop it")
    _refuse_identical_columns(table)
    return table


def as_frame(data: Any) -> pd.DataFrame:
    """A float64 copy of ``data`` with any date column as its index. One column is enough.

    It warns of suspected fill values, unless ``data`` is a `Table`.
    """
    source = _source(data)
    values, labels, index = _parts(source)
    for name, column in zip(labels, values.T, strict=True):
        _refuse_infinite(name, column)
        ordered = observed_in_order(column)
        if not isinstance(data, Table) and (finding := fill_value_finding(str(name), ordered)):
            warn(finding)
    frame = pd.DataFrame(values, index=index, columns=labels, copy=False)
    frame.attrs = copy.deepcopy(dict(getattr(source, "attrs", {})))
    return frame


def labelled_frame(data: Any) -> pd.DataFrame:
    """``data`` with text for labels and any dates as its index. Values may be of any kind."""
    frame = to_pandas(data).rename(columns=str)
    index = _dated(frame.index)
    for name, column in frame.items():
        if (dates := _dates(column)) is not None:
            frame, index = frame.drop(columns=name), dates
            break
    return frame.set_axis(without_jitter(index))


def _refuse_infinite(name: Any, values: NDArray) -> None:
    if np.isinf(values).any():
        raise ValueError(
            f"column {name!r} holds infinite values; replace them with NaN if they are missing"
        )


def _refuse_identical_columns(table: Table) -> None:
    seen: dict[bytes, list[int]] = {}
    for j, ordered in enumerate(table.sorted_columns):
        alike = seen.setdefault(ordered[-32:].tobytes(), [])
        for i in alike:
            if np.array_equal(table.values[:, i], table.values[:, j], equal_nan=True):
                raise ValueError(
                    f"columns {table.columns[i]!r} and {table.columns[j]!r} are identical; drop one"
                )
        alike.append(j)


def _source(data: Any) -> NDArray | pd.DataFrame:
    """A plain matrix stays one, which is quicker to copy."""
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "fiu" and len(data):
        return data
    return data.to_frame() if isinstance(data, Table) else to_pandas(data)


def _parts(data: NDArray | pd.DataFrame) -> tuple[NDArray, list[Any], pd.Index]:
    """A copy of the numbers, their column labels, and the index."""
    if isinstance(data, np.ndarray):
        values = np.array(data, dtype=np.float64, order="F")
        if np.ma.is_masked(data):
            values[np.ma.getmaskarray(data)] = np.nan
        return values, list(range(data.shape[1])), pd.RangeIndex(len(data))
    frame = data
    labels = frame.columns.tolist()
    if repeated := [name for name, count in Counter(map(str, labels)).items() if count > 1]:
        raise ValueError(f"data has duplicate column names {repeated}; rename or drop them")
    if len(frame) == 0:
        raise ValueError("data has no rows")
    index = without_jitter(_dated(frame.index))
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes.array):
        return np.array(frame.to_numpy(), dtype=np.float64, order="F"), labels, index

    numbers = {}
    for name, column in frame.items():
        dates = _dates(column)
        if dates is None:
            numbers[name] = _numbers(name, column)
        elif isinstance(index, pd.DatetimeIndex) and not without_jitter(dates).equals(index):
            raise ValueError(f"column {name!r} is a second set of dates; keep only one")
        else:
            index = without_jitter(dates)
    values = np.array(list(numbers.values())).reshape(len(numbers), len(frame)).T
    return values, list(numbers), index


def _dated(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.RangeIndex | pd.DatetimeIndex | pd.MultiIndex):
        return index
    dates = _dates(index)
    return index if dates is None else dates


def _dates(column: pd.Series | pd.Index) -> pd.DatetimeIndex | None:
    """The column as dates if it holds dates, or text in the unambiguous year-first form."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.DatetimeIndex(
            pd.PeriodIndex(column).asfreq("us", "start").asi8.view("M8[us]"), name=column.name
        )
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    if column.dtype.kind not in "OUT":
        return None
    first = next(iter(column.dropna()), None)
    if not (
        isinstance(first, datetime.date) or (isinstance(first, str) and _ISO_DATE.match(first))
    ):
        return None
    for utc in (False, True):  # offsets that change with the season need a common zone
        try:
            return pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", utc=utc))
        except pd.errors.OutOfBoundsDatetime:  # pandas 2 reads to nanoseconds, which end in 2262
            return pd.DatetimeIndex(
                np.array(column.where(column.notna(), None), object).astype("M8[us]")
            )
        except (TypeError, ValueError):
            continue
    return None


def _numbers(name: Any, column: pd.Series) -> NDArray:
    if column.dtype.kind in "bcm":
        raise ValueError(f"column {name!r} holds {column.dtype} values, not real numbers; drop it")
    if column.dtype.kind not in "fiu":
        column = column.astype(object)
        unreadable = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
        text = unreadable.tolist() or [value for value in column if isinstance(value, str)]
        if text:
            raise ValueError(
                f"column {name!r} holds text such as {text[0]!r}, not numbers; convert it to "
                "numbers or dates, or drop it. If it names each row's station, give each station "
                "a column of its own with DataFrame.pivot"
            )
    return column.to_numpy(dtype=np.float64, na_value=np.nan)
