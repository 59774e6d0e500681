"""Two biases of a score fit, which first-order errors leave out.

Each is measured by doing the same harm to the rows again, and seeing how the estimate would move.
"""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...findings import Finding, ModelWarning
from ...margins import ranks_of_sorted
from ..optimise import slope_with
from ._errors import Influence
from ._optimum import Optimum

# Noises are drawn for about so many columns in all, since their effects average over columns.
_NOISY_COLUMNS, _MOST_PAIRS = 64, 4


@dataclasses.dataclass(frozen=True, eq=False)
class ScoreOptimum(Optimum):
    """Its errors are root mean squares, which include those biases."""

    def findings(self) -> list[Finding]:
        if self.failure or self._threshold_bias <= 1:
            return super().findings()
        message = (
            "Many values in the extreme rows are ordinary ones, which score matching takes for "
            f"extremes. That biases the estimates by about {self._threshold_bias:.1f} times their "
            "sampling error, and the errors are widened to match. Raise the quantile, or use "
            "method='pairwise', which censors those values."
        )
        return [*super().findings(), ModelWarning("threshold-bias", message)]

    def _influence(self) -> Influence:
        # The size of the threshold's bias is better known than its direction.
        extra = self._sampling.extra + self._threshold_bias**2 * self._sampling.of_searched
        if self.margins.kind.counts_rate:
            bias = self._rank_bias()
            extra += np.outer(bias, bias)
        return self._sampling._replace(extra=extra)

    @cached_property
    def _sampling(self) -> Influence:
        return super()._influence()

    @cached_property
    def _threshold_bias(self) -> float:
        """The most that a coordinate is biased, in units of its sampling error.

        In the model ``1/p`` runs down to 0, but in data it stops at 1. So the low values of an
        extreme row are too high, and distant columns look more dependent than they are.
        """
        from scipy.special import logsumexp  # slow to import, and a plain fit has no use for it

        log_p = self.selection.rows.log_p
        raised = log_p - np.exp(log_p)
        # Each row keeps its Σ 1/p, and so stays in the region.
        raised += (logsumexp(-raised, axis=1) - logsumexp(-log_p, axis=1))[:, None]
        errors = np.sqrt(self._sampling.of_searched.diagonal())
        return float(np.max(np.abs(self._move(raised)) / np.where(errors > 0, errors, np.inf)))

    def _rank_bias(self) -> NDArray:
        """The k-th largest value's log tail probability errs by about ``1/√k``, even in a GP tail.

        Those errors differ between columns, so close columns look less dependent than they are.
        Each noise is used with both signs, which cancels its linear effect.
        """
        log_p = self.selection.rows.log_p
        moves = [self._move(log_p + sign * noise) for noise in self._noises() for sign in (1, -1)]
        return np.mean(moves, axis=0)

    def _move(self, log_p: NDArray) -> NDArray:
        """Newton's step from the estimate, if the rows were these."""
        assert self.summit.shape is not None
        slope = slope_with(self.summit, self.selection.rows._replace(log_p=log_p))
        return self.summit.shape.covariance @ slope * ~self.summit.on_bound

    def _noises(self) -> NDArray:
        """Pairs × used rows × columns: the relative change in each count if rows weigh 0 or 2."""
        sample, units = self.problem.margin_fit.sample, self.selection.units
        ordered, (n, dim) = sample.table.sorted_columns, sample.values.shape
        # Signs go by size, so that the order of the rows and of the columns does not matter.
        size = np.zeros((2, n))
        for rising, ranks in zip(sample.rising, map(ranks_of_sorted, ordered), strict=True):
            size[0, rising] += ranks**2
            size[1, rising] += ranks
        pairs = min(-(-_NOISY_COLUMNS // dim), _MOST_PAIRS)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (pairs, n))
        signs = signs[:, np.lexsort(size).argsort()] - signs.mean(axis=1, keepdims=True)
        noises = np.empty((pairs, len(units), dim))
        for j, rising in enumerate(sample.rising):
            counts = n - np.searchsorted(ordered[j], sample.values[units, j])
            noises[..., j] = signs.take(rising[::-1], axis=1).cumsum(axis=1)[:, counts - 1] / counts
        return noises
