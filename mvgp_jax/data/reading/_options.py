"""The options of `read_table`, checked."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from .._periods import parse_calendar_block, parse_duration
from ._categories import Categories
from ._cells import plain

_CHOICES = {
    "decimal": (".", ","),
    "dayfirst": (True, False),
    "repeated": ("first", "last", "max", "mean"),
}


@dataclasses.dataclass
class Options:
    columns: Any = None
    missing: Any = ()
    decimal: str | None = None
    dayfirst: bool | None = None
    date_column: Any = None
    date_format: str | None = None
    timezone: str | None = None
    repeated: str | None = None
    separator: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    by: Any = None
    step: Any = None
    categories: Categories = dataclasses.field(default_factory=Categories)

    def __post_init__(self) -> None:
        for name in ("columns", "date_column", "by"):
            setattr(self, name, _as_names(getattr(self, name), name))
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *allowed):
                raise ValueError(f"{name} must be one of {list(allowed)}, got {value!r}")
        if self.dayfirst is not None and self.date_format is not None:
            raise ValueError("give either dayfirst= or date_format=, not both")
        mark = self.separator
        if mark is not None and not re.fullmatch(r"[\t -!#-,/:-@\[-`{-~]", str(mark)):
            raise ValueError(
                f"separator must be a tab, a space or one mark such as ';', got {mark!r}"
            )
        line = self.header_line
        if line is not None and (type(line) is not int or line < 0):
            raise ValueError(
                f"header_line must be a line number from 1, or 0 for none; got {line!r}"
            )
        if self.step is not None and not (
            parse_calendar_block(self.step) or parse_duration(self.step)
        ):
            raise ValueError(
                f"step must be a duration such as '1D', 'month' or 'year'; got {self.step!r}"
            )

    def missing_words(self, column: str | None = None) -> frozenset[str]:
        """The user's marks for a missing value, in lower case: in every column, or in this one."""
        marks = self.missing
        if isinstance(marks, Mapping):
            marks = {name and str(name): each for name, each in marks.items()}.get(column, ())
        marks = marks if isinstance(marks, list | tuple | set | frozenset) else [marks]
        return frozenset(plain(str(mark)).strip().lower() for mark in marks if mark is not None)

    def refuse(self, names: tuple[str, ...], reason: str) -> None:
        """An option that cannot apply is an error, so that none is ignored."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{name}= {reason}")


def _as_names(value: Any, option: str) -> list[str] | None:
    """One name or several, as a list."""
    if value is None:
        return None
    several = hasattr(value, "__iter__") and not isinstance(value, str)
    names = [str(name).strip() for name in (value if several else [value])]
    if len(set(names)) < len(names):
        raise ValueError(f"{option}= names a column twice")
    return names


def position(name: str, names: list[str]) -> int:
    if name not in names:
        raise ValueError(f"there is no column {name!r}; the columns are {names[:50]}")
    return names.index(name)
