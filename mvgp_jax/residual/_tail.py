"""The estimators along rays as a tail model."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..models import TailModel
from ..risk import Joint
from . import _events
from ._rays import Rays, check_rows
from ._scores import Scores


@dataclasses.dataclass(frozen=True, eq=False)
class RayTail(TailModel):
    """``scores`` holds the columns at ``positions`` of the fitted table."""

    scores: Scores
    positions: tuple[int, ...]
    quantile: float
    repair: bool
    smooth: bool
    method: str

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
        complete = self.scores.complete(own := self.own(columns))
        check_rows([self.scores.table.columns[j] for j in own], complete.shape[1], self.quantile)
        return Rays(complete, self.quantile, self.repair, self.smooth)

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
