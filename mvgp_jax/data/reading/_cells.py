"""What one cell of text holds, and the error that points at it."""

import enum
import re
import unicodedata
from collections.abc import Iterable, Set

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null", "none"}
    | {"nil", "missing", "-", "--", "---", "–", "—", ".", "..", "?", "\\n", "--:--"}
)

CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>[a-z]{1,4})?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    r"\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}|\d{4}[-/]\d\d|\d\d?/\d{4}"
    r"|\d{8}(?=[T ]\d\d?:|T\d\d)"
    rf"|(?:\d{{1,4}}[-/. ]*)?{_MONTH}[-/ ]*(?:\d\d?[-/, ]+)?\d{{2,4}}"
)
_DATE = re.compile(
    rf"\d{{10}}:\d\d|(?:{_DAY})(?:(?:[T_]|,?\s+){CLOCK}|T\d+Z?|[-_ ]\d\d)?", re.IGNORECASE
)
_TIME = re.compile(CLOCK, re.IGNORECASE)
_NUMBER = re.compile(r"[-+(]?(?:[.,]?\d[\d.,']*(?: \d{3}[\d.,]*)*(?:[eE][-+]?\d+)?|inf)[-)*#]?")


class Kind(enum.Enum):
    MISSING = enum.auto()
    NUMBER = enum.auto()
    DATE = enum.auto()
    TIME = enum.auto()
    TEXT = enum.auto()


VALUES = (Kind.NUMBER, Kind.DATE, Kind.TIME)


class CellError(ValueError):
    """A fault in one row of a column. The reader adds the line and the column's name."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


def plain(text: str) -> str:
    """``text`` with typographic spaces, signs and digits replaced by their ASCII forms."""
    if text.isascii():
        return text
    # Unicode's compatibility form would read 10³ as 103.
    wide = re.sub("[\uff01-\uff5e]+", lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return re.sub("[\xa0\u2007\u2009\u202f]", " ", wide).replace("−", "-").replace("’", "'")


def as_lines(cells: Iterable[str]) -> str:
    """One cell a line, so that a regular expression can go through them in one pass."""
    cells = list(cells)
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    text = plain(text)
    if " " in text or "\t" in text:
        text = "\n".join(map(str.strip, text.split("\n")))
    return text


def kind_of(cell: str, missing: Set[str]) -> Kind:
    cell = plain(cell).strip()
    if cell.lower() in missing:
        return Kind.MISSING
    if len(cell) <= 64:
        for pattern, kind in ((_DATE, Kind.DATE), (_NUMBER, Kind.NUMBER), (_TIME, Kind.TIME)):
            if pattern.fullmatch(cell):
                return kind
    return Kind.TEXT


def is_words(cells: Iterable[str], missing: Set[str]) -> bool:
    """Whether some cell is filled, and none holds a value."""
    kinds = (kind for cell in cells if (kind := kind_of(cell, missing)) != Kind.MISSING)
    return next(kinds, None) == Kind.TEXT and all(kind == Kind.TEXT for kind in kinds)
