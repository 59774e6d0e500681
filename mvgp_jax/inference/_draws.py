"""Uncertainty as a set of parameter draws: what a bootstrap and a posterior share."""

import abc
import dataclasses
from collections.abc import Sequence
from functools import cached_property

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..margins import Margins
from ..numerics.arrays import power_of_two
from ..numerics.program import Program
from ..parameters import Parametrisation
from ..risk import Estimate, Event, ParameterDraws, checked_confidence, draw_probabilities
from ._answers import Answers
from ._report import Printable, Report, number
from ._settings import label_index, parameter_values
from ._simulation import checked_seed, to_levels

# Simulated events are spread over this many of the draws.
_PREDICTIVE_DRAWS = 512


@Program
def _predict(
    parametrisation: Parametrisation, entries: Array, log_rate: Array, seed: Array, each: int
) -> Array:
    def events(draw: tuple[Array, Array]) -> Array:
        return parametrisation.family(draw[0])._log_exceedances(draw[1], each, log_rate)

    return jax.lax.map(events, (entries, jax.random.split(jax.random.key(seed), len(entries))))


class DrawSummary(abc.ABC):
    """The table of parameters that a set of draws gives."""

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
        ends = _percentile_limits(self._values, checked_confidence(confidence))
        return pd.DataFrame(ends.T, self._labels, ["lower", "upper"])

    @cached_property
    @abc.abstractmethod
    def _values(self) -> NDArray:
        """Draws × parameters."""

    @property
    @abc.abstractmethod
    def _labels(self) -> pd.Index: ...

    def _rows(self) -> list[tuple[str, ...]]:
        table = pd.concat([self.params, self.stderr, self.conf_int()], axis=1)
        return [
            (str(label), number(value), number(error, 3), number(lower), number(upper), "")
            for label, value, error, lower, upper in table.itertuples()
        ]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draws(Answers, DrawSummary, Printable):
    """Parameter draws that answer the same questions as a `Fit`, with percentile intervals.

    Attributes:
        notes: What was warned of when the draws were made.
    """

    notes: tuple[str, ...]
    _data: Table
    _central_margins: Margins  # thresholds, ranks and rates; the draws replace its parameters
    _parametrisation: Parametrisation
    _parameter_draws: ParameterDraws

    @abc.abstractmethod
    def _heading(self) -> Sequence[str]: ...

    def _central_probability(self, event: Event, log_p: NDArray, values: NDArray) -> float:
        """The median, so that a return period is one over its probability."""
        return float(np.median(values))

    @property
    def _table(self) -> Table:
        return self._data

    @property
    def _margins(self) -> Margins:
        return self._central_margins

    @property
    def _labels(self) -> pd.Index:
        return label_index(self._parametrisation, self._margins.name, self.columns)

    @cached_property
    def _values(self) -> NDArray:
        entries, parameters, _ = self._parameter_draws
        return parameter_values(entries, self._margins.name, parameters)

    def _probability(self, event: Event, log_p: NDArray, confidence: float) -> Estimate:
        model = (self._parametrisation, self._margins, self._parameter_draws)
        values = draw_probabilities(*model, event, log_p)
        lower, upper = _percentile_limits(values, confidence).tolist()
        return Estimate(self._central_probability(event, log_p, values), lower, upper)

    def _simulate(self, n: int, seed: int) -> NDArray:
        entries, parameters, _ = self._parameter_draws
        rng = np.random.default_rng(seed)
        chosen = np.resize(rng.permutation(len(entries)), _PREDICTIVE_DRAWS)
        each, log_rate = max(power_of_two(n / len(chosen)), 16), np.log(self._margins.rates)
        relative = _predict(
            self._parametrisation, entries[chosen], log_rate, checked_seed(seed), each
        )
        event, draw = np.divmod(rng.permutation(n), len(chosen))
        return to_levels(self._margins, relative[draw, event], parameters[chosen[draw]])

    def _report(self) -> Report:
        family = self._parametrisation.family(self._parameter_draws.entries[0])
        heading = [*self._heading(), *family._describe(self.columns)]
        return Report(
            heading, ("", "estimate", "std. error", "2.5%", "97.5%", ""), self._rows(), self.notes
        )


def _percentile_limits(values: NDArray, confidence: float) -> NDArray:
    return np.quantile(values, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
