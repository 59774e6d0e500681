"""The tables of other libraries as pandas tables, with their names, times and missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._calendars import with_real_dates
from ._grids import from_xarray


def to_pandas(data: Any) -> pd.DataFrame:
    """It may share its values with ``data``. No optional library is imported."""
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, pd.DataFrame | pd.Series):
        return with_real_dates(data if isinstance(data, pd.DataFrame) else data.to_frame())
    if library == "xarray":
        return with_real_dates(from_xarray(data))
    if library == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas(date_as_object=False)
    if library == "polars" and hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        return with_real_dates(pd.DataFrame({name: _column(each) for name, each in data.items()}))
    array = np.asarray(_unmasked(data))
    if array.ndim not in (1, 2):
        raise ValueError(
            "data must be a DataFrame or a 2-D array with one column for each site or risk; got "
            f"{type(data).__name__} with shape {array.shape}"
        )
    return pd.DataFrame(array)


def _column(values: Any) -> Any:
    is_xarray = type(values).__module__.startswith("xarray")
    return values.squeeze().to_pandas() if is_xarray else _unmasked(values)


def _unmasked(data: Any) -> Any:
    """Masked arrays, alone or in a list, with NaN under the mask. NumPy would drop the mask."""
    if isinstance(data, list | tuple):
        return list(map(_unmasked, data)) if any(map(np.ma.isMaskedArray, data)) else data
    if not np.ma.isMaskedArray(data):
        return data
    if data.dtype.kind == "M":
        return data.filled(np.datetime64("NaT"))
    return np.ma.filled(data.astype(np.float64 if data.dtype.kind in "fiu" else object), np.nan)


def _from_polars(column: Any) -> Any:
    # polars' own to_pandas needs pyarrow.
    values = column.to_numpy()
    zone = getattr(column.dtype, "time_zone", None)
    return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone) if zone else values
