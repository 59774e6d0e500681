"""What a user must be told about one answer."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...data import Table
from ...findings import AnswerWarning, Finding
from ...risk import Event, Joint, contradicted
from ._context import Context


def _by_column(event: Event) -> Iterator[tuple[int, NDArray]]:
    for part in event.parts:
        yield from zip(part.columns, part.levels.T, strict=True)


def refuse_past_record(table: Table, model: Joint, event: Event) -> None:
    """Ranks alone cannot say how rare a level beyond every observation is."""
    for column, levels in _by_column(event):
        sign, last = table.signs[column], table.sorted_columns[column][-1]
        if model.margins[column].reach > -np.inf and (rarest := np.max(sign * levels)) >= last:
            raise ValueError(
                f"the level {sign * rarest:g} for column {table.columns[column]!r} is past its "
                f"record, which ends at {sign * last:g}, and ranks cannot extrapolate; use a fit "
                "with margins='gp'"
            )


def short_of_thresholds(model: Joint, event: Event) -> dict[int, float]:
    """The columns with a level where the model has no say, and the commonest such level."""
    found = {}
    for column, levels in () if model.tail.models_body else _by_column(event):
        margin = model.margins[column]
        if (least := np.min(margin.sign * levels)) < margin.sign * margin.threshold:
            found[column] = margin.sign * least
    return found


def about_event(context: Context, event: Event) -> Iterator[Finding]:
    table, model = context.table, context.centre
    if short := short_of_thresholds(model, event):
        listed = ", ".join(
            f"{table.columns[j]!r} ({level:g} {'<' if table.signs[j] > 0 else '>'} "
            f"{model.margins[j].threshold:g})"
            for j, level in short.items()
        )
        yield AnswerWarning(
            "below-threshold",
            f"the level is {'not beyond' if table.lower else 'below'} the threshold for {listed}: "
            "the model was not fitted there, so the result is approximate",
            [table.columns[j] for j in short],
        )
    checked = event if event.is_plain else _exceedances(event)
    if len(checked.columns) > 1:
        rarest = model.log_tails(checked.columns, checked.levels)[0].sum(axis=1).argmin()
        yield from contradicted(table, context.record, checked.point(int(rarest)))


def _exceedances(event: Event) -> Event:
    """That all the columns do exceed which the event, or what is given, needs to."""
    needed = {
        column: part.levels[:, place]
        for part in reversed(event.parts)
        for place, column in enumerate(part.columns)
        if place not in part.short and part.least == len(part.columns)
    }
    columns = tuple(sorted(needed))
    return Event(columns, np.array([needed[j] for j in columns]).T, len(columns))


def explain_zero(table: Table, model: Joint, event: Event) -> tuple[Finding, float]:
    """The finding, and the probability when the endpoints' uncertainty is averaged over."""
    margins = [model.margins[column] for column in event.columns]
    fitted = model.log_tails(event.columns, event.levels)[0, 0]
    cautious = np.array(
        [m.cautious_log_tail(x) for m, x in zip(margins, event.levels[0], strict=True)]
    )
    upper = model.at_least(event.columns, cautious[None, None], event.least)[0, 0]
    past = [
        table.columns[j] for j, log_p in zip(event.columns, fitted, strict=True) if log_p == -np.inf
    ]
    if not event.is_plain:
        upper = 0.0
    if not past:
        message = (
            "The model gives this event probability 0, which does not make it impossible. It may "
            "hold the columns independent, or have no such rows to learn from; try mvgp.assess."
        )
        return AnswerWarning("zero-probability", message), upper
    message = (
        "The probability is 0 because the level is past the endpoint of "
        f"{', '.join(map(repr, past))}. A fitted endpoint is uncertain, and often appears where "
        "the true tail has none. Rely on the upper limit, hold the shape with fixed={'shape': 0}, "
        "or use mvgp.assess."
    )
    return AnswerWarning("past-endpoint", message, past), upper
