"""Columns of numbers that label or qualify the rows, and measure nothing."""

import re

import numpy as np
from numpy.typing import NDArray

from ..findings import DataWarning

YEAR_NAME = re.compile(r"(water[_ ]?)?(year|yr)|jahr|ann[ée]e|año|anno|jaar", re.IGNORECASE)
_LABEL_NAME = re.compile(
    r"month|day|hour|minute|week|doy|index|row|(.*[_ ])?(id|flag|code)|(site|station)_no",
    re.IGNORECASE,
)
_FEWEST_ROWS = 11


def why_not_a_series(name: str, values: NDArray, ordered: NDArray) -> str | None:
    """What the column does instead, given its values by row and its observed ones sorted."""
    if not len(ordered):
        return "is empty"
    if len(ordered) > 4:
        above_least = min(ordered.searchsorted(ordered[0], "right"), len(ordered) - 1)
        if ordered[above_least] == ordered[-1]:
            return "is a flag or a constant"
    if YEAR_NAME.fullmatch(name):
        return "holds years"
    if name.lower() == "time" or (_LABEL_NAME.fullmatch(name) and np.all(ordered % 1 == 0)):
        return "labels the rows"
    if len(ordered) >= _FEWEST_ROWS and _counts(values):
        return "counts the rows or the time"
    return None


def label_finding(name: str, values: NDArray, ordered: NDArray) -> DataWarning | None:
    if (why := why_not_a_series(name, values, ordered)) is None:
        return None
    message = f"Column {name!r} {why}, so it has no extremes to analyse; drop it"
    return DataWarning("not-a-series", message, [name])


def _counts(values: NDArray) -> bool:
    """Whether the values go by one even step, or rise by one now and then."""
    first, second, third = values[:3].tolist()
    steps = (second - first, third - second)
    if abs(steps[1] - steps[0]) > 1e-5 * abs(steps[0]) and not set(steps) <= {0, 1}:
        return False
    rises = np.diff(values[~np.isnan(values)])
    return bool(np.allclose(rises, rises[0], atol=0) or np.all((rises == 0) | (rises == 1)))
