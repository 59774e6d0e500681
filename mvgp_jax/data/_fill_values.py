"""Numbers such as −9999 or 9.97e36 that stand in for a missing value.

Size alone proves nothing, since the largest value of a heavy tail often stands far from the rest.
A value is suspected only if it is also one that programs use as a code, or is repeated exactly.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..findings import DataWarning

_NEIGHBOURS, _SAMPLE_SIZE = 10, 1000
# By the digits of a code: the gap that sets it apart, over the spread of the values next to it.
# The more digits it has, the less likely a measurement is to hit it by chance.
_CODE_GAPS = {1: 2.0, 2: 2.0, 3: 0.5, 4: 0.1}
# For any other value, the gap is over the distance from the median to the next value.
_REPEATED_GAP, _ROUND_GAP, _ANY_GAP = 10.0, 1e3, 1e9


def _codes() -> dict[float, int]:
    """Each code with its number of digits, also as single precision rounds it."""
    nines = ["9" * whole + "." + "9" * part for whole in range(1, 10) for part in range(5)]
    others = [digit * count for digit in "678" for count in range(3, 7)]
    limits = ["9998", "32766", "32767", "32768", "65535", "2147483647", "2147483648"]
    digits = {float(text): len(text.replace(".", "")) for text in nines + others + limits}
    codes = digits | {-code: count for code, count in digits.items()}
    del codes[9.0]
    return {float(np.float32(code)): count for code, count in codes.items()} | codes


_CODES = _codes()
_AMID_DATA = np.array([-99999.0, -9999.0, -999.9, -999.0, 999.0, 999.9, 9999.0, 9999.9, 99999.0])


def is_code(value: float) -> bool:
    return value in _CODES


def observed_in_order(values: NDArray) -> NDArray:
    ordered = np.sort(values)
    return ordered[: ordered.searchsorted(np.nan)]


def fill_values(ordered: NDArray) -> list[float]:
    """The suspected values of a column, given its observed values in increasing order."""
    if len(ordered) < 2:
        return []
    found = {*_apart(ordered, 1), *_apart(ordered, -1), *_amid_data(ordered)}
    return sorted(found, key=abs, reverse=True)


def fill_values_quickly(values: NDArray) -> list[float]:
    """`fill_values` of a column as it stands. A long one is sorted only if a sample is suspect."""
    if len(values) > 5 * _SAMPLE_SIZE:
        ends = [np.fmin.reduce(values), np.fmax.reduce(values)]
        sample = np.append(values[:: len(values) // _SAMPLE_SIZE + 1], ends * 3)
        if not any(map(is_code, ends)) and not fill_values(observed_in_order(sample)):
            return []
    return fill_values(observed_in_order(values))


def fill_value_finding(name: str, ordered: NDArray) -> DataWarning | None:
    if not (codes := fill_values(ordered)):
        return None
    count = int(np.isin(ordered, codes).sum())
    # A name such as "0" may stand for the label 0 or for an array's column, so no code fits it.
    code = "" if name.isdigit() else f": data.replace({{{name!r}: {codes}}}, float('nan'))"
    return DataWarning(
        "fill-value",
        f"Column {name!r} holds {' and '.join(f'{each:.10g}' for each in codes)} in {count} of "
        "its rows, which looks like a code for a missing value and would distort every answer. "
        f"If it is one, set it to NaN{code}",
        [name],
    )


def _distinct(ordered: NDArray, start: int, direction: int) -> Iterator[tuple[float, int]]:
    """Each value with its count, going up or down from the position ``start``."""
    while 0 <= start < len(ordered):
        value = float(ordered[start])
        if direction > 0:
            following = int(ordered.searchsorted(value, "right"))
        else:
            following = int(ordered.searchsorted(value, "left")) - 1
        yield value, abs(following - start)
        start = following


def _apart(ordered: NDArray, side: int) -> list[float]:
    """Suspects at the upper end (``side`` 1) or the lower end (−1)."""
    inwards = ordered[::-side]
    end, second = float(inwards[0]), float(inwards[1])
    if end not in _CODES and end != second:
        middle = float(inwards[len(inwards) // 2])
        if abs(end - second) <= _ROUND_GAP * abs(second - middle):
            return []  # the usual case, which must cost next to nothing
    walk = _distinct(ordered, len(ordered) - 1 if side > 0 else 0, -side)
    outer = list(itertools.islice(walk, _NEIGHBOURS + 1))
    # Codes may lie side by side, as −999 and −999.9 do. Each is judged against the measurements.
    taken = max(len(list(itertools.takewhile(lambda each: each[0] in _CODES, outer))), 1)
    candidates, rest = outer[:taken], [value for value, _ in outer[taken:]]
    if not rest:
        return []
    remaining = inwards[sum(count for _, count in candidates) :]
    median = float(remaining[len(remaining) // 2])
    found = [value for value, count in candidates if _is_apart(value, count, rest, median)]
    return found + (_apart(remaining[::-side], side) if found and len(remaining) > 1 else [])


def _is_apart(value: float, count: int, rest: list[float], median: float) -> bool:
    gap, spread = abs(value - rest[0]), abs(rest[0] - rest[-1])
    if len(rest) < _NEIGHBOURS // 2:  # too few to show a spread
        is_long_code = _CODES.get(value, 0) + (value < 0) >= 3
        return (is_long_code or abs(value) > 1e19) and abs(value) > 2 * max(map(abs, rest))
    if value in _CODES:
        return gap > spread * _CODE_GAPS[min(_CODES[value] + (count > 1), 4)]
    gap /= max(spread, abs(rest[0] - median))
    is_round = value != 0 and abs(math.remainder(math.log10(abs(value)), 1)) < 1e-7
    return gap > (_REPEATED_GAP if count > 2 else _ROUND_GAP if is_round else _ANY_GAP)


def _amid_data(ordered: NDArray) -> Iterator[float]:
    """Codes among the measurements: far more frequent than their neighbours, or less rounded."""
    starts, stops = ordered.searchsorted(_AMID_DATA), ordered.searchsorted(_AMID_DATA, "right")
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if stop == start:
            continue
        sides = (_distinct(ordered, start - 1, -1), _distinct(ordered, stop, 1))
        neighbours = [each for side in sides for each in itertools.islice(side, _NEIGHBOURS)]
        is_heaped = all(3 * count <= stop - start for _, count in neighbours)
        is_unrounded = all(value % 10 == 0 for value, _ in neighbours)
        if len(neighbours) >= _NEIGHBOURS and (is_heaped or is_unrounded):
            yield float(ordered[start])
