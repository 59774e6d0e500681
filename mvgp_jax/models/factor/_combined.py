"""Laws made of laws: independent groups of columns, and draws of different kinds."""

import dataclasses
from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ._tally import Chances, CountingTail, Tally


@dataclasses.dataclass(frozen=True, eq=False)
class Stacked(CountingTail):
    """The draws of all the ``parts``. The first of them takes the first ``places``, and so on."""

    parts: tuple[CountingTail, ...]
    places: NDArray

    @property
    def size(self) -> int:
        return len(self.places)

    def _each(self) -> Iterator[tuple[CountingTail, NDArray]]:
        ends = np.cumsum([part.size for part in self.parts])
        return zip(self.parts, np.split(self.places, ends[:-1]), strict=True)

    def draw(self, index: int) -> CountingTail:
        position = int(np.flatnonzero(self.places == index)[0])
        for part in self.parts:
            if position < part.size:
                break
            position -= part.size
        return part.draw(position)

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        both = np.empty(log_p.shape[:2])
        for part, places in self._each():
            both[places] = part.pair(columns, log_p[places])
        return both

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        parts = [part.several(columns, log_p[places], tally) for part, places in self._each()]
        return list(np.concatenate(parts, axis=1)[:, np.argsort(self.places)])

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        return self.draw(0).rows(rng, given, log_rate)


@dataclasses.dataclass(frozen=True, eq=False)
class Independent(CountingTail):
    """Independent ``groups`` of columns, each with its law, or None for a single column."""

    groups: tuple[tuple[int, ...], ...]
    laws: tuple[CountingTail | None, ...]
    draws: int

    @property
    def size(self) -> int:
        return self.draws

    def draw(self, index: int) -> "Independent":
        return Independent(self.groups, tuple(law and law.draw(index) for law in self.laws), 1)

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        return self.several(columns, log_p, Tally(2, 2))[0]

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        parts = []
        for group, law in zip(self.groups, self.laws, strict=True):
            if asked := [k for k, column in enumerate(columns) if column in group]:
                own = tuple(group.index(columns[k]) for k in asked)
                parts.append((law or self).count(own, log_p[..., asked], tally))
        return reduce(tally.join, parts)

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        log_p = np.empty((len(given), len(log_rate)))
        for group, law in zip(map(np.array, self.groups), self.laws, strict=True):
            own = np.where(np.isin(given, group), np.searchsorted(group, given), -1)
            if law is None:
                alone = np.where(own < 0, 0.0, log_rate[group]) - rng.exponential(size=len(given))
                log_p[:, group[0]] = alone
            else:
                log_p[:, group] = law.rows(rng, own, log_rate[group])
        return log_p
