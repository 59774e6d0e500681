"""An xarray object as a table: a row for each time, a column for each variable at each place."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from ..findings import DataWarning, warn
from ._calendars import is_model_calendar


def from_xarray(data: Any) -> pd.DataFrame:
    """``attrs["variables"]`` gives the variable that each column came from."""
    arrays = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name: data}
    time = _time_dimension(data)
    bounds = {each.attrs.get("bounds") for each in data.coords.values()}
    series = {
        name: array
        for name, array in arrays.items()
        if time in array.dims and array.dtype.kind in "fiu" and name not in bounds
    }
    if not series:
        raise ValueError(f"data has no variable of numbers along its dimension {time!r}")
    blocks, sources, units = [], [], []
    for name, array in series.items():
        places = [dim for dim in array.dims if dim != time and array.sizes[dim] > 1]
        labels = [_labels(data, dim, len(places) == 1) for dim in places]
        prefix = [str(name or 0)] * (len(series) > 1 or not places)
        names = ["_".join([*prefix, *cell]) for cell in itertools.product(*labels)]
        values = (
            array.transpose(time, *places, ...).to_numpy().reshape(array.sizes[time], len(names))
        )
        blocks.append(pd.DataFrame(values, columns=names))
        sources += [str(name)] * len(names)
        units += [str(array.attrs.get("units", ""))] * len(names)
    frame = pd.concat(blocks, axis=1).set_axis(_times(data, time))
    attrs = {
        "variables": dict(zip(frame.columns, sources, strict=True)),
        "units": {name: unit for name, unit in zip(frame.columns, units, strict=True) if unit},
    }
    empty = frame.isna().all().to_numpy()
    if empty.any() and not empty.all():
        message = f"Left out {empty.sum()} empty places, such as {frame.columns[empty][0]!r}"
        warn(DataWarning("left-out", message, frame.columns[empty]))
        frame = frame.loc[:, ~empty]
    frame.attrs = attrs
    return frame


def _dates_along(data: Any, dim: Any) -> Any:
    """The coordinate that dates this dimension, if there is one."""
    for name in (dim, *data.coords):
        if name in data.coords and data[name].dims == (dim,):
            values = data[name].to_numpy()
            if values.dtype.kind == "M" or is_model_calendar(values):
                return data[name]
    return None


def _time_dimension(data: Any) -> Any:
    dims = list(data.sizes)
    if not dims:
        raise ValueError("data is a single number; it needs one row for each time")
    dated = [dim for dim in dims if _dates_along(data, dim) is not None]
    named = [dim for dim in dims if str(dim).lower() in ("time", "date", "year", "t")]
    return max(dated or named or dims[:1], key=data.sizes.__getitem__)


def _times(data: Any, dim: Any) -> pd.Index:
    dates = _dates_along(data, dim)
    if dates is None:
        return data.indexes.get(dim, pd.RangeIndex(data.sizes[dim]))
    return data.indexes[dim] if dates.name == dim else pd.Index(dates.to_numpy(), name=dates.name)


def _labels(data: Any, dim: Any, is_only: bool) -> list[str]:
    """A name for each place along a dimension: the station's own, or one like ``lat50.5``."""
    variables = data.variables if hasattr(data, "variables") else data.coords
    for name in (dim, *variables):
        each = variables.get(name)
        if each is not None and each.dims == (dim,) and each.dtype.kind in "SUOT":
            texts = [
                x.decode(errors="replace") if isinstance(x, bytes) else str(x)
                for x in each.to_numpy()
            ]
            if len(set(texts)) == len(texts):
                return [text.strip() for text in texts]
    values = data[dim].to_numpy()
    if values.dtype.kind == "f":
        return [f"{dim}{np.format_float_positional(value, trim='-')}" for value in values]
    is_identifier = is_only and dim in data.coords
    return [f"{value}" if is_identifier else f"{dim}{value}" for value in values]
