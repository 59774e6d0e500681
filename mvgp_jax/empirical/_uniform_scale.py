"""The table that a model-free estimate starts from: its margins checked, its extremes on top."""

import dataclasses
from typing import Any

import numpy as np

from ..data import Table, Tail, as_table

_MARGINS = ("empirical", "uniform")


def upper_tails(
    data: Any, tail: Tail, margins: str = "empirical", choices: tuple[str, ...] = _MARGINS
) -> Table:
    """``data`` with its lower tails mirrored. A `Table` keeps the tails that it already has."""
    table = as_table(data)
    if isinstance(tail, str) and tail == "upper":
        tail = {table.columns[j]: "lower" for j in table.lower}
    _check_margins(table.oriented("upper"), margins, choices)
    table = table.oriented(tail)
    if table.lower and margins == "negative":
        raise ValueError("margins='negative' is for upper tails; use margins='empirical'")
    if table.lower and margins == "uniform":
        return dataclasses.replace(table, values=table.values + (table.signs < 0))
    return table


def _check_margins(table: Table, margins: str, choices: tuple[str, ...]) -> None:
    """Refuse an unknown name, and data outside the range of the margins that it claims."""
    if margins not in choices:
        raise ValueError(f"margins must be one of {list(choices)}, got {margins!r}")
    ranges = {"uniform": (0.0, 1.0), "negative": (-np.inf, 0.0)}
    low, high = ranges.get(margins, (-np.inf, np.inf))
    for name, ordered in zip(table.columns, table.sorted_columns, strict=True):
        if ordered[0] < low or ordered[-1] > high:
            raise ValueError(
                f"margins={margins!r} needs values between {low:g} and {high:g}, but column "
                f"{name!r} runs from {ordered[0]:g} to {ordered[-1]:g}; use margins='empirical'"
            )
