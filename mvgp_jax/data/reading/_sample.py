"""A column as its name and first cells show it, and the roles that columns have in the time."""

import itertools
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._cells import Kind, kind_of


class Column(NamedTuple):
    name: str
    cells: list[str]  # the first few, empty where one is missing
    kind: Kind

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def numbers(self) -> NDArray | None:
        try:
            return np.array(self.filled, float) if self.kind == Kind.NUMBER else None
        except ValueError:
            return None


def sampled(name: str, cells: list[str], missing: Set[str]) -> Column:
    cells = ["" if cell.lower() in missing else cell for cell in cells]
    kinds = Counter(kind_of(cell, missing) for cell in itertools.islice(filter(None, cells), 25))
    return Column(name, cells, kinds.most_common(1)[0][0] if kinds else Kind.MISSING)


# The position of each column that has a role in the time: "date", or "year" with "month" and
# "day" or with "day of year"; then "clock", or "hour", "minute" and "second"; and "zone".
When = dict[str, int]
