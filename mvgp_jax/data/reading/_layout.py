"""Where the table sits in a text: its separator, what its columns hold, and its first row."""

import re
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

from ._cells import VALUES, Kind, is_words, kind_of
from ._head import Head
from ._header import Header, find_header
from ._limits import MAX_LINE_BYTES
from ._lines import SPACES, is_comment, split

_HEAD_LINES, _HEAD_CELLS, _PROFILE_ROWS = 1000, 10**5, 30
_DIGIT = re.compile(r"\d")
_LEADING_COMMENTS = re.compile(rb"(?:#.*\n)*+")


class Layout(NamedTuple):
    separator: str
    profile: list[Kind]  # what each column usually holds
    header: Header
    above: list[str]  # the lines above the first row
    sample: list[list[str]]  # the first rows


def find_layout(
    text: bytes, separator: str | None, header_line: int | None, missing: Set[str], offset: int = 0
) -> Layout:
    """``offset`` is the number of the file's lines that come before ``text``."""
    lines = _head(text, _HEAD_LINES + min(header_line or 0, len(text)))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        separator, lines[0] = separator or declared[1], ""
    content = ["" if is_comment(line) else line for line in lines]
    filled = [line for line in content[header_line or 0 :] if _DIGIT.search(line)]
    if not filled:
        raise ValueError("the file has no rows of numbers")
    separator = separator or _separator(filled[-_PROFILE_ROWS:], content, missing)
    profile = _profile([split(line, separator) for line in filled[-_PROFILE_ROWS:]], missing)

    rows, cells = [], 0
    for line in content:
        rows.append(split(line, separator))
        cells += len(rows[-1])
        if cells > max(_HEAD_CELLS, 2 * _PROFILE_ROWS * len(profile)) and len(rows) > (
            header_line or 0
        ):
            break
    first = _first_row(rows, profile, missing, header_line or 0)
    head = Head(lines, rows, first, profile, separator, missing, offset)
    header = find_header(head, header_line)
    sample = [row for row in rows[header.start :] if any(row)]
    return Layout(separator, profile, header, lines[: header.start], sample)


def _head(text: bytes, count: int) -> list[str]:
    start = text[:MAX_LINE_BYTES]
    if comments := _LEADING_COMMENTS.match(start):
        count += comments[0].count(b"\n")
    lines = start.split(b"\n", count)
    if len(lines) > count or len(text) > len(start):
        lines.pop()
    return [line.decode() for line in lines]


def _width(rows: list[list[str]]) -> int:
    """The number of fields that accounts for the most cells."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 4), width))


def _separator(lines: list[str], head: list[str], missing: Set[str]) -> str:
    """The separator that leaves the largest share of readable values."""
    scores, widths = {}, {}
    for separator in ("\t", ";", "|", ",", SPACES):
        if not any(separator in line for line in lines):
            continue
        rows = [split(line, separator) for line in lines]
        if (width := _width(rows)) > 1:
            kinds = [kind_of(cell, missing) for row in rows for cell in row[:50] if cell]
            share = sum(kind != Kind.TEXT for kind in kinds) / max(len(kinds), 1)
            usual = sum(len(row) >= width for row in rows) >= len(rows) / 2
            # Commas and spaces also occur inside values; the others do not.
            scores[separator] = share + (usual and share > 0 and separator in "\t;|")
            widths[separator] = width
    best = max(scores, key=scores.__getitem__, default=",")
    if best == "\t" and re.search(r"(?:^|\t)\d{4} +\d\d? +\d\d?\b", lines[-1]):
        # Spaces part the date and tabs the values. The header tells whether the date is one field.
        named = {
            mark
            for mark in ("\t", SPACES)
            for row in (split(line, mark) for line in head[:100])
            if len(row) == widths.get(mark) and is_words(row, missing)
        }
        return "\t" if named == {"\t"} else SPACES
    return best


def _profile(rows: list[list[str]], missing: Set[str]) -> list[Kind]:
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
    expected = [(j, kind) for j, kind in enumerate(profile) if kind in VALUES]
    if not expected:
        raise ValueError("the file has no columns of numbers; if it should, give its separator=")
    best, best_score = start, -1.0
    for i in range(start, len(rows)):
        if len(rows[i]) <= expected[-1][0]:
            continue
        found = [(kind_of(rows[i][j], missing), kind) for j, kind in expected]
        share = sum(kind == usual for kind, usual in found) / len(found)
        clean = all(
            kind == usual or (kind == Kind.MISSING and usual != Kind.DATE) for kind, usual in found
        )
        if clean and len(rows[i]) >= len(profile) and (share > 0.5 or Kind.DATE in profile):
            return i
        if (score := share + (clean and share > 0)) > best_score:
            best, best_score = i, score
    return min(best, len(rows) - 1)
