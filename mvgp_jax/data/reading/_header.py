"""Which lines above the first row hold the names, the units, or mere details."""

import re
from typing import NamedTuple

from ...findings import DataWarning
from .._labels import DATE_NAME
from ._cells import VALUES, Kind, is_words, kind_of
from ._head import Head
from ._header_names import combined_names, names_on, numbered_apart, repeated_name
from ._lines import SPACES, is_comment

_UNIT = re.compile(
    r"[\[(].*[\])]|(?!\w\w.*[ _][\[(]).*[/%°²³$€£].*|[kcmµμn]?(?:m[23]?|g|l|s|w|pa)|hpa|m?bar|ft|in"
    r"|cfs|cumecs?|cms|pp[bm]|kn|kts?|mph|deg(?:rees?)?[ _]?(?:[cft]|north|east|true)?|usd|eur|gbp"
    r"|met(?:er|re)s|feet|units?|utc|sec|yr|mo|dy|hr|mn|days|hours|volts|ts|rn|.* \w+-[123]",
    re.IGNORECASE,
)
_FIELD_FORMAT = re.compile(r"\d+[sdn]")  # the line under the header of a USGS file
_DETAIL = re.compile(
    r"(lat|lon|elev|alt|area|height|id|name|station|site|code|river|[xyz]\b).*", re.IGNORECASE
)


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

    names = names_on(head, line)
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
    if repeated_name(head, names) or not all(names[j] for j in head.holding(Kind.NUMBER) if j):
        names = combined_names(head, names, line, more)
    if repeated := repeated_name(head, names):
        raise ValueError(
            f"line {head.number(line)} has the duplicate column name {repeated!r}; rename one, or "
            "give header_line= if the names are on another line"
        )
    if head.separator == SPACES:  # the dates, which come first, have no units
        units = [""] * (len(names) - len(units)) + units
    return Header(
        numbered_apart(names), (units + [""] * len(names))[: len(names)], line, start, findings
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
    row, names = head.cells(i), names_on(head, i)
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
    if head.rows[line] and len(set(upper)) == len(row) and not repeated_name(head, row):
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
        elif i <= index_row or (is_dated and (has_words or _DETAIL.fullmatch(row[0]))):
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
