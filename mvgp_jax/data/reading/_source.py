"""From a file as it was saved to UTF-8 text with plain line ends."""

import codecs
import csv
import gzip
import io
import itertools
import os
import re
import warnings
import zipfile
import zlib
from typing import Any, NamedTuple

from ...findings import DataWarning, warn

MAX_BYTES = 2**30
MAX_COLUMNS = 10_000
MAX_LINE_BYTES = 2**22
# A larger table needs a byte on disk for each cell, so that no small file can fill the memory.
MAX_CELLS = 3 * 10**7
# A file may unpack to so many bytes, or to so many times its size if that is more.
_UNPACKED_BYTES, _UNPACKED_RATIO = 2**27, 100
_MAX_SHEET_ROWS = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source(NamedTuple):
    text: bytes
    is_workbook: bool  # if so, ``text`` is comma-separated, with one line for each row
    max_cells: int


def load(path: str | os.PathLike[str], encoding: str | None, sheet: str | int | None) -> Source:
    with open(path, "rb") as file:
        _check_size(size := os.fstat(file.fileno()).st_size)
        content = file.read() if size else _bounded(file)
    max_cells = max(MAX_CELLS, len(content))
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)), len(content))
        except (OSError, EOFError, zlib.error):
            raise ValueError("the compressed file is damaged or cut short") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        if encoding is not None:
            raise ValueError("encoding= is for text files, and this is a workbook")
        return Source(_from_workbook(content, sheet, max_cells), True, max_cells)
    if sheet is not None:
        raise ValueError("sheet= is for xlsx workbooks, and this is a text file")
    text = _to_utf8(content, encoding).removeprefix(codecs.BOM_UTF8)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in text:
        line = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise ValueError(f"line {line} holds binary data; the file must be CSV, TSV or xlsx")
    _check_lines(text, max_cells)
    return Source(text.removesuffix(b"\x1a"), False, max_cells)


def check_cells(count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(
            f"the table has more than {limit:,} cells, counting empty ones, which is the limit for "
            "a file of this size; delete the empty rows and columns, or unpack or split the file"
        )


def _check_lines(text: bytes, max_cells: int) -> None:
    if len(text) > max_cells:  # it was packed
        check_cells(max(text.count(mark) for mark in b"\n,;\t|"), max_cells)
    start = 0
    while start + MAX_LINE_BYTES < len(text):
        if (end := text.rfind(b"\n", start, start + MAX_LINE_BYTES)) < 0:
            line = text.count(b"\n", 0, start) + 1
            raise ValueError(
                f"line {line} is past the limit of {MAX_LINE_BYTES:,} bytes or 10,000 columns"
            )
        start = end + 1


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise ValueError(
            f"the table has more than {MAX_COLUMNS:,} columns, which is the limit; it needs one "
            "column for each site and one row for each time"
        )


def _check_size(size: int, packed: int | None = None) -> None:
    if packed is not None and size > max(_UNPACKED_BYTES, _UNPACKED_RATIO * packed):
        raise ValueError(
            f"the file unpacks to more than {_UNPACKED_BYTES >> 20} MiB and {_UNPACKED_RATIO} "
            "times its size, which is the limit; unpack it yourself, or save it as CSV"
        )
    if size > MAX_BYTES:
        raise ValueError(
            f"the file holds more than {MAX_BYTES / 2**30:g} GiB, which is the limit; split it, or "
            "read it with pandas and pass the DataFrame"
        )


def _bounded(file: Any, packed: int | None = None) -> bytes:
    """Pipes and archives do not tell their size beforehand."""
    content = io.BytesIO()
    while chunk := file.read(2**24):
        _check_size(content.tell() + len(chunk), packed)
        content.write(chunk)
    return content.getvalue()


def _to_utf8(content: bytes, encoding: str | None) -> bytes:
    encoding = encoding or _marked_encoding(content)
    if encoding is None and content.isascii():
        return content
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            return content.decode(candidate).encode()
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not a known text encoding") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    raise ValueError(
        f"line {line} is not {encoding or 'UTF-8 or Windows-1252'} text; if the file is CSV or "
        "TSV, name its code page, such as encoding='cp1250'"
    )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its digits.
    even, odd = content[:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _from_workbook(content: bytes, sheet: str | int | None, max_cells: int) -> bytes:
    unreadable = "this is not a readable xlsx workbook; unpack it, or save it as xlsx or CSV"
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), len(content))
    except zipfile.BadZipFile:
        raise ValueError(unreadable) from None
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
