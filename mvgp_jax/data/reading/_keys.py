"""Which columns of a long file tell its series apart: by their names, or by what they do."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...findings import DataWarning
from .._labels import FLAG_NAME, PARAMETER_NAME, STATION_NAME, UNIT_NAME
from ._groups import Groups
from ._options import Options
from ._record import Record, rises, ticks

# If this share of the rows repeat a time, they are several series and no stray duplicates.
MANY_REPEATS = 0.2
_MOST_CANDIDATES = 8


def find_keys(record: Record, times: pd.Index, groups: Groups, options: Options) -> list[str]:
    keys: list[str] = []
    for pattern in (STATION_NAME, PARAMETER_NAME):
        named = filter(pattern.fullmatch, record.labels)
        keys += itertools.islice(
            (name for name in named if _divides(record, name, times, groups)), 1
        )
    if not keys and (record.times is None or rises(times)):
        return []
    repeats = groups.repeats(ticks(times), *keys)
    if record.times is None:  # several events a year have no order to line them up in
        return [] if repeats else keys
    if not repeats:
        return keys

    found = _resolving(record, keys, ticks(times), repeats, groups, options)
    if len(found) == 1 and repeats >= max(MANY_REPEATS * len(record), 2):
        message = (
            f"The times repeat, so each value of {' and '.join(map(repr, found[0]))} was made a "
            f"series of its own. Confirm that with by={_spelled([*keys, *found[0]])}"
        )
        record.findings.append(DataWarning("long-format", message, found[0]))
        return sorted([*keys, *found[0]], key=record.all_names.index)
    if found and options.repeated is None:
        choices = " or ".join(f"by={_spelled([*keys, *names])}" for names in found)
        raise ValueError(
            f"{repeats} rows repeat a time, and may be of different stations or parameters. "
            f"Name the column that tells them apart: {choices}; by={keys} if none does"
        )
    return keys


def _divides(record: Record, name: str, times: pd.Index, groups: Groups) -> bool:
    """Whether a column that is named like a key acts as one. A "gauge" may hold its readings."""
    count, codes = groups.count(name), groups.codes(name)
    if count == 1 or count > len(record) / 2:
        return count > 1 and name not in record.series and not times.is_unique
    if name not in record.series or np.count_nonzero(np.diff(codes)) == count - 1 < len(record) / 4:
        return True
    return len(pd.unique(ticks(times))) <= (1 - MANY_REPEATS) * len(record)


def _resolving(
    record: Record,
    keys: list[str],
    moments: NDArray,
    repeats: int,
    groups: Groups,
    options: Options,
) -> list[tuple[str, ...]]:
    """The columns, or else the pairs, that leave next to no time repeated; one of those alike."""
    # A measurement takes too many values for each to go with most of the times.
    distinct = len(pd.unique(moments)) if keys else len(record) - repeats
    most = 2 * len(record) / distinct if distinct > 2 else 0
    numbers = [
        name
        for name, values in itertools.islice(record.series.items(), 50)
        if len(pd.unique(values[:20_000])) <= most and groups.count(name) <= most
    ]
    candidates = [
        name
        for name in dict.fromkeys([*record.labels, *numbers])
        if name not in (*keys, *(options.columns or ()))
        and list(record.series) != [name]
        and not (FLAG_NAME.fullmatch(name) or UNIT_NAME.fullmatch(name))
        and 1 < groups.count(name) <= len(record) / 2
    ]
    found: list[tuple[str, ...]] = []
    for size in (1, 2):
        for names in itertools.combinations(candidates[:_MOST_CANDIDATES], size):
            count = groups.count(*keys, *names)
            is_alike = any(
                groups.count(*keys, *other) == count == groups.count(*keys, *other, *names)
                for other in found
            )
            if not is_alike and groups.repeats(moments, *keys, *names) <= repeats / 100:
                found.append(names)
        if found:
            break
    return found


def _spelled(keys: list[str]) -> str:
    return repr(keys[0] if len(keys) == 1 else keys)
