"""One name for each column, from a line of the header or from several."""

import itertools
import re
import unicodedata
from collections import Counter

from .._labels import DATE_NAME, FLAG_NAME
from ._cells import VALUES, Kind
from ._head import Head
from ._lines import SPACES, uncommented

_MOST_NAME_ROWS = 4


def names_on(head: Head, line: int) -> list[str] | None:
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
    if not row[0].isdigit():
        return False
    if head.lines[head.first][0] == '"' or head.profile[1] == Kind.DATE:
        return True
    # Under commas, one field too many may as well come from a decimal comma.
    firsts = [int(each[0]) for each in head.rows[head.first :][:30] if each and each[0].isdecimal()]
    return (
        head.separator != ","
        and len(firsts) > 4
        and all(a < b for a, b in itertools.pairwise(firsts))
    )


def repeated_name(head: Head, names: list[str]) -> str | None:
    """A name that two columns of measurements share."""
    numeric = (names[j] for j in head.holding(Kind.NUMBER) if j < len(names))
    counts = Counter(name for name in numeric if name and not FLAG_NAME.fullmatch(name))
    return next((name for name, count in counts.items() if count > 1), None)


def combined_names(head: Head, names: list[str], line: int, below: list[list[str]]) -> list[str]:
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

    def unfitness(candidate: tuple[float, int, list[str]]) -> tuple[bool, float]:
        """Coordinates tell the columns apart too, but make poor names."""
        distance, _, row = candidate
        return any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row), distance

    def count(rows: dict[int, list[str]]) -> int:
        return len({tuple(row[j] for row in rows.values()) for j in numeric})

    for _, order, row in [(0.0, len(above), names), *sorted(candidates, key=unfitness)]:
        if len(row) == len(names) and count(chosen | {order: row}) > count(chosen):
            chosen[order] = row
    if not chosen or not (repeated_name(head, names) or count(chosen) > count({0: names})):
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


def numbered_apart(names: list[str]) -> list[str]:
    """Columns of flags or units often share a name."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name}_{seen[name]}" if name and seen[name] > 1 else name)
    return numbered
