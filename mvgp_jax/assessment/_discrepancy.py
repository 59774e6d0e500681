"""Intervals that allow for every candidate's being somewhat wrong.

Along the ray to an event, the log of the true probability over the model's is taken as
``offset + drift × depth``, where the depth is how far the model's own log probability has fallen
(a model discrepancy, as in Kennedy and O'Hagan 2001). Both are probably small, and the record's
counts on that ray say whether they are. The estimate stays the candidates' mean, so that answers
to different questions still come from one law.
"""

import dataclasses
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ..data import Table
from ..risk import Averaged, Event, Joint, counts_along_ray
from ._grid import systematic

# The prior chance of each standard deviation of the drift. The offset's is twice as large.
_SPREADS = {0.015: 0.55, 0.05: 0.28, 0.15: 0.12, 0.5: 0.05}
# At a drift of 1 the true probability would not fall at all.
_STEEPEST = 0.9
# Depth is counted from the thresholds, or else from where the record would hold so many rows.
_ANCHOR_ROWS = 30
_POINTS = 200


@cache
def _prior() -> tuple[NDArray, NDArray, NDArray]:
    """A grid of offsets and drifts, and its log weights."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-3.5, 3.5, 29)] * 2))
    spread, chance = np.array(list(_SPREADS.items())).T[..., None]
    log_weight = np.log(chance) - (x**2 + y**2) / 2
    return (2 * spread * x).ravel(), np.minimum(spread * y, _STEEPEST).ravel(), log_weight.ravel()


def with_discrepancy(rows: NDArray, expected: NDArray, observed: NDArray) -> NDArray:
    """Draws × points around each draw of an event's expected number of ``rows``.

    ``expected`` and ``observed`` count ever milder events, each of which includes the last.
    """
    (offset, drift, log_weight), anchor = _prior(), expected.max(initial=_ANCHOR_ROWS)

    def corrected(counts: NDArray, chosen: NDArray | slice) -> NDArray:
        depth = np.maximum(np.log(anchor / np.maximum(counts, 1e-300)), 0.0)[:, None]
        return counts[:, None] * np.exp(offset[chosen] + drift[chosen] * depth)

    means = np.maximum(np.diff(corrected(expected, slice(None)), axis=0, prepend=0.0), 1e-9)
    weight = softmax(log_weight + np.diff(observed, prepend=0) @ np.log(means) - means.sum(axis=0))
    order = np.argsort(corrected(np.median(rows, keepdims=True), slice(None))[0], kind="stable")
    return corrected(rows, order[systematic(weight[order], _POINTS)])


@dataclasses.dataclass(frozen=True, eq=False)
class Doubted(Averaged):
    """It widens the interval of the chance that two or more columns exceed together."""

    table: Table
    #: The law of the table's own rows, if the question is about other covariates.
    of_record: Callable[[], Joint] | None = None

    def probability(self, event: Event, confidence: float | None) -> NDArray:
        if confidence is None or event.least < 2 or not event.is_plain:
            return super().probability(event, confidence)
        values, n = self.predictive.probability(event), self.table.n
        answers = self._summary(values.mean(axis=0), values, confidence)
        # Whatever the dependence, the margins allow only so little and so much.
        p = np.sort(np.exp(self.predictive.log_tails(event.columns, event.levels)))
        spare = len(event.columns) - event.least + 1
        least = (p.sum(axis=-1) - event.least + 1) / spare
        most = np.minimum(p[..., :spare].sum(axis=-1), 1.0)
        record = self.of_record() if self.of_record else self.centre
        for k, answer in enumerate(answers.T):
            counts = counts_along_ray(self.table, record, event.point(k))
            drawn = with_discrepancy(n * values[:, k], counts.expected, counts.observed) / n
            drawn = np.clip(drawn, least[:, [k]], most[:, [k]]).ravel()
            lower, upper = self.limits(drawn, answer[0], confidence)
            answer[1:] = min(lower, answer[1]), max(upper, answer[2])
        return answers
