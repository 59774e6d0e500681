"""The columns of the user's file that are series to fit."""

import argparse
import re
import warnings

import numpy as np
import pandas as pd

from ..data import delaware, read_table
from ..data._time_base import carry_per_year
from ._arguments import READING

_YEAR = re.compile(r"(water[_ ]?)?(year|yr)|jahr|ann[ée]e|año|anno|jaar", re.IGNORECASE)
_LABEL = re.compile(
    r"month|day|hour|minute|week|doy|index|row|(.*[_ ])?(id|flag|code)|(site|station)_no",
    re.IGNORECASE,
)


def read_series(options: argparse.Namespace) -> pd.DataFrame:
    if options.file is None:
        return delaware()
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    frame = read_table(options.file, columns=options.columns, **given)
    if options.columns is not None:
        return frame
    reasons = {name: why for name, column in frame.items() if (why := _not_a_series(column))}
    series = frame.drop(columns=list(reasons))
    if series.shape[1] < 2:
        raise ValueError(
            f"{options.file} needs at least two columns of measurements, but has {series.shape[1]}"
            + "".join(f"; {name!r} {why}" for name, why in reasons.items())
        )
    for name, why in reasons.items():
        warnings.warn(f"Left out {name!r}, which {why}; --columns overrides this", stacklevel=1)
    if isinstance(frame.index, pd.RangeIndex) and any(_is_annual(frame[name]) for name in reasons):
        return carry_per_year(series, 1.0)
    return series


def _not_a_series(column: pd.Series) -> str | None:
    values, name = column.dropna().to_numpy(), str(column.name)
    if not len(values):
        return "is empty"
    if len(values) > 4 and len(np.unique(values[:1000])) <= 2 and len(np.unique(values)) <= 2:
        return "is a flag or a constant"
    if _YEAR.fullmatch(name):
        return "holds years"
    if name.lower() == "time" or (_LABEL.fullmatch(name) and np.all(values % 1 == 0)):
        return "labels the rows"
    steps = np.diff(values)
    if len(values) > 10 and (np.allclose(steps, steps[0], atol=0) or set(steps[:5000]) == {0, 1}):
        return "counts the rows or the time"
    return None


def _is_annual(column: pd.Series) -> bool:
    """Whether it names each year of a span exactly once."""
    return bool(_YEAR.fullmatch(str(column.name)) and np.all(np.diff(np.sort(column)) == 1))
