"""The columns' names and units, from the lines above the first row."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

from ...findings import DataWarning
from .._labels import DATE_NAME, FLAG_NAME
from ._cells import VALUES, Kind, is_words, kind_of
from ._lines import SPACES, is_comment, split, uncommented

_UNIT = re.compile(
    r"[\[(].*[\])]|(?!\w\w.*[ _][\[(]).*[/%°²³$€£].*|[kcmµμn]?(?:m[23]?|g|l|s|w|pa)|hpa|m?bar|ft|in"
    r"|cfs|cumecs?|cms|pp[bm]|kn|kts?|mph|deg(?:rees?)?[ _]?(?:[cft]|north|east|true)?|usd|eur|gbp"
    r"|met(?:er|re)s|feet|units?|utc|sec|yr|mo|dy|hr|mn|days|hours|volts|ts|rn|.* \w+-[123]",
    re.IGNORECASE,
)
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the line under the header of a USGS file
_MOST_NAME_ROWS = 4


class Head(NamedTuple):
    """The first lines of a text, and what is known of them."""

    lines: list[str]
    rows: list[list[str]]  # their cells; none for a comment
    first: int  # the first row that is plainly data
    profile: list[Kind]
    separator: str
    missing: Set[str]
    offset: int  # the file's lines before these

    def cells(self, i: int) -> list[str]:
        """Also those of a comment."""
        return self.rows[i] or split(uncommented(self.lines[i]), self.separator)

    def number(self, i: int) -> int:
        return self.offset + i + 1

    def holding(self, *kinds: Kind) -> list[int]:
        return [j for j, kind in enumerate(self.profile) if kind in kinds]

    def kinds(self, row: list[str]) -> set[Kind]:
        return {kind_of(cell, self.missing) for cell in row}

    def has_value(self, i: int) -> bool:
        """Whether the row has a number or a date where the data do."""
        pairs = zip(self.rows[i], self.profile, strict=False)
        return any(kind in VALUES and kind_of(cell, self.missing) == kind for cell, kind in pairs)


class Header(NamedTuple):
    names: list[str]  # empty for a column without a name
    units: list[str]
    line: int | None  # the position of the line that holds the names, if there is one
    start: int  # and of the first line of data
    findings: list[DataWarning]


def find_header(head: Head, header_line: int | None) -> Header:
    findings: list[DataWarning] = []
    if header_line is not None:
        line = header_line - 1 if header_line else None
    elif (line := _line_of_names(head)) is not None:
        line = _above_units(head, line, findings)
    if line is None:
        return _no_header(head, is_stated=header_line is not None)

    names = _names(head, line)
    if names is None:
        raise ValueError(
            f"line {head.number(line)} has {len(head.cells(line))} names, but the rows have "
            f"{len(head.profile)} fields. Quote names and numbers that hold the separator, or give "
            "separator= or header_line= (0 if there is no header)"
        )
    start, units, more = _below_names(head, line, is_stated=header_line is not None)
    for row in more:
        if not any(row[1:]):  # pandas gives the name of its index a row of its own
            names[0] = row[0]
    if _repeated_name(head, names) or not all(names[j] for j in head.holding(Kind.NUMBER) if j):
        names = _combined(head, names, line, more)
    if repeated := _repeated_name(head, names):
        raise ValueError(
            f"line {head.number(line)} has the duplicate column name {repeated!r}; rename one, or "
            "give header_line= if the names are on another line"
        )
    if head.separator == SPACES:  # the dates, which come first, have no units
        units = [""] * (len(names) - len(units)) + units
    return Header(
        _distinct(names), (units + [""] * len(names))[: len(names)], line, start, findings
    )


def _no_header(head: Head, is_stated: bool) -> Header:
    start, dates = head.first, head.holding(Kind.DATE)
    for i in reversed(range(head.first)):  # doubtful rows are data too, unlike details
        row = head.rows[i]
        is_detail = len(row) != len(head.profile) and (not dates or not head.has_value(i))
        if any(row) and (is_detail or not head.has_value(i) or _is_labelled(head, row)):
            break
        start = i if any(row) else start
    message = (
        f"Found no header, so line {head.number(start)} is read as data. If it holds the names "
        f"pass header_line={head.number(start)}; header_line=0 says that there is none"
    )
    names = [f"column_{j + 1}" for j in range(len(head.profile))]
    findings = [] if is_stated else [DataWarning("no-header", message)]
    return Header(names, [""] * len(names), None, start, findings)


def _is_labelled(head: Head, row: list[str]) -> bool:
    """Whether a word stands first where the data have their date, as in ``start,2011-01-08``."""
    return head.profile[0] == Kind.DATE and row[0][:1].isalpha()


def _line_of_names(head: Head) -> int | None:
    """The last line above the data that can name its columns."""
    numeric = [j for j in head.holding(Kind.NUMBER) if j > 0] or [0]
    above = list(reversed(range(head.first)))
    full = [
        i
        for i in above
        if all(j < len(head.rows[i]) and head.rows[i][j] for j in numeric)
        and Kind.DATE not in head.kinds(head.rows[i])
    ]
    by_number = [i for i in full if _is_named_in_part(head, head.rows[i])]  # as gauges often are
    in_words = [i for i in full if is_words(head.rows[i], head.missing)]
    over_dates = [i for i in by_number if DATE_NAME.fullmatch(head.rows[i][0])]
    for i in sorted(in_words + over_dates, reverse=True)[:1] + by_number[:1]:
        if not _is_detail(head, i):
            return i
    for i in above:  # a header that is commented out, or that lacks some names
        if is_words(head.cells(i), head.missing) and "`" not in head.lines[i]:
            if not _is_detail(head, i):
                return i
            if head.rows[i]:
                break
    return None


def _is_named_in_part(head: Head, row: list[str]) -> bool:
    """Whether a word stands where the rows have a value, or nothing where they have a date."""
    pairs = {
        (kind_of(cell, head.missing), kind) for cell, kind in zip(row, head.profile, strict=False)
    }
    return (Kind.MISSING, Kind.DATE) in pairs or any((Kind.TEXT, kind) in pairs for kind in VALUES)


def _is_detail(head: Head, i: int) -> bool:
    """Whether a line is a title or a detail of the station, as its number of fields suggests."""
    row, names = head.cells(i), _names(head, i)
    below = (head.rows[k] for k in range(i + 1, head.first) if len(head.rows[k]) > 1)
    if any(_is_labelled(head, each) and Kind.DATE in head.kinds(each) for each in below):
        return True
    if len(row) == len(head.profile) or (names and len(names) == len(head.profile)):
        return False
    if is_comment(head.lines[i]) or head.separator == SPACES or len(row) == 1:
        return True
    if any(DATE_NAME.fullmatch(cell) for cell in row[:1]) and is_words(row, head.missing):
        return False
    is_one_of_several = i > 0 and len(head.rows[i - 1]) == len(row) and not _is_units(head, row)
    is_parted = any(
        any(head.rows[k]) and not head.has_value(k) and not _is_units(head, head.rows[k])
        for k in range(i + 1, head.first)
    )
    return is_one_of_several or is_parted or row[0].endswith(":") or not is_words(row, head.missing)


def _is_units(head: Head, row: list[str]) -> bool:
    cells = [cell for cell in row if cell.lower() not in head.missing]
    known = sum(bool(_UNIT.fullmatch(cell) or _FIELD_FORMAT.fullmatch(cell)) for cell in cells)
    return known >= max(len(cells) / 2, 1)


def _above_units(head: Head, line: int, findings: list[DataWarning]) -> int:
    """The line of the names, if ``line`` turns out to hold their units or to come after those."""

    def may_be_names(i: int) -> bool:
        if i < 0 or is_comment(head.lines[i]) != is_comment(head.lines[line]):
            return False
        row = head.cells(i)
        is_full = all(j < len(row) and row[j] for j in head.holding(Kind.NUMBER) if j)
        return is_full and is_words(row, head.missing) and not _is_detail(head, i)

    if not head.cells(line)[0] and may_be_names(line - 2) and _is_units(head, head.cells(line - 1)):
        return line - 2
    if not may_be_names(line - 1):
        return line
    row, upper = head.cells(line), head.cells(line - 1)
    if _is_units(head, row):
        return line - 1
    if head.rows[line] and len(set(upper)) == len(row) and not _repeated_name(head, row):
        number = head.number(line)
        message = (
            f"Lines {number - 1} and {number} could both be the header. Took line {number}; "
            f"header_line={number - 1} takes the other"
        )
        findings.append(DataWarning("unclear-header", message))
    return line


def _below_names(head: Head, line: int, is_stated: bool) -> tuple[int, list[str], list[list[str]]]:
    """Where the data start, the units, and any further rows of names."""
    start, units, more = line + 1, list[str](), list[list[str]]()
    # Rows of data cannot be all words if they have dates, nor come before the index's name.
    is_dated = Kind.DATE in head.profile
    index_row = max((i for i in range(start, head.first) if _names_the_index(head, i)), default=-1)
    for i in range(line + 1, head.first):
        row = head.cells(i) if is_comment(head.lines[line]) and i == line + 1 else head.rows[i]
        if not any(row):
            continue
        is_rule = re.fullmatch(r"[-=+|:]+", "".join(row))
        has_words = is_words(row, head.missing)
        if (
            has_words
            and not units
            and (_is_units(head, row) or (is_stated and i == line + 1 and i > index_row))
        ):
            if not all(map(_FIELD_FORMAT.fullmatch, row)):
                units = ["" if cell.lower() in head.missing else cell.strip("[]()") for cell in row]
        elif i <= index_row or (has_words and is_dated):
            more += [row] * (len(row) == len(head.profile))
        elif head.rows[i] and not is_rule:
            break
        start = i + 1
    return start, units, more


def _names_the_index(head: Head, i: int) -> bool:
    """Whether the row has only a name for the dates."""
    row = head.rows[i]
    if len(row) < 2 or any(row[1:]):
        return False
    return _is_labelled(head, row) or bool(DATE_NAME.fullmatch(row[0]))


def _names(head: Head, line: int) -> list[str] | None:
    """One name for each field, and perhaps more for trailing fields that the rows leave out."""
    names, profile, row = list(head.cells(line)), head.profile, head.rows[head.first]
    if head.separator == SPACES:
        text = uncommented(head.lines[line]).strip()
        # A name may hold single spaces if the names are aligned, or a space before its unit.
        for gap in (r"\s{2,}|\t", r",\s*", r"\s+(?![\[(])"):
            if len(names) > len(profile) and len(parts := re.split(gap, text)) in (
                len(profile),
                len(profile) - 1,
            ):
                names = parts
        names = [name.rstrip(",") for name in names]
    while len(names) > len(profile) and not names[-1]:
        names.pop()
    if len(names) == len(profile) - 1 and profile[:2] == [Kind.DATE, Kind.TIME]:
        names.insert(1, "")
    elif len(names) < len(profile) and head.rows[line]:
        unnamed = set(profile[len(names) :])
        is_aligned = profile[0] == Kind.DATE and DATE_NAME.fullmatch(names[0])
        if (unnamed == {Kind.MISSING} and not row[-1]) or (
            is_aligned and not unnamed & set(VALUES)
        ):
            names += [""] * (len(profile) - len(names))
        elif len(names) == len(profile) - 1 > 1 and not is_aligned and _has_row_names(head):
            names.insert(0, "")
    if len(names) < len(profile) or (len(names) > len(profile) and head.separator == SPACES):
        return None
    return [unicodedata.normalize("NFC", " ".join(name.split())) for name in names]


def _has_row_names(head: Head) -> bool:
    """Whether the first field may be R's name for the row, above which it writes nothing."""
    row = head.rows[head.first]
    if head.profile[0] != Kind.NUMBER or row[0] == "1":
        return True
    return row[0].isdigit() and (head.lines[head.first][0] == '"' or head.profile[1] == Kind.DATE)


def _repeated_name(head: Head, names: list[str]) -> str | None:
    """A name that two columns of measurements share."""
    numeric = (names[j] for j in head.holding(Kind.NUMBER) if j < len(names))
    counts = Counter(name for name in numeric if name and not FLAG_NAME.fullmatch(name))
    return next((name for name, count in counts.items() if count > 1), None)


def _combined(head: Head, names: list[str], line: int, below: list[list[str]]) -> list[str]:
    """Names from all the header's rows that tell the columns apart, such as field and ticker."""
    nearby = (head.rows[i] for i in reversed(range(max(line - _MOST_NAME_ROWS, 0), line)))
    above = list(itertools.takewhile(lambda row: len(row) == len(names), nearby))[::-1]
    numeric = [j for j in head.holding(Kind.NUMBER) if j or Kind.DATE in head.profile]
    # Each is a row's distance from the names, its place in the header, and its cells.
    candidates = [(len(above) - k + 0.0, k, _unmerged(row)) for k, row in enumerate(above)]
    candidates += [
        (k + 0.5, len(above) + 1 + k, row) for k, row in enumerate(below) if any(row[1:])
    ]
    chosen: dict[int, list[str]] = {}

    def count(rows: dict[int, list[str]]) -> int:
        return len({tuple(row[j] for row in rows.values()) for j in numeric})

    for _, order, row in [(0.0, len(above), names), *sorted(candidates)]:
        if len(row) == len(names) and count(chosen | {order: row}) > count(chosen):
            chosen[order] = row
    if not chosen or not (_repeated_name(head, names) or count(chosen) > count({0: names})):
        return names
    rows = [chosen[order] for order in sorted(chosen)]
    return [
        "_".join(row[j] for row in rows if row[j]) if j in numeric else name
        for j, name in enumerate(names)
    ]


def _unmerged(row: list[str]) -> list[str]:
    """A cell that is merged over several columns fills only the first."""
    filled = row[:1]
    for cell in row[1:]:
        filled.append(cell or filled[-1])
    return filled


def _distinct(names: list[str]) -> list[str]:
    """Columns of flags or units often share a name."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}_{seen[name]}" if name and seen[name] > 1 else name)
    return numbered
