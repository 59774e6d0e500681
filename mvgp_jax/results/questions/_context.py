"""What a question is answered from."""

import dataclasses
import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...covariates import Scenario
from ...data import Table
from ...resampling import progress_bar
from ...risk import Joint, Simulation, Uncertainty, known_per_year

# An interval that needs events from every draw uses this many of them.
_SIMULATED_DRAWS = 200
# Events for each step of rarity. A draw needs enough to be more precise than the data, whose
# exceedances are its only evidence, and the estimate many times that.
_PER_EXCEEDANCE, _FEWEST_EVENTS, _MOST_EVENTS, _PRECISE_EVENTS = 4, 1024, 16384, 65536


@dataclasses.dataclass(frozen=True, eq=False)
class Context:
    table: Table
    thresholds: NDArray  # like the table's values
    uncertainty: Uncertainty
    # With covariates: how events are drawn, the law of the record's own rows if the question is
    # about others, and the rows that draws are averaged over.
    own_simulation: Callable[[], Simulation] | None = None
    of_record: Callable[[], Joint] | None = None
    rows: Scenario | None = None

    @property
    def centre(self) -> Joint:
        return self.uncertainty.centre

    @cached_property
    def simulation(self) -> Simulation:
        if self.own_simulation:
            return self.own_simulation()
        return Simulation(self.table, self.thresholds)

    @property
    def record(self) -> Joint:
        """The law that the table can be checked against."""
        return self.of_record() if self.of_record else self.centre

    def with_time_base(self) -> "Context":
        """The same, except that periods are counted in rows if the rows in a year are unknown."""
        if self.table.per_year:
            return self
        return dataclasses.replace(self, table=dataclasses.replace(self.table, stated_per_year=1.0))

    def chance_in_a_row(self, years: Any) -> float:
        """That of an event which comes once in so many ``years``."""
        p = 1 / (checked_years(years) * known_per_year(self.table.per_year))
        if p >= 1:
            raise ValueError(f"years must be more than the {p * years:.3g} that one row stands for")
        return p

    def is_estimate(self, model: Joint) -> bool:
        return model is self.centre or model is self.uncertainty.answering

    def simulated(
        self, statistic: Callable[[Joint, int, int], Any], confidence: float | None
    ) -> NDArray:
        """`Uncertainty.estimate` for ``statistic(one model, events a step, seed)``."""
        exceedances = (self.table.values > self.thresholds).sum(axis=0).max()
        few = int(np.clip(_PER_EXCEEDANCE * exceedances, _FEWEST_EVENTS, _MOST_EVENTS))
        many = int(np.clip(_PRECISE_EVENTS * 4 // self.table.dim, few, _PRECISE_EVENTS))

        def over_draws(models: Joint) -> NDArray:
            if self.is_estimate(models):
                return np.array([statistic(models, many, 0)])
            values = []
            with progress_bar(min(models.size, _SIMULATED_DRAWS), "draws", True) as bar:
                for index in models.spread(_SIMULATED_DRAWS):
                    values.append(statistic(models.draw(index), few, 1 + index))
                    bar.update()
            return np.array(values)

        return self.uncertainty.estimate(over_draws, tuple(range(self.table.dim)), confidence)


def checked_years(years: Any) -> float:
    if (
        isinstance(years, bool)
        or not isinstance(years, numbers.Real)
        or not 0 < float(years) < np.inf
    ):
        raise ValueError(f"years must be a positive number, got {years!r}")
    return float(years)
