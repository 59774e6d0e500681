"""Parquet, Arrow and NetCDF files, through the libraries that know them."""

import importlib
import io
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._inputs import to_pandas
from ._cells import MISSING
from ._columns import is_key, to_record
from ._limits import check_cells, check_columns
from ._options import Options
from ._record import Record
from ._sample import sampled
from ._source import Source
from ._when import find_when

_SAMPLE_ROWS = 300


def read_binary(source: Source, options: Options) -> list[Record]:
    options.refuse(("decimal", "header_line"), f"is for text files, and this one is {source.kind}")
    try:
        frame = (_from_netcdf if source.kind == "NetCDF" else _from_arrow)(source, options)
    except (OSError, KeyError, IndexError, TypeError, NotImplementedError) as error:
        raise ValueError(f"this {source.kind} file is damaged or cut short: {error}") from None
    attrs = frame.attrs
    if not isinstance(frame.index, pd.RangeIndex) and (
        isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names)
    ):
        frame = frame.rename_axis([name or "date" for name in frame.index.names]).reset_index()
    if not len(frame):
        raise ValueError("the file has no rows of numbers")

    columns, cells = [], {}
    for j, (label, values) in enumerate(frame.reset_index(drop=True).items()):
        name = "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
        first = values.head(_SAMPLE_ROWS if j < 50 else 3)
        texts = [
            str(cell) if known else "" for cell, known in zip(first, first.notna(), strict=True)
        ]
        columns.append(
            sampled(name, texts + [""] * (min(len(frame), _SAMPLE_ROWS) - len(texts)), MISSING)
        )
        cells[j] = _plain(values, as_text=is_key(columns[j], options))
    when = find_when(columns, options)
    missing = MISSING | options.missing_words()
    record = to_record(columns, cells, when, options, ".", missing, lambda row: f"row {row + 1}")
    record.units = {str(name): unit for name, unit in attrs.get("units", {}).items()}
    record.variables = attrs.get("variables", {})
    if "calendar" in attrs:
        record.attrs = {key: attrs[key] for key in ("calendar", "per_year") if key in attrs}
    return [record]


def _plain(values: pd.Series, as_text: bool) -> pd.Series:
    """The column as the reader of text would give it: numbers, dates or strings."""
    if values.dtype.kind == "M" or (values.dtype.kind in "fiu" and not as_text):
        return (
            values
            if isinstance(values.dtype, np.dtype) or values.dtype.kind == "M"
            else values.astype(float)
        )
    which, distinct = pd.factorize(values)
    texts = [str(each).removesuffix(".0") for each in distinct]
    return pd.Series(np.array([*texts, np.nan], object)[which], dtype=object)


def _library(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"reading this file needs the {extra} extra: pip install 'mvgp_jax[{extra}]'"
        ) from None


def _from_arrow(source: Source, options: Options) -> pd.DataFrame:
    content = io.BytesIO(source.content)
    if source.kind == "Parquet":
        file = _library("pyarrow.parquet", "parquet").ParquetFile(content)
        check_columns(file.metadata.num_columns)
        check_cells(file.metadata.num_rows * file.metadata.num_columns, source.max_cells)
        return to_pandas(file.read())
    table = _library("pyarrow.ipc", "parquet").open_file(content).read_all()
    check_cells(table.num_rows * table.num_columns, source.max_cells)
    return to_pandas(table)


def _from_netcdf(source: Source, options: Options) -> pd.DataFrame:
    xarray: Any = _library("xarray", "netcdf")
    is_classic = source.content.startswith(b"CDF")
    _library("scipy" if is_classic else "h5netcdf", "netcdf")
    with xarray.open_dataset(
        io.BytesIO(source.content),
        engine="scipy" if is_classic else "h5netcdf",
        decode_times=xarray.coders.CFDatetimeCoder(time_unit="us"),
        decode_timedelta=False,
    ) as dataset:
        asked = [name for name in dataset.data_vars if name in (options.columns or ())]
        names = [name for name, each in dataset.data_vars.items() if each.dtype.kind in "SUO"]
        chosen = dataset[asked + names] if asked else dataset
        check_cells(sum(each.size for each in chosen.data_vars.values()), source.max_cells)
        frame = to_pandas(chosen)
    check_columns(frame.shape[1])
    return frame
