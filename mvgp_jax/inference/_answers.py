"""What every result can answer: a fit, a bootstrap or a posterior."""

import abc
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..margins import Margins
from ..numerics.arrays import check_count
from ..risk import (
    Estimate,
    Event,
    checked_confidence,
    known_per_year,
    marginal_log_tails,
    parse_event,
    to_return_period,
)
from ._simulation import checked_seed


class Answers(abc.ABC):
    """Questions in the data's own units."""

    @property
    @abc.abstractmethod
    def _table(self) -> Table: ...

    @property
    @abc.abstractmethod
    def _margins(self) -> Margins: ...

    @abc.abstractmethod
    def _probability(self, event: Event, log_p: NDArray, confidence: float) -> Estimate: ...

    @abc.abstractmethod
    def _simulate(self, n: int, seed: int) -> NDArray: ...

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the data's columns."""
        return self._table.columns

    @property
    def per_year(self) -> float | None:
        """Rows of data in a year, or None if that is not known."""
        return self._table.per_year

    @property
    def thresholds(self) -> pd.Series:
        """Each column's threshold, in its own units."""
        return pd.Series(self._margins.thresholds, self.columns, name="threshold", copy=True)

    @property
    def rates(self) -> pd.Series:
        """Each column's chance of exceeding its threshold in a row."""
        return pd.Series(self._margins.rates, self.columns, name="rate", copy=True)

    def probability(
        self, levels: Any, event: str | int = "all", *, confidence: float = 0.95
    ) -> Estimate:
        """The chance, in one row of the data, that columns exceed ``levels``.

        Args:
            levels: Any subset of the columns, mapped to levels in their own units.
            event: ``"all"`` of those columns, ``"any"``, or a least number of them.
            confidence: The level of the interval.
        """
        return self._answer(levels, event, confidence)

    def return_period(
        self, levels: Any, event: str | int = "all", *, confidence: float = 0.95
    ) -> Estimate:
        """The mean years between rows with this event: ``1 / (probability × per_year)``."""
        per_year = known_per_year(self.per_year)
        return to_return_period(self._answer(levels, event, confidence), per_year)

    def simulate(self, n: int, seed: int = 0) -> pd.DataFrame:
        """``n`` events, each with at least one exceedance, in the data's units.

        Values below a threshold follow the data's margin, but the model says little about them.
        """
        checked_seed(seed)
        return pd.DataFrame(self._simulate(check_count(n, "n"), seed), columns=list(self.columns))

    def _answer(self, levels: Any, event: str | int, confidence: float) -> Estimate:
        parsed, confidence = parse_event(self._table, levels, event), checked_confidence(confidence)
        log_p = marginal_log_tails(self._table, self._margins, parsed)
        return self._probability(parsed, log_p, confidence)
