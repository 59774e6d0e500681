"""A batch of models as one, whose probability for any event is the mean or median of theirs."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..margins import Margin
from ..models import TailModel
from ._event import Event
from ._model import Joint

Pool = Callable[..., NDArray]
# A pooled margin's levels are interpolated between these log tail probabilities.
_GRID = -np.concatenate(
    [np.geomspace(1e-4, 1, 60)[:-1], np.linspace(1, 20, 500), np.arange(21.0, 80)]
)


@dataclasses.dataclass(frozen=True, eq=False)
class Pooled(Joint):
    batch: Joint
    pool: Pool

    @classmethod
    def of(cls, batch: Joint, pool: Pool) -> "Pooled":
        margins = [_PooledMargin(batch.margins[j], pool) for j in range(len(batch.margins))]
        return cls(margins, _PooledTail(batch, margins, pool), batch, pool)

    @property
    def members(self) -> Joint:
        return self.batch

    def probability(self, event: Event) -> NDArray:
        both, given = self.batch.chances(event)
        with np.errstate(invalid="ignore"):
            return (self.pool(both, axis=0) / self.pool(given, axis=0))[None]

    def log_density(self, columns: tuple[int, ...], levels: NDArray) -> NDArray:
        densities = np.nan_to_num(self.batch.log_density(columns, levels), nan=-np.inf, neginf=-1e4)
        top = densities.max(axis=0)
        with np.errstate(divide="ignore"):
            return (top + np.log(self.pool(np.exp(densities - top), axis=0)))[None]


class _PooledMargin(Margin):
    def __init__(self, batch: Margin, pool: Pool) -> None:
        self.batch, self.pool, self.sign = batch, pool, batch.sign
        self.threshold, self.rate = batch.threshold, float(pool(batch.rate))

    def log_tail(self, levels: Any) -> NDArray:
        with np.errstate(divide="ignore"):
            pooled = self.pool(np.exp(self.batch.log_tail(np.ravel(levels))), axis=0)
            return np.log(pooled).reshape(np.shape(levels))

    def level(self, log_p: Any) -> NDArray:
        rarity, levels = self._table
        return np.interp(np.negative(log_p), rarity, levels)

    def draw(self, index: int) -> Margin:
        return self

    @property
    def is_whole(self) -> bool:
        return self.batch.is_whole

    @property
    def reach(self) -> float:
        return self.batch.reach

    @property
    def heaviness(self) -> Any:
        return np.median(self.batch.heaviness)

    @cached_property
    def _table(self) -> tuple[NDArray, NDArray]:
        # A mean lies between the typical draw and the heaviest, so their levels cover it.
        levels = self.sign * self.batch.covering_level(_GRID)
        knots = [*np.median(levels, axis=0), *levels.max(axis=0), self.sign * self.threshold]
        levels = self.sign * np.unique(knots)
        rarity = -self.log_tail(levels)
        return rarity[np.isfinite(rarity)], levels[np.isfinite(rarity)]


@dataclasses.dataclass(frozen=True, eq=False)
class _PooledTail(TailModel):
    batch: Joint
    margins: list[_PooledMargin]
    pool: Pool

    def __post_init__(self) -> None:
        # The pooled levels are straight between their knots, so differences must span several.
        vars(self).update(
            models_body=self.batch.tail.models_body, step=max(self.batch.tail.step, 0.05)
        )

    @property
    def size(self) -> int:
        return 1

    def draw(self, index: int) -> TailModel:
        return self

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        levels = np.column_stack(
            [self.margins[j].level(log_p[0, :, i]) for i, j in enumerate(columns)]
        )
        return self.pool(self.batch.probability(Event(columns, levels, least)), axis=0)[None]

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        raise ValueError("the events of pooled models are drawn from their members")
