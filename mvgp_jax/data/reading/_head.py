"""The first lines of a text, and what is known of them before its header is."""

from collections.abc import Set
from typing import NamedTuple

from ._cells import VALUES, Kind, kind_of
from ._lines import split, uncommented


class Head(NamedTuple):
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
