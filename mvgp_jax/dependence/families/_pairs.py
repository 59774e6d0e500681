"""A parameter that is a symmetric matrix, with an entry for each pair of columns."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...parameters import Constraint


def dim_of(size: int) -> int:
    """How many columns have this many pairs."""
    return (1 + math.isqrt(1 + 8 * size)) // 2


class Pairs(Constraint):
    """Its diagonal is zero, and its coordinates have no bounds."""

    def entries(self, value: Any) -> Any:
        return value[np.triu_indices(len(value), 1)]

    def assemble(self, entries: Any, shape: tuple[int, ...]) -> Any:
        index = np.zeros(shape, int)
        index[np.triu_indices(shape[0], 1)] = np.arange(len(entries))
        return entries[index + index.T] * ~np.eye(shape[0], dtype=bool)

    def labels(self, name: str, shape: tuple[int, ...], columns: Sequence[str]) -> list[str]:
        return [f"{name}[{first},{second}]" for first, second in itertools.combinations(columns, 2)]

    def bounds(self, size: int, fixed: NDArray | None) -> tuple[NDArray, NDArray]:
        return np.full(size, -np.inf), np.full(size, np.inf)
