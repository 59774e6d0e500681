"""A sheet of an xlsx workbook as comma-separated text, with one line for each row."""

import csv
import io
import itertools
import re
import warnings
import zipfile
import zlib
from typing import Any

from ...findings import DataWarning, warn
from ._limits import check_cells, check_columns, check_size

_MAX_SHEET_ROWS = 2**20


def workbook_as_text(content: bytes, sheet: str | int | None, max_cells: int) -> bytes:
    unreadable = "this is not a readable xlsx workbook; unpack it, or save it as xlsx or CSV"
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), len(content))
            members = archive.namelist()
    except zipfile.BadZipFile:
        raise ValueError(unreadable) from None
    if not any(name.startswith("xl/") for name in members):
        raise ValueError(
            f"this is a zip archive of {members[:5]}, not an xlsx workbook; unpack it, or save it "
            "as xlsx or CSV"
        )
    try:
        import openpyxl
    except ImportError:
        raise ImportError("reading xlsx needs the xlsx extra: pip install openpyxl") from None
    damage = (KeyError, OSError, SyntaxError, zipfile.BadZipFile, zlib.error)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return _sheet_as_text(_chosen_sheet(book.worksheets, sheet), max_cells)
    except damage:
        raise ValueError(unreadable) from None


def _chosen_sheet(sheets: list[Any], sheet: str | int | None) -> Any:
    for each in sheets:
        each.reset_dimensions()  # some writers state them wrongly
    names = [each.title for each in sheets]
    if sheet in names:
        return sheets[names.index(sheet)]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        return sheets[sheet]
    if sheet is not None:
        raise ValueError(f"there is no sheet {sheet!r}; the sheets are {names}")
    filled = [each for each in sheets if _has_table(each)] or sheets[:1]
    if len(filled) > 1:
        message = (
            f"Read the first of the sheets {[each.title for each in filled]}; choose with sheet="
        )
        warn(DataWarning("several-sheets", message))
    return filled[0]


def _has_table(sheet: Any) -> bool:
    rows = itertools.islice(sheet.values, 200)
    return sum(any(re.match(r"[-+.]?\d", str(cell)) for cell in row) for row in rows) > 1


def _as_text(cell: Any) -> str:
    text = " ".join(str(cell).splitlines())
    # A fourth decimal keeps a true 1.234 from being taken for thousands.
    return f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." else text


def _sheet_as_text(sheet: Any, max_cells: int) -> bytes:
    """Empty rows become empty lines, so that one stray cell far out costs little."""
    rows: dict[int, list[str]] = {}
    width = seen = 0
    for number, row in enumerate(itertools.islice(sheet.values, _MAX_SHEET_ROWS)):
        cells = ["" if cell is None else _as_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[number] = cells
            check_columns(width := max(width, len(cells)))
        seen += len(row)
        check_cells(max(seen, width * len(rows)), max_cells)
    text, written = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for number, cells in rows.items():
        text.write("\n" * (number - written))
        writer.writerow(cells + [""] * (width - len(cells)))
        written = number + 1
    return text.getvalue().encode()
