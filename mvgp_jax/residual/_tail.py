"""The estimators along rays as a tail model."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..models import TailModel
from ..risk import Joint
from . import _events
from ._rays import Rays, check_rows
from ._scores import Scores

_KEPT_VALUES = 4_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class RayTail(TailModel):
    """``scores`` holds the columns at ``positions`` of the fitted table."""

    scores: Scores
    positions: tuple[int, ...]
    quantile: float
    repair: bool
    smooth: bool
    method: str
    _rays: dict[tuple[int, ...], Rays] = dataclasses.field(default_factory=dict)

    models_body = True
    step = 0.3

    @property
    def size(self) -> int:
        return 1

    @property
    def joint(self) -> Joint:
        margins = self.scores.margins.facing(self.scores.table.signs)
        return Joint(dict(zip(self.positions, margins, strict=True)), self)

    def draw(self, index: int) -> "RayTail":
        return self

    def own(self, columns: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(map(self.positions.index, columns))

    def rays(self, columns: tuple[int, ...]) -> Rays:
        if columns not in self._rays:
            complete = self.scores.complete(own := self.own(columns))
            names = [self.scores.table.columns[j] for j in own]
            check_rows(names, complete.shape[1], self.quantile)
            if len(self._rays) * complete.size > _KEPT_VALUES:
                self._rays.clear()
            self._rays[columns] = Rays(complete, self.quantile, self.repair, self.smooth)
        return self._rays[columns]

    def chance(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> _events.Chance:
        _events.check_size(len(columns), least)
        return _events.at_least(
            least,
            self.scores.corner(self.own(columns), log_p),
            lambda subset: self.rays(tuple(columns[i] for i in subset)),
            _events.ESTIMATORS[self.method],
        )

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        return np.array([[self.chance(columns, point, least).value for point in log_p[0]]])

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        raise ValueError(
            "rays give the probability of one corner at a time, not a law to draw events from; use "
            "mvgp.conditional.fit or mvgp.assess"
        )
