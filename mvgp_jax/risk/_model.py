"""Margins and a tail model together: a law in the data's own units."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..margins import Margin
from ..models import TailModel
from ._event import Event

# Distances in log probability, and the trapezoid weights that average a level over them.
_DISTANCES = np.geomspace(1e-7, 600, 240)
_WEIGHTS = _DISTANCES * np.exp(-_DISTANCES) / (_DISTANCES @ np.exp(-_DISTANCES))


def mean_level(level: Callable[[NDArray], NDArray], log_p: Any) -> NDArray:
    """The mean of a ``level`` function over all that is rarer than ``log_p``."""
    with np.errstate(over="ignore", invalid="ignore"):
        return level(log_p - _DISTANCES) @ _WEIGHTS


@dataclasses.dataclass(frozen=True, eq=False)
class Joint:
    """A batch of `size` laws, which may be just one. Its answers are draws × points."""

    margins: Sequence[Margin] | Mapping[int, Margin]  # by position; a replicate has only some
    tail: TailModel

    @property
    def size(self) -> int:
        return self.tail.size

    @property
    def members(self) -> "Joint":
        """The batch of laws that its events come from."""
        return self

    def spread(self, most: int) -> list[int]:
        """Up to ``most`` of the draws, evenly spaced."""
        return np.unique(np.linspace(0, self.size - 1, most).round().astype(int)).tolist()

    def draw(self, index: int) -> "Joint":
        if self.size == 1:
            return self
        margins = [self.margins[j].draw(index) for j in range(len(self.margins))]
        return Joint(margins, self.tail.draw(index))

    def log_tails(self, columns: Sequence[int], levels: NDArray) -> NDArray:
        """Draws × points × columns, for ``levels`` of that shape or without its first axis."""
        log_p = np.empty((self.size, *levels.shape[-2:]))
        for i, column in enumerate(columns):
            log_p[..., i] = self.margins[column].log_tail(levels[..., i])
        return log_p

    def level(self, column: int, log_p: NDArray) -> NDArray:
        return np.broadcast_to(self.margins[column].level(log_p), (self.size, log_p.shape[-1]))

    def mean_beyond(self, column: int, chance: float) -> NDArray:
        """For each draw, the mean of a column beyond its level of this ``chance``."""
        return mean_level(functools.partial(self.level, column), np.log(chance))

    def log_density(self, columns: tuple[int, ...], levels: NDArray) -> NDArray:
        own = sum(self.margins[j].log_density(levels[..., i]) for i, j in enumerate(columns))
        log_p = np.maximum(self.log_tails(columns, levels), -700.0)
        return own + self.tail.log_density(columns, log_p)

    def probability(self, event: Event) -> NDArray:
        """NaN where what is given is impossible."""
        both, given = self.chances(event)
        with np.errstate(invalid="ignore"):
            return both / given

    def given(self, known: Event | None) -> "Joint":
        """The model to use where ``known`` happens, and so its rarest column is extreme."""
        if known is None or known.least < len(known.columns) or len(known.short) == known.least:
            return self
        log_p = self.log_tails(known.columns, known.levels).clip(min=-700.0).mean(axis=(0, 1))
        log_p[list(known.short)] = np.inf
        return Joint(self.margins, self.tail.given(known.columns[log_p.argmin()]))

    def chances(self, event: Event) -> tuple[NDArray, NDArray]:
        """That of the event together with what is given, and that of what is given."""
        logs = [self.log_tails(part.columns, part.levels) for part in event.parts]
        if event.is_plain:
            return self.at_least(event.columns, logs[0], event.least), np.ones((self.size, 1))
        columns = [column for part in event.parts for column in part.columns]
        log_p, model = np.concatenate(logs, axis=-1), self.given(event.given)

        @functools.cache
        def orthant(places: frozenset[int]) -> NDArray:
            own = tuple(sorted({columns[place] for place in places}))
            if not own:
                return np.ones(log_p.shape[:2])
            rarest = [log_p[..., [i for i in places if columns[i] == j]].min(axis=-1) for j in own]
            return model.at_least(own, np.stack(rarest, axis=-1), len(own))

        known = event.given.orthants(len(event.columns)) if event.given else {frozenset(): 1}
        terms = itertools.product(event.orthants().items(), known.items())
        both = sum(a * b * orthant(one | other) for (one, a), (other, b) in terms)
        given = np.maximum(sum(weight * orthant(places) for places, weight in known.items()), 0.0)
        return np.clip(both, 0.0, given), given

    def at_least(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        """`probability`, on the scale of tail probabilities."""
        if len(columns) == 1:
            return np.exp(log_p[..., 0])
        return self.tail.probability(columns, log_p, least)
