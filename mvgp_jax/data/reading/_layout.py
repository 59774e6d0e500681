"""Where the table sits in a text file: its separator, its header and its first row."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from ...findings import DataWarning, warn
from ._cells import Kind, kind_of
from ._source import check_columns

SPACES = " "
# A spreadsheet's errors, such as #N/A and #DIV/0!, start with # too.
COMMENT = r"[ ]*(?:```|#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+[,;\t]))"

_HEAD_LINES, _HEAD_BYTES, _PROFILE_ROWS = 1000, 2**22, 30
_VALUES = (Kind.NUMBER, Kind.DATE, Kind.TIME)
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[/%°²³$€£].*|[kcmµμn]?(?:m[23]?|g|l|s|w|pa)|hpa|m?bar|ft|in|cfs|cumecs?|cms"
    r"|pp[bm]|kn|kts?|mph|deg ?[cf]?|usd|eur|gbp|met(?:er|re)s|feet|units?",
    re.IGNORECASE,
)
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the line under the header of a USGS file


class Layout(NamedTuple):
    separator: str
    names: list[str]  # empty for a column without a name
    units: list[str]
    skipped: int  # lines above the first row
    sample: list[list[str]]  # the first rows


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_layout(
    text: bytes, separator: str | None, header_line: int | None, missing: Set[str]
) -> Layout:
    lines = _head(text, _HEAD_LINES + min(header_line or 0, len(text)))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        separator, lines[0] = separator or declared[1], ""
    content = ["" if re.match(COMMENT, line) else line for line in lines]
    filled = [line for line in content[header_line or 0 :] if re.search(r"\d", line)]
    if not filled:
        raise ValueError("the file has no rows of numbers")
    separator = separator or _separator(filled[-_PROFILE_ROWS:], missing)
    profile = _profile([_split(line, separator) for line in filled[-_PROFILE_ROWS:]], missing)

    rows = [_split(line, separator) for line in content[: 10**6 // len(profile) + 1]]
    first = _first_row(rows, profile, missing, header_line or 0)
    if header_line is not None:
        header = header_line - 1 if header_line else None
    elif (header := _header(rows[:first], profile, missing)) is None:
        header = _odd_header(lines, rows[:first], separator, len(profile), missing)
    if header is None:
        # Rows above the first plain one are data too, if they hold any value.
        start = next((i for i in range(first) if _has_value(rows[i], missing)), first)
        if header_line is None:
            message = (
                f"Found no header, so line {start + 1} is read as data. If it holds the names pass "
                f"header_line={start + 1}; header_line=0 says that there is none"
            )
            warn(DataWarning("no-header", message))
        names = [f"column_{j + 1}" for j in range(len(profile))]
        return Layout(separator, names, [""] * len(names), start, rows[start:])

    line = lines[header] if content[header] else lines[header].lstrip("# ")
    names = _names(line, separator, profile, rows[first], header + 1)
    units, start = [""] * len(names), header + 1
    below = rows[start] if start < first else []
    if _is_words(below, missing) and (header_line or _is_units(below, missing)):
        if not all(map(_FIELD_FORMAT.fullmatch, below)):
            found = ["" if cell.lower() in missing else cell.strip("[]()") for cell in below]
            units = (found + units)[: len(names)]
        start += 1
    if start < first and re.fullmatch(r"[-=+|:]+", "".join(rows[start])):
        start += 1  # a rule under the header, or dashes for units
    return Layout(separator, names, units, start, rows[start:])


def _head(text: bytes, count: int) -> list[str]:
    lines = text[:_HEAD_BYTES].split(b"\n", count)
    if len(lines) > count or len(text) > _HEAD_BYTES:
        lines.pop()
    if not lines:
        raise ValueError(f"line 1 is past the limit of {_HEAD_BYTES:,} bytes or 10,000 columns")
    return [line.decode() for line in lines]


def _split(line: str, separator: str) -> list[str]:
    cells = next(records([line], separator), [])
    check_columns(len(cells))
    return [cell.strip() for cell in cells]


def _width(rows: list[list[str]]) -> int:
    """The number of fields that accounts for the most cells."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 4), width))


def _separator(lines: list[str], missing: Set[str]) -> str:
    """The separator that leaves the largest share of readable values."""
    shares = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        if not any(separator in line for line in lines):
            continue
        rows = [_split(line, separator) for line in lines]
        if (width := _width(rows)) > 1:
            kinds = [kind_of(cell, missing) for row in rows for cell in row[:50] if cell]
            share = sum(kind != Kind.TEXT for kind in kinds) / max(len(kinds), 1)
            usual = sum(len(row) == width for row in rows) >= len(rows) / 2
            # Commas and spaces also occur inside values; the others do not.
            shares[separator] = share + (usual and share > 0 and separator in "\t;|")
    return max(shares, key=shares.__getitem__, default=",")


def _profile(rows: list[list[str]], missing: Set[str]) -> list[Kind]:
    """What each column usually holds."""
    width = _width(rows)
    profile = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        kinds = Counter(kind_of(cell, missing) for cell in reversed(column))
        del kinds[Kind.MISSING]
        # The header, or details above it, may be among these rows.
        kinds[Kind.TEXT] = kinds[Kind.TEXT] if len(kinds) == 1 else 0
        profile.append(kinds.most_common(1)[0][0] if kinds.total() else Kind.MISSING)
    return profile


def _first_row(rows: list[list[str]], profile: list[Kind], missing: Set[str], start: int) -> int:
    """The first row that is plainly data. Doubtful ones between it and the header are read too."""
    expected = [(j, kind) for j, kind in enumerate(profile) if kind in _VALUES]
    if not expected:
        raise ValueError("the file has no columns of numbers; if it should, give its separator=")
    best, best_score = start, -1.0
    for i in range(start, len(rows)):
        if len(rows[i]) < len(profile):
            continue
        found = [(kind_of(rows[i][j], missing), kind) for j, kind in expected]
        share = sum(kind == usual for kind, usual in found) / len(found)
        clean = all(
            kind == usual or (kind, usual) == (Kind.MISSING, Kind.NUMBER) for kind, usual in found
        )
        if clean and (share > 0.5 or Kind.DATE in profile):
            return i
        if (score := share + (clean and share > 0)) > best_score:
            best, best_score = i, score
    return min(best, len(rows) - 1)


def _is_words(row: list[str], missing: Set[str]) -> bool:
    kinds = {kind_of(cell, missing) for cell in row}
    return kinds - {Kind.MISSING} == {Kind.TEXT}


def _has_value(row: list[str], missing: Set[str]) -> bool:
    return any(kind_of(cell, missing) in _VALUES for cell in row)


def _is_units(row: list[str], missing: Set[str]) -> bool:
    cells = [cell for cell in row if cell.lower() not in missing]
    known = sum(bool(_UNIT.fullmatch(cell) or _FIELD_FORMAT.fullmatch(cell)) for cell in cells)
    return known >= max(len(cells) / 2, 1)


def _header(above: list[list[str]], profile: list[Kind], missing: Set[str]) -> int | None:
    """The last row above the data with a name for every column of numbers."""
    numeric = [j for j, kind in enumerate(profile) if kind == Kind.NUMBER and j > 0] or [0]
    full = [i for i, row in enumerate(above) if all(j < len(row) and row[j] for j in numeric)]
    full = [i for i in full if Kind.DATE not in (kind_of(cell, missing) for cell in above[i])]
    words = [i for i in full if _is_words(above[i], missing)]
    if not words:  # gauges are often named by number
        named = [i for i in full if _is_named_in_part(above[i], profile, missing)]
        return max(named, default=None)
    last = words[-1]
    if last - 1 in words and _is_units(above[last], missing):
        return last - 1
    if last - 1 in words and len(set(above[last - 1])) == len(above[last]):
        message = (
            f"Lines {last} and {last + 1} could both be the header. Took line {last + 1}; "
            f"header_line={last} takes the other"
        )
        warn(DataWarning("unclear-header", message))
    return last


def _is_named_in_part(row: list[str], profile: list[Kind], missing: Set[str]) -> bool:
    """Whether a word stands where the rows have a value, or nothing where they have a date."""
    pairs = {(kind_of(cell, missing), usual) for cell, usual in zip(row, profile, strict=False)}
    return (Kind.MISSING, Kind.DATE) in pairs or any((Kind.TEXT, kind) in pairs for kind in _VALUES)


def _odd_header(
    lines: list[str], above: list[list[str]], separator: str, width: int, missing: Set[str]
) -> int | None:
    """A header that is commented out, or that lacks some names."""
    for i in reversed(range(len(above))):
        cells = above[i] or _split(lines[i].lstrip("# "), separator)
        if _is_words(cells, missing) and (
            above[i] or (len(cells) == width and "`" not in lines[i])
        ):
            return i
    return None


def _names(
    line: str, separator: str, profile: list[Kind], row: list[str], number: int
) -> list[str]:
    names = _split(line, separator)
    if separator == SPACES and len(names) > len(profile):
        names = re.split(r"\s{2,}|\t", line.strip())  # aligned names may hold single spaces
    if len(names) == len(profile) - 1:
        if profile[:2] == [Kind.DATE, Kind.TIME]:
            names.insert(1, "")
        elif not row[-1] and profile[-1] == Kind.MISSING:
            names.append("")
        elif len(names) > 1 and (profile[0] != Kind.NUMBER or row[0] == "1"):
            names.insert(0, "")  # R writes no name above its row names
    while len(names) > len(profile) and not names[-1]:
        names.pop()
    if len(names) != len(profile):
        raise ValueError(
            f"line {number} has {len(names)} names, but the rows have {len(profile)} fields. Quote "
            "names and numbers that hold the separator, or give separator= or header_line= (0 if "
            "there is no header)"
        )
    names = [unicodedata.normalize("NFC", " ".join(name.split())) for name in names]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise ValueError(
            f"line {number} has the duplicate column name {repeated[0]!r}; rename one, or give "
            "header_line= if the names are on another line"
        )
    return names
