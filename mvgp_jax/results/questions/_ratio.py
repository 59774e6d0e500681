"""How much likelier an event is at some covariates than at others."""

import numpy as np
from numpy.typing import NDArray

from ...findings import AnswerWarning, warn
from ...resampling import percentile_limits
from ...risk import Event, Joint, Mixture
from ._caveats import about_event
from ._context import Context
from ._probability import probability


def ratio(factual: Context, other: Context, event: Event, confidence: float | None) -> NDArray:
    """The value and its two limits × the event's points. Each draw is asked about both."""

    def both(model: Joint) -> NDArray:
        assert isinstance(model, Mixture)
        assert other.rows is not None
        pair = (model, model.law.over(other.rows))
        return np.stack([own.probability(event) for own in pair], axis=1)

    first, second = (probability(context, event, None)[0] for context in (factual, other))
    found = [finding for context in (factual, other) for finding in about_event(context, event)]
    warn(*{finding.code: finding for finding in found}.values())
    draws = factual.uncertainty.values(both, event.involved) if confidence else np.zeros(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        value, limits = first / second, np.full((2, len(first)), np.nan)
        ratios = draws[:, 0] / draws[:, 1] if len(draws) else limits[:0]
    defined = ~np.isnan(ratios).all(axis=0)
    if confidence and defined.any():
        limits[:, defined] = percentile_limits(ratios[:, defined], confidence)
    if not np.isfinite(value).all() or np.isnan(ratios).any():
        share = np.isnan(ratios).mean(axis=0).max() if len(ratios) else 0.0
        message = (
            "The event is at or near a fitted endpoint. Where only the second probability is 0 the "
            f"ratio is infinite, so rely on its lower limit. Both are 0 in {share:.0%} of the "
            "draws, and those are left out of the interval."
        )
        warn(AnswerWarning("undefined-ratio", message))
    return np.array([value, *limits])
