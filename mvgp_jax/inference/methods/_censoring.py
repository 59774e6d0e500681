"""The three methods that censor at the thresholds."""

import numpy as np
from numpy.typing import NDArray

from ... import likelihoods
from ...numerics.arrays import power_of_two
from ..margins import MarginFit, Sample, unique_rows
from ..optimise import Rows
from ._likelihood import Method
from ._posing import Selection


def _censored_rows(margin_fit: MarginFit, count: int, group: NDArray | None = None) -> Rows:
    """Without `Rows.log_p`, which a joint fit does not need; `build_objective` adds it."""
    sample, units = margin_fit.sample, slice(count)
    groups = np.zeros(count, np.int32) if group is None else group.astype(np.int32)
    return Rows(None, sample.exceeds[units], sample.observed[units], groups, sample.weight[units])


def _patterns(sample: Sample) -> tuple[NDArray | None, NDArray | None]:
    """The extreme rows' patterns of observed columns, padded to a few sizes, and each row's."""
    if sample.table.n_observed.min() == sample.table.n:
        return None, None
    patterns, which, _ = unique_rows(sample.observed[: sample.n_extreme])
    possible = 2 ** min(sample.table.dim, 30) - 1
    size = min(possible, max(power_of_two(len(patterns)), 16))
    return patterns[np.minimum(np.arange(size), len(patterns) - 1)], which


class Censored(Method):
    name = "censored"

    def _select(self, margin_fit: MarginFit) -> Selection:
        count = margin_fit.sample.n_extreme
        patterns, which = _patterns(margin_fit.sample)
        rows = _censored_rows(margin_fit, count, which)
        return Selection(likelihoods.Censored(patterns), np.arange(count), rows, count)


class LedfordTawn(Method):
    name = "ledford-tawn"
    _max_stable = True

    def _check(self, dim: int) -> None:
        likelihoods.check_bivariate(dim)

    def _select(self, margin_fit: MarginFit) -> Selection:
        count, n_used = len(margin_fit.sample.weight), margin_fit.sample.n_extreme
        rows = _censored_rows(margin_fit, count)
        return Selection(
            likelihoods.LedfordTawn(), np.arange(count), rows, n_used, holds_rates=True
        )


class Pairwise(Method):
    name = "pairwise"
    _composite = True

    def _margin_weight(self, dim: int) -> int:
        return dim - 1

    def _select(self, margin_fit: MarginFit) -> Selection:
        count = margin_fit.sample.n_extreme
        rows = _censored_rows(margin_fit, count)
        return Selection(likelihoods.Pairwise(), np.arange(count), rows, count)
