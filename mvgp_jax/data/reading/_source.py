"""What kind of file this is, and for text, its content as UTF-8 with plain line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ._limits import MAX_CELLS, check_lines, check_size
from ._options import Options
from ._workbook import workbook_as_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# How each kind of file starts.
_READABLE = {
    "xlsx": rb"PK\x03\x04",
    "Parquet": rb"PAR1\x15",
    "Arrow": rb"ARROW1\0",
    "NetCDF": rb"CDF[\x01\x02]|\x89HDF\r\n",
}
_UNREADABLE = {
    "an old or encrypted Excel file": rb"\xd0\xcf\x11\xe0",
    "a PDF document": rb"%PDF-",
    "a binary image (PNG, JPEG, GIF or TIFF)": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "a binary GRIB file": rb"(?s:GRIB...[\x01\x02])",
    "a binary BUFR file": rb"(?s:BUFR...[\x02-\x04])",
    "a binary HDF4 or 64-bit-data NetCDF file": rb"\x0e\x03\x13\x01|CDF\x05",
    "a binary SQLite database": rb"SQLite format 3\0",
    "a binary MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a binary NumPy file": rb"\x93NUMPY",
    "a binary R data file": rb"RD[AX][23]\n|X\n\0\0",
    "a binary Python pickle": rb"\x80[\x02-\x05]",
    "a binary SPSS or Stata file": rb"\$FL[23]|<stata_dta>",
    "a bzip2, xz, zstd or 7z archive": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf",
    "a web page or XML, as a failed download leaves": rb"(?i:\s*<(?:!doctype|html|\?xml))",
    "JSON": rb'\s*(?:\[\s*)?\{\s*"',
}


class Source(NamedTuple):
    content: bytes  # of a workbook, its sheet as comma-separated text
    kind: str  # "text", or a key of `_READABLE`
    max_cells: int


def load(path: Path, options: Options) -> Source:
    with open(path, "rb") as file:
        check_size(size := os.fstat(file.fileno()).st_size)
        content = file.read() if size else _bounded(file)
    max_cells = max(MAX_CELLS, len(content))
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)), len(content))
        except (OSError, EOFError, zlib.error):
            raise ValueError("the compressed file is damaged or cut short") from None
    kind = _kind(content)
    if kind != "xlsx":
        options.refuse(("sheet",), f"is for xlsx workbooks, and this is a {kind} file")
    if kind == "text":
        return Source(_plain_text(content, options.encoding, max_cells), kind, max_cells)
    options.refuse(("encoding", "separator"), f"is for text files, and this one is {kind}")
    if kind == "xlsx":
        content = workbook_as_text(content, options.sheet, max_cells)
    return Source(content, kind, max_cells)


def _kind(content: bytes) -> str:
    for kind, start in (_READABLE | _UNREADABLE).items():
        if re.match(start, content[:200]):
            if kind in _READABLE:
                return kind
            raise ValueError(f"this is {kind}; unpack or save it as CSV, xlsx, Parquet or NetCDF")
    return "text"


def _plain_text(content: bytes, encoding: str | None, max_cells: int) -> bytes:
    if not (encoding := encoding or _marked_encoding(content)):
        _refuse_binary(content[:4096])  # before it fails to decode
    text = _to_utf8(content, encoding).removeprefix(codecs.BOM_UTF8)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _refuse_binary(text)
    check_lines(text, max_cells)
    return text.removesuffix(b"\x1a")


def _refuse_binary(text: bytes) -> None:
    if b"\0" in text:
        line = text.count(b"\n", 0, text.index(b"\0")) + 1
        raise ValueError(
            f"line {line} holds binary data; the file must be text, xlsx, Parquet or NetCDF"
        )


def _bounded(file: Any, packed: int | None = None) -> bytes:
    """Pipes and archives do not tell their size beforehand."""
    content = io.BytesIO()
    while chunk := file.read(2**24):
        check_size(content.tell() + len(chunk), packed)
        content.write(chunk)
    return content.getvalue()


def _to_utf8(content: bytes, encoding: str | None) -> bytes:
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
