"""`read_table`, and the files that its first argument stands for."""

import csv
import datetime
import errno
import glob
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._labels import YEAR_NAME
from ._binary import read_binary
from ._categories import Categories
from ._join import in_file, join
from ._long import split_long
from ._options import Options
from ._record import Record
from ._source import load
from ._text import read_text

_Path = str | os.PathLike[str]

# pandas and openpyxl swap the warning filters as they work, so two threads would corrupt them.
_ONE_AT_A_TIME = threading.RLock()


def read_table(
    path: _Path | Iterable[_Path] | Mapping[str, _Path],
    *,
    columns: Sequence[str] | None = None,
    missing: Any = (),
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_column: str | Sequence[str] | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    repeated: str | None = None,
    separator: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    by: str | Sequence[str] | None = None,
    step: str | datetime.timedelta | None = None,
) -> pd.DataFrame:
    """Read one file or several as a table of floats, with the dates as its sorted index.

    The encoding, separator, header and the spelling of numbers and dates are worked out from each
    file. Whatever is ambiguous or unreadable raises a ValueError with the line and the option
    that settles it. Several files, and the stations of a long file, each give their own columns
    and are joined on time. Columns of text are left out with a warning, and units go into
    ``attrs["units"]``. docs/reference/files.md has the rules and the limits.

    Args:
        path: A file, a pattern such as ``"gauges/*.csv"``, a list of those, or a mapping from
            names to files. A file is text, perhaps gzipped; or xlsx, Parquet or NetCDF, which need
            the extras ``xlsx``, ``parquet`` and ``netcdf``.
        columns: The columns to read, in this order. The dates are read in any case. With several
            stations, a name may also be that of a station or of a variable.
        missing: Words or numbers that mark a missing value, besides NA and its like and those
            that the file declares; or a mapping from columns to theirs, with None for all.
        decimal: ``"."`` or ``","``. The other one then separates thousands.
        dayfirst: Whether 01/02/2024 is in February.
        date_column: The column that holds the dates; or those of the year, month, day and so on.
        date_format: A ``strftime`` form; ``"excel"`` or ``"matlab"`` for days; or ``"unix"``.
        timezone: The zone of local times, or the one to convert times with an offset to.
        repeated: Keep the ``"first"``, ``"last"``, ``"max"`` or ``"mean"`` of one station's rows
            with one date, or in one ``step``.
        separator: One character; ``" "`` stands for any run of spaces.
        header_line: The line that holds the names, counted from 1; 0 if there is none.
        encoding: The code page, if it is not Unicode or Windows-1252.
        sheet: A workbook's sheet, by name or by position from 0.
        by: The column or columns that say which station or parameter a row is of; ``[]`` for none.
        step: Keep each series' largest value in each such step: ``"1D"``, ``"1h"``, ``"month"``…

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "gauges.csv"
    ...     _ = path.write_text("Tag;Ulm;Passau\\n31.01.2024;12,5;1.204,5\\n")
    ...     mvgp.read_table(path).loc["2024-01-31"].tolist()
    [12.5, 1204.5]
    """
    options = Options(
        columns=columns,
        missing=missing,
        decimal=decimal,
        dayfirst=dayfirst,
        date_column=date_column,
        date_format=date_format,
        timezone=timezone,
        repeated=repeated,
        separator=separator,
        header_line=header_line,
        encoding=encoding,
        sheet=sheet,
        by=by,
        step=step,
    )
    return _read(path, options)


def read_with_covariates(path: Any, names: Sequence[str] | None, **given: Any) -> pd.DataFrame:
    """`read_table`, but the columns ``names`` may be text; None is for a file of covariates alone.

    A column of years that stands for the dates is read whatever ``columns`` says, as dates are.
    """
    options = Options(**given, categories=Categories(names))
    frame = _read(path, options, keep_years=True)
    rule = options.repeated or ("max" if options.step else None)
    if options.categories.codes and rule in ("max", "mean"):
        raise ValueError(
            f"covariate {next(iter(options.categories.codes))!r} is text, which has no largest or "
            "mean value; give the covariates a file of their own"
        )
    return options.categories.decode(frame)


def _read(path: Any, options: Options, keep_years: bool = False) -> pd.DataFrame:
    paths = _find_files(path.values() if isinstance(path, Mapping) else path)
    labels = {}
    if isinstance(path, Mapping):
        labels = {file: str(name) for name, each in path.items() for file in _find_files(each)}
    with _ONE_AT_A_TIME:
        records = [
            each
            for file in paths
            for each in _records(file, options, len(paths) > 1 or bool(labels))
        ]
        if keep_years and options.columns and records[0].times is None:
            years = set(filter(YEAR_NAME.fullmatch, records[0].all_names)) - set(options.columns)
            if years:
                options.columns += sorted(years)
                return _read(path, options)
        return join(records, labels, options)


def _find_files(given: Any) -> list[Path]:
    """The files that a path, a pattern or a list of those stands for."""
    several = (
        isinstance(given, Iterable)
        and not isinstance(given, str | bytes)
        and not hasattr(given, "read")
    )
    paths = []
    for each in given if several else [given]:
        if not isinstance(each, str | os.PathLike):
            raise ValueError(f"path must be the name of a file, got {type(each).__name__}")
        name = os.fspath(each)
        if os.path.lexists(name) or glob.escape(name) == name:
            paths.append(Path(name))
        elif matches := sorted(filter(os.path.isfile, glob.glob(name, recursive=True))):
            paths += map(Path, matches)
        else:
            raise FileNotFoundError(errno.ENOENT, "No such file, and none matches it", name)
    if not paths:
        raise ValueError("path must name at least one file")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice; name each once")
    return paths


def _records(path: Path, options: Options, is_one_of_several: bool) -> list[Record]:
    with in_file(path):
        try:
            source = load(path, options)
            blocks = (read_text if source.kind in ("text", "xlsx") else read_binary)(
                source, options
            )
        except csv.Error as error:
            raise ValueError(error) from None
        except MemoryError:
            raise ValueError("the table does not fit in memory; split the file") from None
        several = is_one_of_several or len(blocks) > 1
        for block in blocks:
            block.path = path
        return [record for block in blocks for record in split_long(block, options, several)]
