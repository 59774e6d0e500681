"""The columns of the user's files that are series to fit, and their covariates."""

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import (
    YEAR_NAME,
    carry_per_year,
    delaware,
    read_table,
    read_with_covariates,
    why_not_a_series,
)
from ..findings import DataWarning, warn
from ._arguments import READING
from ._covariates import covariate_names, read_covariates, read_design_life, year_column


class Inputs(NamedTuple):
    series: pd.DataFrame
    covariates: pd.DataFrame | None
    over: pd.DataFrame | None


def read_inputs(options: argparse.Namespace) -> Inputs:
    reading = {name: value for name in READING if (value := getattr(options, name)) is not None}
    over = read_design_life(options.over, reading) if options.over else None
    names = covariate_names(options)
    covariates = read_covariates(options, reading) if names is None else None
    if covariates is not None and options.missing:
        reading["missing"] = {k: own for k, own in options.missing.items() if k not in covariates}
    if not options.files:
        if names:
            raise ValueError("the example has no covariates; give --covariates a file")
        return Inputs(delaware(), covariates, over)
    if not (options.covariates or options.vary):
        frame = read_table(options.files, columns=options.columns, **reading)
        return Inputs(_measurements(frame, options), None, over)
    series, own = _series_and_covariates(options, names or [], reading)
    return Inputs(series, own if names else covariates, over)


def _series_and_covariates(
    options: argparse.Namespace, names: list[str], reading: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    columns = options.columns and list(dict.fromkeys([*options.columns, *names]))
    frame = read_with_covariates(options.files, names, columns=columns, **reading)
    if unknown := [name for name in names if name not in frame]:
        raise ValueError(
            f"--covariates takes one file, or columns of the data; {unknown[0]!r} is neither. The "
            f"columns are {list(frame.columns)}"
        )
    # Annual values need their years, to give ``time`` and to meet the covariates of those years.
    if year := year_column(frame):
        frame = frame.set_index(frame[year].astype(int))
    unasked = [name for name in frame if YEAR_NAME.fullmatch(name)] if year or columns else []
    series = _measurements(frame.drop(columns=[*names, *unasked]), options)
    return carry_per_year(series, 1.0) if year and _is_annual(frame[year]) else series, frame[names]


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
