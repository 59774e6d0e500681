"""The covariates of some rows."""

import dataclasses
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

#: The covariates that dates give: the year with its fraction, and that fraction.
TIME, SEASON = "time", "season"


@dataclasses.dataclass(frozen=True, eq=False)
class Covariates:
    """Arrays by name: of floats, or of text for categories."""

    values: dict[str, NDArray]
    n: int

    def take(self, rows: Any) -> "Covariates":
        return Covariates({name: own[rows] for name, own in self.values.items()}, len(rows))

    def only(self, names: Iterable[str]) -> "Covariates":
        return Covariates({name: self.values[name] for name in names}, self.n)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, index=pd.RangeIndex(self.n))


def from_dates(dates: pd.DatetimeIndex) -> dict[str, NDArray]:
    """`TIME` and `SEASON`, by the local clock."""
    times = dates.tz_localize(None).to_numpy("M8[s]")
    years = times.astype("M8[Y]")
    start, stop = years.astype("M8[s]"), (years + 1).astype("M8[s]")
    season = (times - start) / (stop - start)
    return {TIME: 1970 + years.astype(float) + season, SEASON: season}


def as_values(name: str, column: pd.Series) -> NDArray:
    """Floats with NaN where missing, or text that is empty there."""
    if column.dtype.kind in "fiub" and not isinstance(column.dtype, pd.CategoricalDtype):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if np.isinf(values).any():
            raise ValueError(f"covariate {name!r} holds infinite values")
        return values
    if column.dtype.kind in "mMc":
        raise ValueError(f"covariate {name!r} holds {column.dtype} values; convert them to numbers")
    return np.where(column.isna(), "", as_text(column.astype(object).to_numpy()))


def as_text(values: NDArray) -> NDArray:
    """The names of categories. The number 1, or an accent, is the same however it is stored."""
    if values.dtype.kind == "U":
        return values
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    is_number = [isinstance(x, float | int | np.number | np.bool_) for x in distinct]
    names = [f"{x:.15g}" if own else str(x) for x, own in zip(distinct, is_number, strict=True)]
    return np.array([unicodedata.normalize("NFC", name) for name in names], str)[codes]


def is_text(values: NDArray) -> bool:
    return values.dtype.kind == "U"


def is_missing(values: NDArray) -> NDArray:
    return values == "" if is_text(values) else np.isnan(values)
