"""How sure a result is: the way from any quantity of a model to its estimate and interval."""

import abc
import dataclasses
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from ..findings import FitWarning, warn
from ..resampling import corrected_limits, percentile_limits
from ._event import Event
from ._model import Joint

#: A quantity of each of a batch of models, along the first axis.
Statistic = Callable[[Joint], NDArray]
Columns = tuple[int, ...]


class TooFewRows(ValueError):
    """An error for the data, but only a failure for a bootstrap replicate."""


@dataclasses.dataclass(frozen=True, eq=False)
class Uncertainty(abc.ABC):
    """A single model, and others that the data would also allow."""

    centre: Joint

    @abc.abstractmethod
    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        """``statistic``, which looks only at ``columns``, under each of those others."""

    def limits(self, values: NDArray, estimate: NDArray, confidence: float) -> NDArray:
        return percentile_limits(values, confidence)

    def estimate(self, statistic: Statistic, columns: Columns, confidence: float | None) -> NDArray:
        """The value and its two limits, along the first axis. Without a confidence they are NaN."""
        value = statistic(self.centre)[0]
        values = () if confidence is None else self.values(statistic, columns)
        if confidence is None or not len(values):
            return _without_limits(value)
        return np.array([value, *self.limits(np.asarray(values), value, confidence)])

    def probability(self, event: Event, confidence: float | None) -> NDArray:
        """`estimate` for the probability of ``event``, if there is no better way."""
        return self.estimate(lambda model: model.probability(event), event.columns, confidence)

    @property
    def predictive(self) -> Joint:
        """The models that simulated events come from."""
        return self.centre


def _without_limits(value: NDArray) -> NDArray:
    return np.array([value, np.nan * value, np.nan * value])


@dataclasses.dataclass(frozen=True, eq=False)
class Around(Uncertainty):
    """An estimate with a batch of draws around it, as from a bootstrap."""

    draws: Joint | None  # None if the estimate has no valid errors

    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        return np.zeros(0) if self.draws is None else statistic(self.draws)

    @property
    def predictive(self) -> Joint:
        return self.draws or self.centre


class Posterior(Around):
    """Draws whose median is the estimate, so that a return period is one over its probability."""

    def estimate(self, statistic: Statistic, columns: Columns, confidence: float | None) -> NDArray:
        values = self.values(statistic, columns)
        value = np.median(values, axis=0)
        if confidence is None:
            return _without_limits(value)
        return np.array([value, *self.limits(values, value, confidence)])


@dataclasses.dataclass(frozen=True, eq=False)
class Replicates(Uncertainty):
    """A bootstrap that is run when a question needs it, on just the columns that it asks about."""

    #: One refitted model after another, or None where the refit failed.
    refits: Callable[[Columns], Iterable[Joint | None]]

    def estimate(self, statistic: Statistic, columns: Columns, confidence: float | None) -> NDArray:
        def of_data(model: Joint) -> NDArray:
            if np.isnan(value := statistic(model)).any() and model is self.centre:
                raise ValueError(
                    "ties among the largest values leave no excesses to fit; lower the quantile"
                )
            return value

        return super().estimate(of_data, columns, confidence)

    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        values, total = [], 0
        for model in self.refits(columns):
            total += 1
            try:
                value = np.nan if model is None else statistic(model)[0]
            except TooFewRows:
                continue
            if not np.isnan(value).any():
                values.append(value)
        if len(values) < total:
            message = (
                f"{total - len(values)} of {total} bootstrap replicates failed and are left out of "
                "the interval; lower the quantile to give them more exceedances"
            )
            warn(FitWarning("failed-replicates", message))
        return np.array(values)

    def limits(self, values: NDArray, estimate: NDArray, confidence: float) -> NDArray:
        return corrected_limits(values, estimate, confidence)
