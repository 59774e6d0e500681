"""The event that a user asks about: which columns, beyond which levels, and given what."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..numerics.arrays import is_whole_number

_MOST_ORTHANTS = 4096


@dataclasses.dataclass(frozen=True, eq=False)
class _Below:
    level: Any

    def __repr__(self) -> str:
        return f"below({self.level!r})"


def below(level: Any) -> Any:
    """Stands for a level in a question, to say that its column is at or under it.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> round(fit.return_period({"trenton": 150_000, "flat_brook": mvgp.below(3_000)}).value)
    23
    """
    return _Below(level)


class Event(NamedTuple):
    """At least ``least`` of ``columns`` (positions, increasing) are beyond their ``levels``."""

    columns: tuple[int, ...]
    levels: NDArray  # points × columns
    least: int
    #: Places in ``columns`` where it counts to fall short of the level instead.
    short: tuple[int, ...] = ()
    #: Another event of as many points, which is known to happen.
    given: Any = None

    @property
    def is_plain(self) -> bool:
        return not self.short and self.given is None

    @property
    def parts(self) -> tuple["Event", ...]:
        return (self,) if self.given is None else (self, self.given)

    @property
    def involved(self) -> tuple[int, ...]:
        return tuple(sorted({column for part in self.parts for column in part.columns}))

    def point(self, index: int) -> "Event":
        given = None if self.given is None else self.given.point(index)
        return self._replace(levels=self.levels[[index]], given=given)

    def holds(self, rows: NDArray, signs: NDArray) -> NDArray:
        """Whether each of ``rows`` is an event of the first point, leaving aside what is given."""
        own = signs[list(self.columns)]
        beyond = own * rows[:, self.columns] > own * self.levels[0]
        beyond[:, self.short] = ~beyond[:, self.short]
        return beyond.sum(axis=1) >= self.least

    def orthants(self, first: int = 0) -> dict[frozenset[int], int]:
        """Its indicator as a signed sum over sets of places, from ``first``, all beyond."""
        count, terms = len(self.columns), Counter[frozenset[int]]()
        sizes = range(self.least, count + 1)
        if sum(math.comb(count, size) for size in sizes) << len(self.short) > _MOST_ORTHANTS:
            raise ValueError(
                f"this event takes more than {_MOST_ORTHANTS} joint probabilities; with below() or "
                "given, ask about fewer columns"
            )
        for size in sizes:
            weight = (-1) ** (size - self.least) * math.comb(size - 1, self.least - 1)
            for places in map(set, itertools.combinations(range(count), size)):
                short = places.intersection(self.short)
                for flipped in range(len(short) + 1):
                    for kept in itertools.combinations(short, flipped):
                        beyond = frozenset(first + place for place in (places - short).union(kept))
                        terms[beyond] += weight * (-1) ** flipped
        return {places: weight for places, weight in terms.items() if weight}


def parse_event(
    table: Table, levels: Any, event: str | int, given: Any = None
) -> tuple[Event, tuple[int, ...]]:
    """The event, and the shape of its points: that of the levels, broadcast together."""
    asked = _by_column(table, levels, "levels")
    known = {} if given is None else _by_column(table, given, "given")
    least = {"all": len(asked), "any": 1}.get(event) if isinstance(event, str) else event
    if least is None or not is_whole_number(least) or not 1 <= least <= len(asked):
        raise ValueError(
            f"event must be 'all', 'any' or a least number of columns from 1 to {len(asked)}; "
            f"got {event!r}"
        )
    shapes = [values.shape for part in (asked, known) for values, _ in part.values()]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the arrays of levels have shapes {shapes}, which do not match") from None

    def build(part: dict[int, tuple[NDArray, bool]], least: int, given: Any) -> Event:
        points = np.column_stack([np.broadcast_to(x, shape).ravel() for x, _ in part.values()])
        short = tuple(place for place, (_, is_short) in enumerate(part.values()) if is_short)
        return Event(tuple(part), points, least, short, given)

    return build(asked, int(least), build(known, len(known), None) if known else None), shape


def _by_column(table: Table, levels: Any, argument: str) -> dict[int, tuple[NDArray, bool]]:
    """Each column's levels, and whether it is to fall short of them."""
    if not isinstance(levels, Mapping | pd.Series | pd.DataFrame):
        listed = isinstance(levels, list | tuple) or np.ndim(levels) == 1
        if not listed or len(levels) != table.dim:
            raise ValueError(
                f"{argument} must map column names to values, such as "
                f"{{{table.columns[0]!r}: 10.0}}, or list one value for each of the {table.dim} "
                f"columns; got {levels!r}"
            )
        levels = dict(zip(table.columns, levels, strict=True))
    found, count = {}, 0
    for name, value in levels.items():
        column, count = table.position(name, argument), count + 1
        # In a lower tail, below a level is beyond it.
        is_short = isinstance(value, _Below) and table.signs[column] > 0
        found[column] = _levels(argument, name, value), bool(is_short)
    if not found or len(found) != count:
        raise ValueError(f"{argument} must name at least one column, and none twice")
    return dict(sorted(found.items()))


def _levels(argument: str, name: Any, value: Any) -> NDArray:
    try:
        levels = np.asarray(value.level if isinstance(value, _Below) else value)
        levels = levels.astype(np.float64) if levels.dtype.kind in "fiubO" else np.array(np.nan)
    except (TypeError, ValueError):
        levels = np.array(np.nan)
    if np.isnan(levels).any() or not levels.size:
        raise ValueError(f"{argument} must give a number for column {name!r}, got {value!r}")
    return levels
