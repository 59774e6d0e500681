"""The five kinds of contour of a pair of columns, in the data's units."""

import abc
import dataclasses
from collections.abc import Iterator
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...risk import Joint, Ranked
from . import _curves
from ._context import Context
from ._levels import MOST_FROM_BODY, with_bands

PLACES = np.linspace(0, 1, 101)
EXACT, ROUGH = 2e-5, 5e-3
# A band is found at every so many points, since a draw differs smoothly from the estimate.
_BAND_STRIDE = 5


class OutsideModel(ValueError):
    """No part of a contour lies where the model was fitted."""


@dataclasses.dataclass(frozen=True, eq=False)
class Contour(abc.ABC):
    """A curve whose points have places from 0 to 1. Its columns are in the table's order."""

    context: Context
    pair: tuple[int, ...]
    first: int  # which of the two the user named first
    chance: float
    # Whether it curls back, so that some of its points exceed others in both columns.
    curls: ClassVar[bool] = False

    @abc.abstractmethod
    def points(self, places: NDArray) -> tuple[NDArray, NDArray]:
        """Those of the places that the model has a say about, and their levels."""

    @abc.abstractmethod
    def estimate(self, places: NDArray, confidence: float | None) -> NDArray:
        """The value and its two limits × those points × columns."""

    @property
    def model(self) -> Joint:
        return self.context.uncertainty.answering

    def front(self) -> tuple[float, float]:
        """The places between which no point is exceeded in both columns by another."""
        if not self.curls:
            return 0.0, 1.0
        places, points = self.points(PLACES)
        first, last = np.sort(places[points.argmax(axis=0)])
        return first, last

    def outside(self) -> OutsideModel:
        names = " and ".join(repr(self.context.table.columns[j]) for j in self.pair)
        return OutsideModel(
            f"that contour of {names} is outside the modelled region. It must be beyond the "
            "thresholds, and within the record for empirical margins; change the years, or fit "
            "GP margins with a lower quantile"
        )


class _OnTailScale(Contour):
    @abc.abstractmethod
    def curve(self, model: Joint, places: NDArray, tolerance: float) -> NDArray: ...

    @cached_property
    def log_rates(self) -> NDArray:
        return np.log([self.model.margins[j].rate for j in self.pair])

    def inside(self, log_p: NDArray) -> NDArray:
        reach = [self.model.margins[j].reach for j in self.pair]
        return np.all((log_p >= reach) & (log_p <= self.log_rates + 1e-4), axis=-1)

    def modelled(self, places: NDArray) -> tuple[NDArray, NDArray]:
        curve = self.curve(self.model, places, EXACT)[0]
        if not (kept := self.inside(curve)).any():
            raise self.outside()
        # Rounding must not put an end of the curve on the wrong side of its threshold.
        return places[kept], np.minimum(curve[kept], self.log_rates - 1e-12)

    def points(self, places: NDArray) -> tuple[NDArray, NDArray]:
        places, curve = self.modelled(places)
        return places, levels_at(self.model, self.pair, curve[None])[0]

    def estimate(self, places: NDArray, confidence: float | None) -> NDArray:
        places, curve = self.modelled(places)
        few = np.unique([*range(0, len(places), _BAND_STRIDE), len(places) - 1])
        spread = np.array([np.interp(places, places[few], unit) for unit in np.eye(len(few))])

        def of_draws(model: Joint) -> NDArray:
            moves = self.curve(model, places[few], ROUGH) - curve[few]
            return levels_at(model, self.pair, np.minimum(curve + spread.T @ moves, 0.0))

        value = levels_at(self.model, self.pair, curve[None])[0]
        return self.context.uncertainty.around(value, of_draws, self.pair, confidence)


def levels_at(model: Joint, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
    return np.stack([model.level(j, log_p[..., i]) for i, j in enumerate(columns)], axis=-1)


class _And(_OnTailScale):
    @cached_property
    def ends(self) -> tuple[float, float]:
        if self.model.at_least(self.pair, self.log_rates[None, None], 2)[0, 0] <= self.chance:
            raise self.outside()
        first, second = (
            _curves.edge(self.model, self.pair, held, self.log_rates[held], self.chance)
            for held in (1, 0)
        )
        return first - self.log_rates[1], self.log_rates[0] - second

    def curve(self, model: Joint, places: NDArray, tolerance: float) -> NDArray:
        directions = _curves.pair_directions(_curves.spaced(*self.ends, places))
        return _curves.slide(model, self.pair, 2, np.array(self.chance), directions, tolerance)


class _Or(_OnTailScale):
    def or_chance(self, model: Joint, tolerance: float) -> NDArray:
        return np.array(self.chance)

    def curve(self, model: Joint, places: NDArray, tolerance: float) -> NDArray:
        ratios = _curves.spaced(-_curves.WIDEST, _curves.WIDEST, places)
        chance = self.or_chance(model, tolerance)
        return _curves.slide(
            model, self.pair, 1, chance, _curves.pair_directions(ratios), tolerance
        )


class _Kendall(_Or):
    def or_chance(self, model: Joint, tolerance: float) -> NDArray:
        if model is self.model:
            return self.estimated_chance
        return _curves.kendall_chance(model, self.pair, self.chance, 15, 4 * tolerance)

    @cached_property
    def estimated_chance(self) -> NDArray:
        return _curves.kendall_chance(self.model, self.pair, self.chance, 200, 1e-5)


class _Iform(_OnTailScale):
    curls = True

    @cached_property
    def arc(self) -> tuple[float, float]:
        """The angles between which both columns are beyond their thresholds."""
        score = NormalDist().inv_cdf
        if self.chance >= (rate := min(np.exp(self.log_rates[self.first]), 0.499)):
            raise self.outside()
        angles = np.arccos(score(rate) / score(self.chance)) * np.linspace(1, -1, 81)
        curve = _curves.iform(self.model, self.pair, self.first, self.chance, angles, ROUGH)[0]
        if not (kept := self.inside(curve)).any():
            raise self.outside()
        return angles[kept][0], angles[kept][-1]

    def curve(self, model: Joint, places: NDArray, tolerance: float) -> NDArray:
        angles = self.arc[0] + places * (self.arc[1] - self.arc[0])
        return _curves.iform(model, self.pair, self.first, self.chance, angles, 10 * tolerance)


class _Direct(Contour):
    """The edge of all half-planes whose far side has this chance, seen from the medians."""

    curls = True
    _NORMALS = np.radians(np.arange(-60, 151, 3))

    @cached_property
    def frame(self) -> tuple[NDArray, NDArray]:
        """An origin, and units in which each column's own level at this chance is 1."""
        if any(np.log(self.chance) < self.model.margins[j].reach for j in self.pair):
            raise self.outside()
        table = self.context.table
        origin = np.array([table.signs[j] * np.median(table.sorted_columns[j]) for j in self.pair])
        return origin, levels_at(self.model, self.pair, np.log([[[self.chance] * 2]]))[
            0, 0
        ] - origin

    def projections(self, model: Joint, n: int, seed: int) -> Iterator[Ranked]:
        rows, weight, depths = self.context.simulation.weighted(
            model, n, seed, None, -np.log(self.chance)
        )
        x, y = ((rows[:, self.pair] - self.frame[0]) / self.frame[1]).T
        for angle in self._NORMALS:
            yield Ranked.of(x * np.cos(angle) + y * np.sin(angle), weight, depths)

    @cached_property
    def modelled(self) -> NDArray:
        """The normals whose half-planes the rows with no exceedance have little say in."""
        tails = self.projections(self.model, 2048, 0)
        return np.array([tail.share_from_body(self.chance) <= MOST_FROM_BODY for tail in tails])

    def distances(self, model: Joint, n: int, seed: int) -> NDArray:
        return np.array([tail.level(self.chance) for tail in self.projections(model, n // 4, seed)])

    @cached_property
    def planes(self) -> NDArray:
        return self.context.simulated(self.distances, None)[0]

    def radii(self, places: NDArray, distances: NDArray) -> NDArray:
        """How far out each half-plane cuts the ray to each of the places."""
        cosines = np.cos(places[:, None] * np.pi / 2 - self._NORMALS)
        return np.where(cosines > 0.01, distances / np.maximum(cosines, 0.01), np.inf)

    def edge(self, places: NDArray, distances: NDArray) -> NDArray:
        rays = np.column_stack([np.cos(places * np.pi / 2), np.sin(places * np.pi / 2)])
        return (
            self.frame[0]
            + self.frame[1] * rays * self.radii(places, distances).min(axis=1)[:, None]
        )

    def points(self, places: NDArray) -> tuple[NDArray, NDArray]:
        places = places[self.modelled[self.radii(places, self.planes).argmin(axis=1)]]
        if not len(places):
            raise self.outside()
        return places, self.edge(places, self.planes)

    def estimate(self, places: NDArray, confidence: float | None) -> NDArray:
        places, value = self.points(places)
        if confidence is None:
            return np.array([value, *np.full((2, *value.shape), np.nan)])
        limits = [
            self.edge(places, d) for d in self.context.simulated(self.distances, confidence)[1:]
        ]
        return np.array([value, np.minimum(*limits), np.maximum(*limits)])


KINDS: dict[str, type[Contour]] = {
    "and": _And,
    "or": _Or,
    "kendall": _Kendall,
    "iform": _Iform,
    "direct": _Direct,
}


def chosen_columns(context: Context, columns: Any, kind: Any, default: int) -> list[int]:
    """Their positions, in the user's order; by default the first so many."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind must be one of {list(KINDS)}, got {kind!r}")
    if columns is None:
        return list(range(default))
    names = columns if np.ndim(columns) == 1 else [columns]
    chosen = [context.table.position(name, "columns") for name in names]
    if len(chosen) < 2 or len(set(chosen)) < len(chosen):
        raise ValueError(f"columns must list two or more different columns, got {columns!r}")
    return chosen


def pair_contour(context: Context, years: Any, chosen: list[int], kind: str) -> Contour:
    if len(chosen) != 2:
        example = [context.table.columns[j] for j in chosen[:2]]
        raise ValueError(
            f"a contour of kind {kind!r} is for two columns; pick them: columns={example}"
        )
    first = int(chosen[0] > chosen[1])
    return KINDS[kind](context, tuple(sorted(chosen)), first, context.chance_in_a_row(years))


def contour(
    context: Context, years: Any, columns: Any, kind: str, confidence: float | None
) -> pd.DataFrame:
    chosen = chosen_columns(context, columns, kind, 2)
    curve = pair_contour(context, years, chosen, kind)
    answers = curve.estimate(PLACES, confidence)[..., :: 1 - 2 * curve.first]
    return with_bands(answers, [context.table.columns[j] for j in chosen], confidence)
