"""A result is margins, a tail model and their uncertainty. Its questions are written once, here."""

import abc
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import saving
from ..data import Table
from ..findings import Finding, warn
from ..margins import Margins
from ..numerics.arrays import check_count
from ..numerics.confidence import optional_confidence
from ..resampling import checked_seed
from ..risk import (
    Estimate,
    Event,
    Simulation,
    Uncertainty,
    known_per_year,
    parse_event,
    to_return_period,
)
from . import _caveats
from ._report import Printable


class Result(Printable):
    """Questions in the data's own units."""

    #: What a saved file calls this kind of result.
    _kind: ClassVar[str]

    @property
    @abc.abstractmethod
    def _table(self) -> Table: ...

    @property
    @abc.abstractmethod
    def _margins(self) -> Margins:
        """At the estimate, and like the table's values."""

    @property
    @abc.abstractmethod
    def _uncertainty(self) -> Uncertainty: ...

    @property
    @abc.abstractmethod
    def findings(self) -> tuple[Finding, ...]:
        """What was warned of when this result was made, each with its class and its code."""

    @abc.abstractmethod
    def _record(self) -> dict[str, Any]:
        """What to save besides the table, the margins and the findings."""

    @classmethod
    @abc.abstractmethod
    def _from_record(cls, saved: saving.Saved) -> Self: ...

    def _doubts(self) -> Iterator[Finding]:
        """What undermines every answer."""
        return iter(())

    @property
    def notes(self) -> tuple[str, ...]:
        """The text of the `findings`."""
        return tuple(map(str, self.findings))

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
        levels = self._table.signs * self._margins.thresholds
        return pd.Series(levels, self.columns, name="threshold")

    @property
    def rates(self) -> pd.Series:
        """Each column's chance of passing its threshold in a row."""
        return pd.Series(self._margins.rates, self.columns, name="rate")

    def probability(
        self, levels: Any, event: str | int = "all", *, confidence: float | None = 0.95
    ) -> Estimate:
        """The chance, in one row of the data, that columns exceed ``levels``.

        Args:
            levels: Any subset of the columns, mapped to levels in their own units. For a column
                whose lower tail was fitted, to exceed a level is to fall below it.
            event: ``"all"`` of those columns, ``"any"``, or a least number of them.
            confidence: The level of the interval. None skips it, and leaves NaN limits.
        """
        asked, confidence = parse_event(self._table, levels, event), optional_confidence(confidence)
        centre = self._uncertainty.centre
        _caveats.refuse_past_record(self._table, centre, asked)
        answers = self._uncertainty.probability(asked, confidence)
        warn(*self._doubts(), *_caveats.about_event(self._table, centre, asked))
        for point in np.flatnonzero(answers[0] == 0):
            own = asked._replace(levels=asked.levels[[point]])
            finding, upper = self._explain_zero(own, confidence)
            answers[2, point] = np.maximum(answers[2, point], upper)
            warn(finding)
        return Estimate(*answers[:, 0].tolist())

    def return_period(
        self, levels: Any, event: str | int = "all", *, confidence: float | None = 0.95
    ) -> Estimate:
        """The mean years between rows with this event: ``1 / (probability × per_year)``."""
        per_year = known_per_year(self.per_year)
        return to_return_period(self.probability(levels, event, confidence=confidence), per_year)

    def simulate(self, n: int, seed: int = 0) -> pd.DataFrame:
        """``n`` events, each with at least one exceedance, in the data's units.

        Values that do not pass their thresholds follow those of the data's own extreme rows.
        """
        models, seed = self._uncertainty.predictive, checked_seed(seed)
        return self._frame(self._simulation.events(models, check_count(n, "n"), seed))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its data as versioned JSON, atomically, for `load` to read."""
        common = saving.common_record(self._table, self._margins, self.findings)
        saving.write(path, {"kind": self._kind, **self._record(), **common})

    def _explain_zero(self, event: Event, confidence: float | None) -> tuple[Finding, float]:
        """Why a probability is 0, and the least that its upper limit should be."""
        return _caveats.explain_zero(self._table, self._uncertainty.centre, event)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._table, self._margins.thresholds)

    def _tails(self) -> list[str]:
        """A line for the heading, if any lower tail was fitted."""
        names = ", ".join(self.columns[j] for j in self._table.lower)
        return [f"lower tails, with the parameters of the negated values: {names}"] * bool(names)

    def _frame(self, events: NDArray) -> pd.DataFrame:
        return pd.DataFrame(events, columns=list(self.columns))
