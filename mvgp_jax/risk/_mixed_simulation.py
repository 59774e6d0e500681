"""Events of a mixture: residuals first, and then each one's levels at a row of covariates."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..covariates import Scenario
from ..margins import Margin
from ..models import TailModel
from ._event import Event
from ._mixture import Mixture
from ._model import Joint
from ._simulation import Simulation, Weighted

# Where the dependence varies, rows that are alike in it share one of this many tail models.
_STRATA = 8
_MOST_DRAWS, _FEWEST_IN_LAYER, _LARGEST_BATCH = 64, 256, 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class _Residual(Margin):
    """The standard exponential law."""

    threshold: float
    least_log_tail: float

    def __post_init__(self) -> None:
        vars(self).update(rate=np.exp(-self.threshold))

    def log_tail(self, levels: Any) -> NDArray:
        return -np.maximum(levels, 0.0)

    def level(self, log_p: Any) -> NDArray:
        return np.negative(log_p)

    def draw(self, index: int) -> Margin:
        return self

    @property
    def reach(self) -> float:
        return self.least_log_tail


class _Stratum(NamedTuple):
    model: Mixture  # one draw
    tail: TailModel
    rows: Scenario
    weight: float

    def joint(self, thresholds: NDArray) -> Joint:
        margins = [_Residual(u, self.model.margins[j].reach) for j, u in enumerate(thresholds)]
        return Joint(margins, self.tail)

    def placed(self, residuals: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Their levels at random rows of covariates, and whether each then has an exceedance."""
        law, evenly = self.model.law, (np.arange(len(residuals)) + rng.random()) / len(residuals)
        chosen = np.searchsorted(np.cumsum(self.rows.weight[:-1]), rng.permutation(evenly))
        runs, levels = _runs(chosen), np.empty_like(residuals)
        covariates, exceeds = (
            self.rows.covariates.take(chosen[runs[:, 0]]),
            np.zeros(runs.shape, bool),
        )
        for j, margin in enumerate(own.at(covariates) for own in law.margins):
            log_p = -residuals[None, runs, j]
            levels[runs, j] = law.signs[j] * margin.level(log_p)[0]
            exceeds |= (log_p < np.log(margin.rate))[0]
        return levels, np.bincount(runs[exceeds], minlength=len(residuals)) > 0


def _runs(chosen: NDArray) -> NDArray:
    """Runs × positions that chose the same row, and so can share the work on its parameters.

    A row's last run is filled up with repeats.
    """
    order, counts = np.argsort(chosen), np.bincount(chosen)
    width = len(chosen) // (8 * len(counts) + 1) + 1
    ends, sizes = np.cumsum(counts), -(-counts // width)
    row = np.repeat(np.arange(len(counts)), sizes)
    within = np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row]
    places = ((ends - counts)[row] + width * within)[:, None] + np.arange(width)
    return order[np.minimum(places, ends[row, None] - 1)]


def _strata(model: Any) -> list[_Stratum]:
    scenario, tail = model.scenario, model.law.tail
    drivers, groups = tail.drivers(scenario.covariates), np.zeros(len(scenario.weight), int)
    if drivers.any():
        centred = drivers - scenario.weight @ drivers
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        middles = np.cumsum(scenario.weight[order]) - scenario.weight[order] / 2
        groups[order] = np.arange(len(order)) if len(order) <= _STRATA else middles * _STRATA
    strata = []
    for rows in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        own = scenario.take(rows, scenario.weight[rows])
        typical = np.sum((drivers[rows] - own.weight @ drivers[rows]) ** 2, axis=1).argmin()
        member = tail.at(own.covariates.take([typical]))
        strata.append(_Stratum(model, member, own, scenario.weight[rows].sum()))
    return strata


class MixedSimulation(Simulation):
    """Its table holds the data's residuals, and its thresholds are on their scale."""

    def events(self, models: Joint, n: int, seed: int) -> NDArray:
        rng, found = np.random.default_rng(seed), [np.zeros((0, self.table.dim))]
        strata, lowest, intensity = self._proposals(models)
        proposed = kept = 0
        while kept < n:
            size = min(int(1.1 * (n - kept) * (proposed + 10) / (kept + 10)) + 64, _LARGEST_BATCH)
            counts = rng.multinomial(size, intensity / intensity.sum())
            batch = []
            for stratum, count in zip(strata, counts, strict=True):
                if count:
                    joint, own_seed = stratum.joint(lowest.thresholds), int(rng.integers(2**63))
                    levels, exceeds = stratum.placed(lowest.events(joint, count, own_seed), rng)
                    batch.append(levels[exceeds])
            found.append(rng.permutation(np.concatenate(batch)))
            proposed, kept = proposed + size, kept + len(found[-1])
        return np.concatenate(found)[:n]

    def share(self, models: Joint) -> float:
        shares = []
        for model in map(models.draw, models.spread(_MOST_DRAWS // _STRATA)):
            assert isinstance(model, Mixture)
            log_rates = _log_rates(model).reshape(1, -1, self.table.dim)
            each = model.by_row.at_least(tuple(range(self.table.dim)), log_rates, 1)
            shares.append(each[0] @ model.scenario.weight)
        return float(np.mean(shares))

    def _proposals(self, models: Any) -> tuple[list[_Stratum], Simulation, NDArray]:
        """Residuals are proposed beyond the lowest threshold of any row, each at its own rate."""
        draws = [_strata(models.draw(index)) for index in models.spread(_MOST_DRAWS)]
        if len(draws) > 1:  # one stratum of each, in turn
            draws = [[own[i % len(own)]] for i, own in enumerate(draws)]
        strata = [stratum for own in draws for stratum in own]
        log_rate = _log_rates(models).max(axis=(0, 1))
        intensity = np.array([stratum.weight * stratum.tail.share(log_rate) for stratum in strata])
        return strata, Simulation(self.table, -log_rate), intensity

    def _layers(
        self, model: Joint, n: int, rng: np.random.Generator, within: Event | None, depth: float
    ) -> Iterator[Weighted]:
        assert isinstance(model, Mixture)
        if within is not None:  # as residuals, in the row where it is commonest
            log_p = model.by_row.log_tails(within.columns, within.levels)
            within = within._replace(levels=-log_p.max(axis=1))
        for stratum in _strata(model):
            count = max(round(n * stratum.weight), _FEWEST_IN_LAYER)
            layers = super()._layers(stratum.joint(self.thresholds), count, rng, within, depth)
            residuals, weight, depths = map(np.concatenate, zip(*layers, strict=True))
            yield Weighted(stratum.placed(residuals, rng)[0], weight * stratum.weight, depths)


def _log_rates(models: Mixture) -> NDArray:
    """Draws × rows × columns."""
    shape, margins = (models.size, models.by_row.n_rows, 1), models.by_row.margins
    rates = [np.broadcast_to(margins[j].rate, shape) for j in range(len(margins))]
    return np.log(np.concatenate(rates, axis=-1))
