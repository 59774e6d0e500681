"""Margins and a tail model together: a law in the data's own units."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..margins import Margin
from ..models import TailModel
from ._event import Event


@dataclasses.dataclass(frozen=True, eq=False)
class Joint:
    """A batch of `size` laws, which may be just one. Its answers are draws × points."""

    margins: Sequence[Margin] | Mapping[int, Margin]  # by position; a replicate has only some
    tail: TailModel

    @property
    def size(self) -> int:
        return self.tail.size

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

    def probability(self, event: Event) -> NDArray:
        return self.at_least(
            event.columns, self.log_tails(event.columns, event.levels), event.least
        )

    def at_least(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        """`probability`, on the scale of tail probabilities."""
        if len(columns) == 1:
            return np.exp(log_p[..., 0])
        return self.tail.probability(columns, log_p, least)
