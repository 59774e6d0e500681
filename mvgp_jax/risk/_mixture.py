"""A law that depends on covariates, and its average over rows of them.

It is always probabilities that are averaged. The rows lie along the axis of points, so a tail model
that they share needs to know nothing about them.
"""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..covariates import Covariates, Scenario
from ..data import Table
from ..margins import Lower, Margin
from ..models import TailModel
from ..numerics.roots import solve_increasing
from ._event import Event
from ._model import Joint, mean_level

# A mixture's threshold is beyond those of this share of its rows.
_MODELLED_SHARE = 0.9
_DEEPEST = 700.0
# A row whose log tail is this far below the mixture's adds nothing to a mean.
_NO_SHARE = 40.0


class VaryingMargin(Protocol):
    def at(self, covariates: Covariates) -> Margin:
        """The upper tail, for levels that broadcast to draws × rows × points."""

    def draw(self, index: int) -> "VaryingMargin": ...


class VaryingTail(Protocol):
    @property
    def size(self) -> int: ...

    def at(self, covariates: Covariates) -> TailModel:
        """A batch of `size` draws that all the rows share, or else of each draw's rows in turn."""

    def draw(self, index: int) -> "VaryingTail": ...

    def drivers(self, covariates: Covariates) -> NDArray:
        """Rows × any numbers that are close where the rows' tail models are."""


@dataclasses.dataclass(frozen=True, eq=False)
class Steady:
    """A tail model that is the same at all covariates."""

    tail: TailModel

    @property
    def size(self) -> int:
        return self.tail.size

    def at(self, covariates: Covariates) -> TailModel:
        return self.tail

    def draw(self, index: int) -> "Steady":
        return Steady(self.tail.draw(index))

    def drivers(self, covariates: Covariates) -> NDArray:
        return np.zeros((covariates.n, 0))


@dataclasses.dataclass(frozen=True, eq=False)
class VaryingJoint:
    margins: Sequence[VaryingMargin]  # like the table's values
    tail: VaryingTail
    signs: NDArray

    def draw(self, index: int) -> "VaryingJoint":
        margins = [margin.draw(index) for margin in self.margins]
        return VaryingJoint(margins, self.tail.draw(index), self.signs)

    def over(
        self, scenario: Scenario, compound: bool = False, like: "Mixture | None" = None
    ) -> "Mixture":
        """Draws take the thresholds of the estimate that they are ``like``."""
        rows, size = [margin.at(scenario.covariates) for margin in self.margins], self.tail.size
        thresholds = (
            like.margins[j].upper.threshold
            if like
            else _mixed_threshold(own, scenario.weight, size)
            for j, own in enumerate(rows)
        )
        mixed = (
            _MixedMargin(*own, scenario.weight, size) for own in zip(rows, thresholds, strict=True)
        )
        margins = [m if sign > 0 else Lower(m) for m, sign in zip(mixed, self.signs, strict=True)]
        tail = self.tail.at(scenario.covariates)
        tail = tail if tail.size == size else _RowsAsPoints(tail, size)
        by_row = _ByRow(rows, tail, self.signs, len(scenario.weight))
        mixed_tail = _MixedTail(by_row, margins, scenario.weight)
        return Mixture(margins, mixed_tail, self, scenario, by_row, compound)


def residual_table(margins: Sequence[VaryingMargin], table: Table, covariates: Covariates) -> Table:
    """Each value as minus its log tail probability in its own row, for one draw of ``margins``.

    If those are right, the residuals are standard exponential. So values that are tied at a
    column's least, such as dry days, are spread evenly over the probabilities that they share.
    """
    values, rng = np.empty(table.values.shape, order="F"), np.random.default_rng(0)
    for j, (margin, column) in enumerate(zip(margins, table.values.T, strict=True)):
        log_p = margin.at(covariates).log_tail(np.nan_to_num(column)[None, :, None]).ravel()
        tied = table.time_order[column[table.time_order] == np.nanmin(column)]
        log_p[tied] = np.log1p(np.expm1(log_p[tied]) * rng.random(len(tied)))
        values[:, j] = np.where(np.isnan(column), np.nan, np.minimum(-log_p, _DEEPEST))
    return Table(values, table.columns, table.index, table.per_year)


@dataclasses.dataclass(frozen=True, eq=False)
class _ByRow(Joint):
    """Its answers are draws × (rows × points)."""

    signs: NDArray
    n_rows: int

    def _by_column(self, method: str, columns: Sequence[int], levels: NDArray) -> NDArray:
        found = np.empty((self.size, self.n_rows, *levels.shape[-2:]))
        for i, j in enumerate(columns):
            own = self.signs[j] * levels[..., i].reshape(-1, 1, levels.shape[-2])
            found[..., i] = getattr(self.margins[j], method)(own)
        return found.reshape(self.size, -1, len(columns))

    def log_tails(self, columns: Sequence[int], levels: NDArray) -> NDArray:
        return self._by_column("log_tail", columns, levels)

    def log_density(self, columns: tuple[int, ...], levels: NDArray) -> NDArray:
        own = self._by_column("log_density", columns, levels).sum(axis=-1)
        log_p = np.maximum(self.log_tails(columns, levels), -_DEEPEST)
        return own + self.tail.log_density(columns, log_p)


def _mean(values: NDArray, weight: NDArray) -> NDArray:
    return weight @ values.reshape(len(values), len(weight), -1)


@dataclasses.dataclass(frozen=True, eq=False)
class Mixture(Joint):
    law: VaryingJoint
    scenario: Scenario
    by_row: _ByRow
    #: Whether its probability is the one that gives the right chance of any event in many rows.
    compound: bool

    def draw(self, index: int) -> "Mixture":
        if self.size == 1:
            return self
        return self.law.draw(index).over(self.scenario, self.compound, self)

    def chances(self, event: Event) -> tuple[NDArray, NDArray]:
        (both, given), weight = self.by_row.chances(event), self.scenario.weight
        given = given if event.is_plain else _mean(given, weight)
        if not self.compound:
            return _mean(both, weight), given
        return -np.expm1(_mean(np.log1p(-np.minimum(both, 1 - 1e-16)), weight)), given

    def mean_beyond(self, column: int, chance: float) -> NDArray:
        """From each row's own mean excess, since every level of a mixture takes a search."""
        rows, sign = self.by_row.margins[column], self.law.signs[column]
        level = sign * self.level(column, np.log([chance]))
        log_p = rows.log_tail(level[:, None])
        if log_p.shape[1] == 1:  # the rows are all alike
            return super().mean_beyond(column, chance)
        reached = log_p[..., 0] > np.log(chance) - _NO_SHARE
        excess = mean_level(rows.level, np.where(reached[..., None], log_p, np.log(chance))) - level
        added = (np.exp(log_p[..., 0]) * excess * reached) @ self.scenario.weight
        return sign * (level[:, 0] + added / chance)

    def log_density(self, columns: tuple[int, ...], levels: NDArray) -> NDArray:
        each = np.nan_to_num(self.by_row.log_density(columns, levels), nan=-np.inf, neginf=-np.inf)
        return _log_mean(each.reshape(self.size, self.by_row.n_rows, -1), self.scenario.weight)


def _log_mean(logs: NDArray, weight: NDArray) -> NDArray:
    """Over the rows of draws × rows × points, of which there is one if they are all alike."""
    if logs.shape[1] == 1:
        return logs[:, 0]
    top = np.nan_to_num(logs.max(axis=1), neginf=0.0)
    with np.errstate(divide="ignore"):
        return top + np.log(weight @ np.exp(logs - top[:, None]))


def _mixed_threshold(rows: Margin, weight: NDArray, size: int) -> float:
    levels = np.broadcast_to(rows.threshold, (size, len(weight), 1)).mean(axis=0)[:, 0]
    order = np.argsort(levels)
    return levels[order[np.searchsorted(np.cumsum(weight[order]), _MODELLED_SHARE)]]


class _MixedMargin(Margin):
    def __init__(self, rows: Margin, threshold: float, weight: NDArray, size: int) -> None:
        self.rows, self.threshold, self.weight, self.size = rows, threshold, weight, size

    @cached_property
    def rate(self) -> Any:
        return np.exp(self.log_tail(self.threshold))

    def log_tail(self, levels: Any) -> NDArray:
        return self._shaped(self._log_tail(self._points(levels)), levels)

    def log_density(self, levels: Any) -> NDArray:
        found = _log_mean(self.rows.log_density(self._points(levels)[:, None]), self.weight)
        return self._shaped(found, levels)

    def level(self, log_p: Any) -> NDArray:
        wanted = np.broadcast_to(own := self._points(log_p), (self.size, own.shape[1]))
        if self.rows.level(wanted[:, None, :1]).shape[1] > 1:
            return self._shaped(self._search(wanted), log_p)
        return self._shaped(self._highest(wanted), log_p)

    def _search(self, wanted: NDArray) -> NDArray:
        """The highest of the rows' levels at some log tail is the answer; find that log tail."""
        tried, levels, log_p = np.full((3, *wanted.shape), np.nan)

        def excess(trial: NDArray) -> NDArray:
            # Most points settle in three steps, and those near a threshold take a dozen.
            if (moved := (trial != tried).any(axis=0)).any():
                tried[:], levels[:, moved] = trial, self._highest(trial[:, moved])
                log_p[:, moved] = self._log_tail(levels[:, moved])
            return log_p - wanted.clip(-_DEEPEST)

        found = solve_increasing(excess, wanted, -_DEEPEST, 0.0, 1e-9 if self.size == 1 else 3e-4)
        return np.where(np.isnan(found), np.nan, levels)

    def covering_level(self, log_p: Any) -> NDArray:
        fewer = log_p[::3]  # each costs as much as all the rows
        return self._shaped(self._highest(self._points(fewer)), fewer)

    def draw(self, index: int) -> Margin:
        raise NotImplementedError("draw from the mixture")

    @property
    def is_whole(self) -> bool:
        return self.rows.is_whole

    @property
    def reach(self) -> float:
        return self.rows.reach

    @property
    def heaviness(self) -> Any:
        shapes = np.broadcast_to(self.rows.heaviness, (self.size, len(self.weight), 1)).max(axis=1)
        return shapes if self.size > 1 else shapes.item()

    def _log_tail(self, levels: NDArray) -> NDArray:
        return _log_mean(self.rows.log_tail(levels[:, None]), self.weight)

    def _highest(self, log_p: NDArray) -> NDArray:
        return self.rows.level(log_p[:, None]).max(axis=1)

    def _points(self, given: Any) -> NDArray:
        points = np.asarray(given, float)
        return points.reshape(1, -1) if self.size == 1 else np.atleast_2d(points)

    def _shaped(self, found: NDArray, given: Any) -> NDArray:
        if self.size == 1:
            return found.reshape(np.shape(given))
        return np.broadcast_to(found, (self.size, found.shape[1]))


class _Wrapper(TailModel):
    """A tail model that serves a `Mixture`, which draws and simulates for it."""

    def _like(self, tail: TailModel) -> None:
        self.models_body, self.step = tail.models_body, tail.step

    def draw(self, index: int) -> TailModel:
        raise NotImplementedError("draw from the mixture")

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        raise NotImplementedError("the events of a mixture are drawn row by row")


class _MixedTail(_Wrapper):
    def __init__(self, by_row: _ByRow, margins: Sequence[Margin], weight: NDArray) -> None:
        self.by_row, self.margins, self.weight = by_row, margins, weight
        self._like(by_row.tail)

    @property
    def size(self) -> int:
        return self.by_row.size

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        levels = np.stack([self.margins[j].level(log_p[..., i]) for i, j in enumerate(columns)], -1)
        each = self.by_row.at_least(columns, self.by_row.log_tails(columns, levels), least)
        return _mean(each, self.weight)


class _RowsAsPoints(_Wrapper):
    def __init__(self, batch: TailModel, draws: int) -> None:
        self.batch, self.draws = batch, draws
        self._like(batch)

    @property
    def size(self) -> int:
        return self.draws

    def given(self, column: int) -> TailModel:
        return _RowsAsPoints(self.batch.given(column), self.draws)

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        own = log_p.reshape(self.batch.size, -1, len(columns))
        return self.batch.probability(columns, own, least).reshape(self.draws, -1)

    def log_density(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        own = log_p.reshape(self.batch.size, -1, len(columns))
        return self.batch.log_density(columns, own).reshape(self.draws, -1)
