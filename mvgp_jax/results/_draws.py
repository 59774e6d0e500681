"""Results whose uncertainty is a set of parameter draws: bootstraps and posteriors."""

import abc
import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import saving
from ..findings import Finding
from ..inference import Settings, label_index
from ..models import FamilyTail
from ..numerics.confidence import checked_confidence
from ..parameters import Parametrisation
from ..resampling import percentile_limits
from ..risk import Joint
from ._report import Report, number
from ._result import Result


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DrawSummary(Result):
    """The table of parameters that a set of draws gives."""

    _findings: tuple[Finding, ...]

    @property
    @abc.abstractmethod
    def _values(self) -> NDArray:
        """Draws × parameters."""

    @property
    @abc.abstractmethod
    def _labels(self) -> pd.Index: ...

    @abc.abstractmethod
    def _heading(self) -> Sequence[str]: ...

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each draw, with the labels of `Fit.params`."""
        return pd.DataFrame(self._values, columns=self._labels, copy=True)

    @property
    def params(self) -> pd.Series:
        """The means of the draws."""
        return pd.Series(self._values.mean(axis=0), self._labels, name="estimate")

    @property
    def stderr(self) -> pd.Series:
        """The standard deviations of the draws."""
        spread = (self._values - self._values[0]).std(axis=0, ddof=1)
        return pd.Series(spread, self._labels, name="stderr")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the draws."""
        return self.draws.cov()

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Equal-tailed percentile intervals."""
        ends = percentile_limits(self._values, checked_confidence(confidence))
        return pd.DataFrame(ends.T, self._labels, ["lower", "upper"])

    def _report(self) -> Report:
        table = pd.concat([self.params, self.stderr, self.conf_int()], axis=1)
        rows = [
            (str(label), number(value), number(error, 3), number(lower), number(upper), "")
            for label, value, error, lower, upper in table.itertuples()
        ]
        header = ("", "estimate", "std. error", "2.5%", "97.5%", "")
        return Report([*self._heading(), *self._tails()], header, rows, self.notes)


class ParameterDraws(NamedTuple):
    """Draws along the first axis."""

    entries: NDArray  # of the family
    parameters: NDArray  # draws × columns × the law's parameters
    rates: NDArray


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FamilyDraws(DrawSummary):
    """Draws of a GP family and its margins."""

    _settings: Settings
    _parametrisation: Parametrisation
    _parameter_draws: ParameterDraws

    @property
    def _labels(self) -> pd.Index:
        return label_index(self._parametrisation, self._margins.kind, self.columns)

    @cached_property
    def _values(self) -> NDArray:
        entries, parameters, _ = self._parameter_draws
        return np.concatenate([entries, self._margins.labelled(parameters)], axis=1)

    @property
    def _models(self) -> Joint:
        entries, parameters, rates = self._parameter_draws
        margins = self._margins.with_draws(parameters, rates).facing(self._table.signs)
        return Joint(margins, self._tail(entries))

    def _tail(self, entries: NDArray) -> FamilyTail:
        return FamilyTail(self._parametrisation, entries, max_stable=self._settings.max_stable)

    def _structure(self) -> list[str]:
        return self._parametrisation.family(self._parameter_draws.entries[0])._describe(
            self.columns
        )

    def _draws_record(self) -> dict[str, Any]:
        labels = [*self._labels, *(f"rate[{column}]" for column in self.columns)]
        values = np.concatenate([self._values, self._parameter_draws.rates], axis=1)
        return {"kind": "draws", **saving.labelled(labels, values)}

    @staticmethod
    def _read_draws(saved: saving.Saved, record: Any, space: Parametrisation) -> ParameterDraws:
        columns = saved.table.columns
        return ParameterDraws(
            saving.pick(record, space.labels(columns)),
            saving.margin_parameters(record, saved.margins.kind, columns),
            saving.pick(record, [f"rate[{column}]" for column in columns]),
        )
