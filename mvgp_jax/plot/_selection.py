"""Which columns, parameters and rows a picture shows, and what it calls them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Table

_MOST_POINTS = 20_000


def choose(names: Sequence[str], given: Any, argument: str, most: int) -> tuple[int, ...]:
    """The positions of the ``given`` names, by default the first ``most``."""
    if given is None:
        return tuple(range(min(most, len(names))))
    wanted = [str(name) for name in (given if np.ndim(given) else [given])]
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(f"{argument} names {unknown}, but the choices are {list(names)}")
    if not wanted or len(set(wanted)) < len(wanted):
        raise ValueError(f"{argument} must list at least one name, and none twice; got {given!r}")
    return tuple(map(list(names).index, wanted))


def choose_several(table: Table, columns: Any, most: int) -> tuple[int, ...]:
    chosen = choose(table.columns, columns, "columns", most)
    if len(chosen) < 2:
        raise ValueError(f"columns must list two or more columns, got {columns!r}")
    return chosen


def choose_pair(table: Table, columns: Any) -> tuple[int, ...]:
    chosen = choose(table.columns, columns, "columns", 2)
    if len(chosen) != 2:
        raise ValueError(f"columns must list two columns, such as {list(table.columns[:2])}")
    return chosen


def choose_one(table: Table, column: Any) -> int:
    return 0 if column is None else table.position(column, "column")


def left_out(shown: int, total: int, given: Any, what: str = "columns") -> str:
    """Says so if a default left some out."""
    return f"The first {shown} of {total} {what}" if given is None and shown < total else ""


def part(table: Table, chosen: Sequence[int]) -> Table:
    """For estimates from ranks: a lower tail stays negated, and counts as an upper one."""
    names = tuple(table.columns[j] for j in chosen)
    return Table(table.values.T[list(chosen)].T, names, table.index, table.per_year)


def with_unit(table: Table, column: int, text: str | None = None) -> str:
    """``text``, by default the column's name, followed by the column's unit."""
    unit = table.units[column] if table.units else ""
    return (table.columns[column] if text is None else text) + f" ({unit})" * bool(unit)


def pair_name(table: Table, pair: Sequence[int]) -> str:
    return " and ".join(table.columns[j] for j in pair)


def parameter_name(label: str, units: Mapping[str, str]) -> str:
    """A parameter's label, with its column's unit if it has one."""
    name, _, rest = label.partition("[")
    unit = units.get(rest[:-1]) if name in ("scale", "location", "modified_scale") else None
    return f"{label} ({unit})" if unit else label


def thinned(points: NDArray, signs: Any = 1.0) -> NDArray:
    """Of too many rows, keep the most extreme in each column and an even sample of the others."""
    if len(points) <= _MOST_POINTS:
        return points
    largest = np.argpartition(points * signs, -_MOST_POINTS // 4, axis=0)[-_MOST_POINTS // 4 :]
    sample = np.linspace(0, len(points) - 1, _MOST_POINTS // 2).astype(int)
    return points[np.union1d(largest, sample)]


def observed_together(table: Table, pair: Sequence[int]) -> NDArray:
    points = table.values[:, list(pair)] * table.signs[list(pair)]
    return points[~np.isnan(points).any(axis=1)]
