"""From levels to probabilities."""

import functools

import numpy as np
from numpy.typing import NDArray

from ...risk import Event, Joint
from ._caveats import refuse_past_record, short_of_thresholds
from ._context import Context


def probability(context: Context, event: Event, confidence: float | None) -> NDArray:
    """The value and its two limits × the event's points."""
    refuse_past_record(context.table, context.centre, event)
    if event.is_plain or not short_of_thresholds(context.centre, event):
        answers = context.uncertainty.probability(event, confidence)
    else:  # it turns on values that the model does not describe, and that follow the data
        points = map(event.point, range(len(event.levels)))
        counts = (functools.partial(_counted, context, point) for point in points)
        answers = np.column_stack([context.simulated(count, confidence) for count in counts])
    if np.isnan(answers[0]).any():
        raise ValueError("the model gives probability 0 to what is given; choose commoner levels")
    return answers


def _counted(context: Context, event: Event, model: Joint, n: int, seed: int) -> float:
    signs = context.table.signs
    known = event if event.given is None else event.given
    # Far enough out that the rarest of the levels is passed by plenty of events.
    log_p = model.members.log_tails(event.columns, event.levels)
    depth = -np.median(log_p, axis=0).min().clip(min=-60.0)
    rows, weight, _ = context.simulation.weighted(model, n, seed, known, depth)
    if event.given is None:
        return float(weight @ event.holds(rows, signs))
    weight = weight * event.given.holds(rows, signs)
    return float(weight @ event.holds(rows, signs) / weight.sum()) if weight.any() else np.nan
