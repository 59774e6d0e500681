"""What `assess` returns."""

import dataclasses
import os
import textwrap
from functools import cached_property
from typing import Any, Self

import pandas as pd

from .. import saving
from ..data import Table
from ..findings import AnswerWarning, Finding
from ..margins import Margins
from ..models import TailModel
from ..results import Report, Result
from ..risk import Event, Joint, Uncertainty, counts_along_ray, parse_event
from ._decision import Decision
from ._discrepancy import Doubted
from ._margins import MarginalLaws, typical
from ._records import law_record, read_law

_MOST_PRINTED = 8


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """The answers of a weighted set of models, and the decisions behind them.

    A probability is the mean over the models, their thresholds and their parameters, and its
    interval holds the middle of those. For a joint event it also allows for all the models' being
    wrong, the more so if the record's counts disagree with them. `assess` makes one.

    >>> risk = mvgp.assess(mvgp.datasets.delaware()[["port_jervis", "trenton"]])
    >>> risk.groups
    [('port_jervis', 'trenton')]
    """

    _events: Table
    _laws: MarginalLaws
    _draws: TailModel
    _centre: TailModel
    _groups: tuple[tuple[int, ...], ...]
    _weights: pd.DataFrame
    _decisions: tuple[Decision, ...]
    _findings: tuple[Finding, ...]

    _kind = "assessment"

    @property
    def decisions(self) -> pd.DataFrame:
        """For each topic, the ``choice`` that was made and its ``reason``."""
        return pd.DataFrame(self._decisions).set_index("topic")

    @property
    def weights(self) -> pd.DataFrame:
        """By group and model: its ``weight``, and the part of that which is ``tail_dependent``."""
        return self._weights.copy()

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The columns, in groups whose extremes seem independent."""
        return [tuple(self.columns[j] for j in group) for group in self._groups]

    @property
    def events(self) -> pd.DataFrame:
        """The rows that were analysed. A probability is for one of them."""
        return self._table.to_frame()

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    def check(self, levels: Any, event: str | int = "all") -> pd.DataFrame:
        """Expected against observed counts, from the thresholds out towards an event.

        Each row holds milder levels, in the same proportions of rarity. ``pvalue`` is the chance
        of a count so far off on that side. The arguments are those of `probability`.
        """
        asked = parse_event(self._table, levels, event)[0]
        counts = counts_along_ray(self._table, self._uncertainty.predictive, asked)
        steps = pd.DataFrame(counts.levels, columns=[self.columns[j] for j in asked.columns])
        outcome = {name: getattr(counts, name) for name in ("expected", "observed", "pvalue")}
        return pd.concat([steps, pd.DataFrame(outcome)], axis=1)[::-1].reset_index(drop=True)

    def report(
        self, path: str | os.PathLike[str], levels: Any = None, event: str | int = "all"
    ) -> None:
        """Write one self-contained HTML page, for a reader without statistics.

        It has the 10-, 50- and 100-year levels, joint contours with their design events, a verdict
        on the fit, and the `decisions`. ``levels`` and ``event`` add an event, as in `probability`.
        """
        from ..report import write_client_report  # matplotlib is slow to import

        write_client_report(path, self, levels, event)

    @property
    def _table(self) -> Table:
        return self._events

    @property
    def _margins(self) -> Margins:
        return self._laws.summary

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        margins = self._laws.batch(self._table.signs)
        centre = Joint(tuple(map(typical, margins)), self._centre)
        return Doubted(centre, Joint(margins, self._draws), self._table)

    def _explain_zero(
        self, model: Joint, event: Event, confidence: float | None
    ) -> tuple[Finding, float]:
        message = (
            "The probability is 0, or too small to represent, under every model that the data "
            "allow. Check the levels' units, and that the conditions can hold together."
        )
        return AnswerWarning("zero-probability", message), 0.0

    def _report(self) -> Report:
        dim = self._table.dim
        heading = [f"Assessment of {dim} columns, averaged over {self._draws.size} models"]
        shown = self._decisions
        if dim > _MOST_PRINTED:
            shown = tuple(
                d for d in shown if not d.topic.startswith(("margin of", "dependence of"))
            )
            heading.append("each margin and group is in decisions")
        rows = [(d.topic, textwrap.shorten(d.choice, 200)) for d in shown]
        reasons = [f"{d.topic[0].upper()}{d.topic[1:]}: {d.reason}." for d in shown]
        return Report(
            [*heading, *self._tails()], ("topic", "choice"), rows, [*reasons, *self.notes]
        )

    def _record(self) -> dict[str, Any]:
        return {
            "tail_model": law_record(self._centre),
            "uncertainty": {
                "kind": "averaged",
                "tail_model": law_record(self._draws),
                "margins": self._laws.parameters,
            },
            "groups": self._groups,
            "weights": self._weights.reset_index().to_dict("list"),
            "decisions": [decision._asdict() for decision in self._decisions],
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> Self:
        return cls(
            saved.table,
            MarginalLaws(saved.margins, saved["uncertainty"]["margins"]),
            read_law(saved["uncertainty"]["tail_model"]),
            read_law(saved["tail_model"]),
            saved["groups"],
            pd.DataFrame(saved["weights"]).set_index(["group", "model"]),
            tuple(Decision(**decision) for decision in saved["decisions"]),
            saved.findings(),
        )
