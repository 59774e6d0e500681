"""Lines of text as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from ._limits import check_columns

SPACES = " "
# A spreadsheet's errors, such as #N/A and #DIV/0!, start with # too, and a name may start with %.
COMMENT = r"[ ]*(?:```|%(?![A-Za-z,;\t])|#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t]))"


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    cells = next(records([line], separator), [])
    check_columns(len(cells))
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return re.match(COMMENT, line) is not None


def uncommented(line: str) -> str:
    return line.lstrip("#% ") if is_comment(line) else line
