"""Lengths of time as users write them: durations, and blocks of the calendar."""

import contextlib
import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?i:({'|'.join(MONTHS)})[a-z]*)"
_SPAN = re.compile(rf"{_MONTH}(?:\s*(?:-|–|to)\s*{_MONTH})?")
_UNITS = {
    12: r"Y[SE]?|y|AS?|years?|yearly|annual",
    3: r"Q[SE]?|quarters?",
    1: r"M[SE]?|months?",
}
_NAMED = {"water year": "Oct-Sep", "season": "QS-DEC"}


class CalendarBlock(NamedTuple):
    """Blocks of ``length`` months, one ``every`` so many months."""

    length: int
    every: int
    first_month: int | None  # a month in which one starts, from 0; None if any will do


def parse_calendar_block(size: Any) -> CalendarBlock | None:
    """From ``"year"``, ``"3M"``, ``"Oct-Sep"``, ``"season"`` or pandas' ``"YS-OCT"``; else None."""
    if not isinstance(size, str):
        return None
    text = _NAMED.get(re.sub("[-_]", " ", size.strip().lower()).removesuffix("s"), size.strip())
    if found := _SPAN.fullmatch(text):
        first, last = (MONTHS.index((name or found[1]).lower()) for name in found.groups())
        return CalendarBlock((last - first) % 12 + 1, 12, first)
    for months, unit in _UNITS.items():
        if found := re.fullmatch(rf"([1-9]\d*)?\s*(?:({unit})|([YAQ][SE]?)-{_MONTH})", text):
            count, _, code, anchor = found.groups()
            if code and not re.fullmatch(unit, code):
                continue
            length = months * int(count or 1)
            if anchor is None:
                return CalendarBlock(length, length, None if months == 1 else 0)
            # pandas names a block's first month after "YS", and its last after "YE" or "Y".
            first = MONTHS.index(anchor.lower()) + (not code.endswith("S"))
            return CalendarBlock(length, length, first % 12)
    return None


def parse_duration(value: Any) -> pd.Timedelta | None:
    """A positive duration from a timedelta or from text such as ``"7D"``; otherwise None."""
    duration = pd.NaT
    if isinstance(value, str) and (text := value.strip())[-1:].isalpha():
        text = text if text[0].isdigit() or text[0] in "-." else f"1{text}"
        with contextlib.suppress(ValueError):
            duration = pd.Timedelta(re.sub(r"(?<=\d)[dw]$", lambda unit: unit[0].upper(), text))
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        duration = pd.Timedelta(value)
    return duration if duration > pd.Timedelta(0) else None
