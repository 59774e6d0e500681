"""Lines of text as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from ._limits import check_columns

SPACES = " "
# A spreadsheet's errors, such as #N/A and #DIV/0!, start with # too, and a name may start with %.
COMMENT = r"[ ]*(?:```|%(?![A-Za-z,;\t])|#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t]))"
_COMMENT = re.compile(COMMENT)


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    is_plain = line and separator != SPACES and '"' not in line
    cells = line.split(separator) if is_plain else next(records([line], separator), [])
    check_columns(len(cells))
    return list(map(str.strip, cells))


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def uncommented(line: str) -> str:
    return line.lstrip("#% ") if is_comment(line) else line
