"""A result is margins, a tail model and their uncertainty. Its questions are written once, here."""

import abc
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .. import saving
from ..covariates import covariate_frame
from ..data import Table
from ..findings import Finding, warn
from ..margins import Margins
from ..numerics.arrays import check_count
from ..numerics.confidence import optional_confidence
from ..resampling import checked_seed
from ..risk import (
    Estimate,
    Event,
    Joint,
    Uncertainty,
    as_estimate,
    known_per_year,
    parse_event,
    to_return_period,
)
from . import questions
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
        self,
        levels: Any,
        event: str | int = "all",
        *,
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The chance, in one row of the data, that columns exceed ``levels``.

        Args:
            levels: Any subset of the columns, mapped to levels in their own units. Arrays are
                broadcast, and give arrays. `mvgp.below` turns a level round. For a column whose
                lower tail was fitted, to exceed a level is to fall below it.
            event: ``"all"`` of those columns, ``"any"``, or a least number of them.
            given: Other levels, all of which are known to be exceeded.
            at: For a fit with covariates: a mapping that holds some of them at values, or a table
                of them to average the probability over. Those that are not given are averaged over
                the fitted rows. Every question takes it.
            confidence: The level of the interval. None skips it, and leaves NaN limits.
        """
        return self._probability(self._context_at(at), levels, event, given, confidence)

    def _probability(
        self, context: questions.Context, levels: Any, event: str | int, given: Any, confidence: Any
    ) -> Estimate:
        asked, shape = parse_event(self._table, levels, event, given)
        confidence = optional_confidence(confidence)
        answers = questions.probability(context, asked, confidence)
        warn(*questions.about_event(context, asked))
        zeros = {}
        for point in np.flatnonzero(answers[0] == 0).tolist():
            finding, upper = self._explain_zero(context.centre, asked.point(point), confidence)
            answers[2, point], zeros[finding.code] = np.maximum(answers[2, point], upper), finding
        warn(*zeros.values())
        return as_estimate(answers.reshape(3, *shape))

    def return_period(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The mean years between rows with this event: ``1 / (probability × per_year)``.

        With ``given``, that is the wait if what is given held in every row.
        """
        per_year = known_per_year(self.per_year)
        found = self.probability(levels, event, given=given, at=at, confidence=confidence)
        return to_return_period(found, per_year)

    def chance(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        years: float | None = None,
        over: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The chance of at least one such event in a design life of so many ``years``.

        Or give ``over``, a table of the covariates through that life. If it has dates or years,
        each row holds until the next. If not, each is one row of data.
        """
        if over is None:
            rows = known_per_year(self.per_year) * questions.checked_years(years)
            context = self._context_at(at, compound=True)
        elif years is not None or at is not None:
            raise ValueError(
                "over gives both the length of the design life and its covariates; for a table "
                "without dates that stands for so many years, pass years and at instead"
            )
        else:
            frame = covariate_frame(over, "over")
            rows = questions.rows_in(frame, self.per_year, self._time_is_years)
            context = self._context_over(frame)
        found = self._probability(context, levels, event, None, confidence)
        with np.errstate(divide="ignore"):
            return as_estimate(-np.expm1(rows * np.log1p(-np.array(found))))

    def probability_ratio(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        at: Any,
        versus: Any,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """How many times likelier an event is ``at`` some covariates than ``versus`` others.

        Both are as in `probability`. The share of the risk that is due to the difference is one
        less the reciprocal. Past a fitted endpoint the ratio, or its upper limit, is infinite.
        """
        if at is None and versus is None:
            raise ValueError("give at and versus, the two sets of covariates to compare")
        asked, shape = parse_event(self._table, levels, event)
        factual, other = self._context_at(at), self._context_at(versus)
        confidence = optional_confidence(confidence)
        return as_estimate(questions.ratio(factual, other, asked, confidence).reshape(3, *shape))

    def return_level(
        self, years: Any, of: Any = None, *, at: Any = None, confidence: float | None = 0.95
    ) -> Any:
        """The level that is exceeded once in so many ``years``.

        ``of`` is a column, or a function from a DataFrame of events to one number for each, such
        as ``lambda x: x.sum(axis=1)``. For one ``years`` and one ``of`` the answer is an
        `Estimate`. For a list of either, or by default for all columns, it is a table by years,
        with each name, ``lower(name)`` and ``upper(name)``.
        """
        return questions.return_level(
            self._context_at(at), years, of, optional_confidence(confidence)
        )

    def value_at_risk(
        self,
        q: float,
        of: Any,
        *,
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The ``q`` quantile, in one row, of a column or a function as in `return_level`.

        Among the rows in which the ``given`` levels are exceeded, it is the CoVaR.
        """
        return questions.value_at_risk(
            self._context_at(at), q, of, given, optional_confidence(confidence)
        )

    def expected_shortfall(
        self,
        q: float,
        of: Any,
        *,
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The mean beyond the `value_at_risk`.

        With ``given`` and ``q=0``, it is the marginal expected shortfall: the mean of all the rows
        in which those levels are exceeded.
        """
        confidence = optional_confidence(confidence)
        return questions.expected_shortfall(self._context_at(at), q, of, given, confidence)

    def contour(
        self,
        years: float,
        columns: Any = None,
        kind: str = "and",
        *,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> pd.DataFrame:
        """Up to 101 pairs of levels with this return period, by default of the first two columns.

        The table has the two names, then each one's ``lower(name)`` and ``upper(name)``. It covers
        only the part of the contour that the model was fitted to. ``kind`` is one of:

        - ``"and"``: both levels are exceeded once in so many ``years``.
        - ``"or"``: at least one of them is.
        - ``"kendall"``: an ``"or"`` contour beyond which a row falls once in so many years.
        - ``"iform"``: the inverse first-order reliability method, from the column named first.
        - ``"direct"``: the far side of each tangent holds a row once in so many years.
        """
        confidence = optional_confidence(confidence)
        return questions.contour(self._context_at(at), years, columns, kind, confidence)

    def design_event(
        self,
        years: float,
        columns: Any = None,
        kind: str = "and",
        *,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> pd.Series:
        """The most likely point of that `contour`. Kinds "and" and "or" take any number of columns.

        By default it is for all columns. ``attrs["lower"]`` and ``attrs["upper"]`` hold the
        contour's band at that point. On "iform" and "direct" it is sought between the highest
        levels of the two columns.
        """
        confidence = optional_confidence(confidence)
        return questions.design_event(self._context_at(at), years, columns, kind, confidence)

    def catalogue(self, years: int, seed: int = 0, *, at: Any = None) -> pd.DataFrame:
        """The events of so many ``years``, at the estimated rates, each with its ``year`` from 1.

        An event is a row with at least one exceedance, as in `simulate`.
        """
        return questions.catalogue(self._context_at(at), years, seed)

    def simulate(self, n: int, seed: int = 0, *, at: Any = None) -> pd.DataFrame:
        """``n`` events, each with at least one exceedance, in the data's units.

        Values that do not pass their thresholds follow those of the data's own extreme rows.
        """
        context, seed = self._context_at(at), checked_seed(seed)
        return pd.DataFrame(
            context.simulation.events(context.uncertainty.predictive, check_count(n, "n"), seed),
            columns=list(self.columns),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its data as versioned JSON, atomically, for `load` to read."""
        common = saving.common_record(self._table, self._margins, self.findings)
        saving.write(path, {"kind": self._kind, **self._record(), **common})

    def _explain_zero(
        self, model: Joint, event: Event, confidence: float | None
    ) -> tuple[Finding, float]:
        """Why a probability is 0, and the least that its upper limit should be."""
        return questions.explain_zero(self._table, model, event)

    @property
    def _context(self) -> questions.Context:
        """Every question starts here, and so repeats the result's doubts."""
        warn(*self._doubts())
        return self._kept_context

    def _context_at(self, at: Any, compound: bool = False) -> questions.Context:
        """``compound`` asks for probabilities that give the chance of any event in many rows."""
        if at is not None:
            raise ValueError(
                "at gives values of covariates, and nothing varies in this model; fit it with "
                "covariates or vary, or leave at out"
            )
        return self._context

    def _context_over(self, over: pd.DataFrame) -> questions.Context:
        return self._context

    @property
    def _time_is_years(self) -> bool:
        return True

    @cached_property
    def _kept_context(self) -> questions.Context:
        return questions.Context(self._table, self._margins.thresholds, self._uncertainty)

    def _tails(self) -> list[str]:
        """A line for the heading, if any lower tail was fitted."""
        names = ", ".join(self.columns[j] for j in self._table.lower)
        return [f"lower tails, with the parameters of the negated values: {names}"] * bool(names)
