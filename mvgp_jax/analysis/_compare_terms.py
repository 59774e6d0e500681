"""Testing whether a fit needs the terms that it has beyond those of another."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..covariates import Design
from ..inference import FIXED, FitState
from ..inference.regression import RegressionState


def _designs(state: FitState) -> Mapping[str, Design]:
    """Of the parameters that vary, by label."""
    if not isinstance(state, RegressionState):
        return {}
    margins = {
        own.label: own.design for own in state.regression.margins.shown() if own.design.terms
    }
    return state.regression.family.varying | margins


def _held(state: FitState) -> dict[str, float]:
    return {
        k: x for k, x, s in zip(state.labels, state.values, state.status, strict=True) if s == FIXED
    }


def extra_terms(small: FitState, large: FitState) -> NDArray | None:
    """Where the slopes are among the parameters of ``large``, if ``small`` is it without them."""
    ours, theirs = _designs(small), _designs(large)
    if not isinstance(large, RegressionState) or _held(small) != _held(large):
        return None
    if isinstance(small, RegressionState):
        values = [state.regression.margins.plan.covariates.values for state in (small, large)]
        if not all(np.array_equal(own, values[1].get(name, ())) for name, own in values[0].items()):
            return None
    tested = []
    for label in {*ours, *theirs}:
        kept = {frozenset(term) for term in ours.get(label, Design()).terms}
        design = theirs.get(label, Design())
        if not kept <= {frozenset(term) for term in design.terms}:
            return None
        extra = Design(tuple(term for term in design.terms if frozenset(term) not in kept))
        tested += [large.labels.get_loc(f"{label}:{name}") for name in extra.labels]
    return np.sort(tested) if tested else None


def terms_statistic(small: FitState, large: RegressionState, tested: NDArray) -> float:
    """A χ² statistic that allows for the columns being dependent, and for margins fitted first.

    Those margins do not maximise the likelihood, so their terms get a Wald test.
    """
    values, errors = large.values[tested], large.stderr[tested]
    if not np.all(errors > 0):
        return np.nan
    scores, correlation = (
        values / errors,
        large.cov[np.ix_(tested, tested)] / np.outer(errors, errors),
    )
    wald = float(scores @ np.linalg.lstsq(correlation, scores)[0])
    family = large.regression.family
    if tested.max() >= len(family.labels):
        return wald
    # The likelihood ratio, scaled as the Wald statistic is by what the information leaves out.
    slopes = family.slopes_in_units[tested] / errors[:, None]
    naive = (
        scores @ np.linalg.lstsq(slopes @ large.errors.inverse_information @ slopes.T, scores)[0]
    )
    return max(2 * (large.loglik - small.loglik) * wald / max(naive, 1e-300), 0.0)


def margins_alone(state: FitState) -> tuple[float, int]:
    """The log-likelihood of laws for whole columns, as if those were independent, and its size."""
    size = sum(s != FIXED for s in state.status[len(state.status) - _margin_count(state) :])
    if not isinstance(state, RegressionState):
        return sum(float(m.log_density(m.ordered).sum()) for m in state.margins), size
    total = 0.0
    for column in state.regression.margins.columns:
        margin = column.margin(column.estimate[None], column.covariates)
        found = margin.log_density(np.nan_to_num(column.values)[None, :, None]).ravel()
        total += found[~np.isnan(column.values)].sum()
    return total, size


def _margin_count(state: FitState) -> int:
    if isinstance(state, RegressionState):
        return len(state.regression.margins.labels)
    return len(state.status) - len(state.entries)
