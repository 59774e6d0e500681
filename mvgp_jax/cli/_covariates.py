"""The covariates of a command: columns of the data's files, or files of their own."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import YEAR_NAME, read_with_covariates
from ..findings import DataWarning, warn

#: The reading options that also serve a file of covariates, where it needs them.
_SHARED = ("decimal", "dayfirst", "encoding")
_MONTHS = {"jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"}


def covariate_names(options: argparse.Namespace) -> list[str] | None:
    """The columns of the data that ``--covariates`` names; None if it names a file."""
    words = options.covariates or []
    if len(words) == 1 and Path(words[0]).is_file():
        return None
    return list(dict.fromkeys(words[0].split(",") if len(words) == 1 else words))


def read_covariates(options: argparse.Namespace, reading: dict[str, Any]) -> pd.DataFrame:
    path = options.covariates[0]
    frame = _read(path, "--covariates", reading)
    if options.vary is not None:
        return frame
    if {name[:3].lower() for name in frame} >= _MONTHS:
        raise ValueError(
            f"--covariates {path} has a column for each month, and each would be a covariate. Give "
            "it a row for each month, or name the columns to use in --vary"
        )
    # Beside numbers, a column of text that nobody named is more often a remark than a category.
    numbers = frame.select_dtypes("number")
    text = [name for name in frame if name not in numbers]
    if not text or all(map(YEAR_NAME.fullmatch, numbers)):
        return frame
    message = f"Left out the covariates {text}, which are text. To use them, name them in vary"
    warn(DataWarning("text-columns", message, text))
    return numbers


def read_design_life(path: str, reading: dict[str, Any]) -> pd.DataFrame:
    if path.isdigit() and not Path(path).exists():
        raise ValueError(f"--over takes a file with a row for each year, not the number {path}")
    return _read(path, "--over", reading)


def _read(path: str, option: str, reading: dict[str, Any]) -> pd.DataFrame:
    """It may come from elsewhere than the data, so it is first read by what it says of itself."""
    marks = reading.get("missing", ())
    with contextlib.suppress(ValueError):
        return read_with_covariates(path, None, missing=marks)
    shared = {name: reading[name] for name in _SHARED if name in reading}
    try:
        return read_with_covariates(path, None, missing=marks, **shared)
    except ValueError as error:
        raise ValueError(
            f"{option} {str(error).removesuffix('.')}. Of the options for reading, only --missing, "
            "--decimal, --dayfirst, --monthfirst and --encoding reach this file, and they hold for "
            "the data too"
        ) from None


def year_column(frame: pd.DataFrame) -> str | None:
    """The column that gives each row of a table without dates a year of its own."""
    if isinstance(frame.index, pd.RangeIndex):
        for name in filter(YEAR_NAME.fullmatch, frame.select_dtypes("number")):
            if frame[name].is_unique and np.all(frame[name] % 1 == 0):
                return str(name)
    return None
