"""How sure a result is: the way from any quantity of a model to its estimate and interval."""

import abc
import dataclasses
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..findings import FitWarning, warn
from ..resampling import corrected_limits, percentile_limits
from ._event import Event
from ._model import Joint
from ._pooled import Pooled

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
        return self.around(statistic(self.answering)[0], statistic, columns, confidence)

    def around(
        self, value: NDArray, statistic: Statistic, columns: Columns, confidence: float | None
    ) -> NDArray:
        """`estimate`, where the value is known already."""
        wanted = confidence is not None and np.isfinite(value).all()
        values = self.values(statistic, columns) if wanted else np.zeros(0)
        return self._summary(value, values, confidence)

    def _summary(self, value: NDArray, values: NDArray, confidence: float | None) -> NDArray:
        if confidence is None or not len(values):
            return np.array([value, *np.full((2, *np.shape(value)), np.nan)])
        return np.array([value, *self.limits(values, value, confidence)])

    def probability(self, event: Event, confidence: float | None) -> NDArray:
        """`estimate` for the probability of ``event``, if there is no better way."""
        return self.estimate(lambda model: model.probability(event), event.involved, confidence)

    @property
    def answering(self) -> Joint:
        """The one law whose probabilities are the estimates, and which other questions invert."""
        return self.centre

    @property
    def typical(self) -> Joint:
        """The models whose events come at the estimated rates."""
        return self.answering.members

    @property
    def predictive(self) -> Joint:
        """The models whose events allow for the uncertainty too."""
        return self.centre


@dataclasses.dataclass(frozen=True, eq=False)
class Around(Uncertainty):
    """An estimate with a batch of draws around it, as from a bootstrap."""

    draws: Joint | None  # None if the estimate has no valid errors

    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        return np.zeros(0) if self.draws is None else statistic(self.draws)

    @property
    def predictive(self) -> Joint:
        return self.draws or self.centre


@dataclasses.dataclass(frozen=True, eq=False)
class Deferred(Uncertainty):
    """`Around`, with draws that are made when an interval first needs them."""

    make: Callable[[], Joint | None]

    @cached_property
    def _made(self) -> Around:
        return Around(self.centre, self.make())

    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        return self._made.values(statistic, columns)


class Posterior(Around):
    """Draws whose median is the estimate, so that a return period is one over its probability."""

    @cached_property
    def answering(self) -> Joint:
        return Pooled.of(self.predictive, np.median)

    @property
    def typical(self) -> Joint:
        return self.centre

    def estimate(self, statistic: Statistic, columns: Columns, confidence: float | None) -> NDArray:
        values = self.values(statistic, columns)
        return self._summary(np.nanmedian(values, axis=0), values, confidence)


class Averaged(Around):
    """Draws whose mean probability is the estimate, so that all answers come from one law."""

    @cached_property
    def answering(self) -> Joint:
        return Pooled.of(self.predictive, np.mean)

    def probability(self, event: Event, confidence: float | None) -> NDArray:
        if event.given is not None:
            return super().probability(event, confidence)
        values = self.predictive.probability(event)
        return self._summary(values.mean(axis=0), values, confidence)

    def limits(self, values: NDArray, estimate: NDArray, confidence: float) -> NDArray:
        # A mean can lie beyond nearly all of the draws.
        lower, upper = super().limits(values, estimate, confidence)
        return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])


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
