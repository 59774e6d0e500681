"""The columns of the user's files that are series to fit."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from ..data import YEAR_NAME, carry_per_year, delaware, read_table, why_not_a_series
from ..findings import DataWarning, warn
from ._arguments import READING


def read_series(options: argparse.Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The series, and their covariates."""
    if not options.files:
        return delaware(), None
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    names, covariates = options.covariates or [], None
    if len(names) == 1 and Path(names[0]).is_file():
        names, covariates = [], read_table(names[0])
    columns = options.columns and [
        *options.columns,
        *(n for n in names if n not in options.columns),
    ]
    frame = read_table(options.files, columns=columns, **given)
    if unknown := [name for name in names if name not in frame]:
        raise ValueError(
            f"--covariates takes one file, or columns of the data; {unknown[0]!r} is neither. The "
            f"columns are {list(frame.columns)}"
        )
    return _measurements(frame.drop(columns=names), options), frame[names] if names else covariates


def _measurements(frame: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    if options.columns is not None:
        return frame
    reasons = {name: why for name, column in frame.items() if (why := _not_a_series(column))}
    series = frame.drop(columns=list(reasons))
    if series.shape[1] < 2:
        raise ValueError(
            f"a fit needs at least two columns of measurements, but {', '.join(options.files)} "
            f"has {series.shape[1]}" + "".join(f"; {name!r} {why}" for name, why in reasons.items())
        )
    for name, why in reasons.items():
        message = f"Left out {name!r}, which {why}; --columns overrides this"
        warn(DataWarning("left-out", message, [name]))
    if isinstance(frame.index, pd.RangeIndex) and any(_is_annual(frame[name]) for name in reasons):
        return carry_per_year(series, 1.0)
    return series


def _not_a_series(column: pd.Series) -> str | None:
    return why_not_a_series(str(column.name), column.to_numpy(), np.sort(column.dropna()))


def _is_annual(column: pd.Series) -> bool:
    """Whether it names each year of a span exactly once."""
    return bool(YEAR_NAME.fullmatch(str(column.name)) and np.all(np.diff(np.sort(column)) == 1))
