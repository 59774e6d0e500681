"""What a user must be told about one answer."""

from collections.abc import Iterator

import numpy as np

from ..data import Table
from ..findings import AnswerWarning, Finding
from ..risk import Event, Joint, contradicted


def refuse_past_record(table: Table, model: Joint, event: Event) -> None:
    """Ranks alone cannot say how rare a level beyond every observation is."""
    for column, levels in zip(event.columns, event.levels.T, strict=True):
        sign, last = table.signs[column], table.sorted_columns[column][-1]
        if model.margins[column].reach > -np.inf and (rarest := np.max(sign * levels)) >= last:
            raise ValueError(
                f"the level {sign * rarest:g} for column {table.columns[column]!r} is past its "
                f"record, which ends at {sign * last:g}, and ranks cannot extrapolate; use a fit "
                "with margins='gp'"
            )


def about_event(table: Table, model: Joint, event: Event) -> Iterator[Finding]:
    common = {}
    for column, levels in zip(event.columns, event.levels.T, strict=True):
        margin = model.margins[column]
        level = margin.sign * np.min(margin.sign * levels)
        if margin.sign * (level - margin.threshold) < 0 and not model.tail.models_body:
            side = "<" if margin.sign > 0 else ">"
            common[table.columns[column]] = f"({level:g} {side} {margin.threshold:g})"
    if common:
        side = "not beyond" if table.lower else "below"
        listed = ", ".join(f"{name!r} {text}" for name, text in common.items())
        yield AnswerWarning(
            "below-threshold",
            f"the level is {side} the threshold for {listed}: the model was not fitted there, so "
            "the result is approximate",
            common,
        )
    if len(event.columns) > 1:
        rarest = model.log_tails(event.columns, event.levels)[0].sum(axis=1).argmin()
        yield from contradicted(table, model, event._replace(levels=event.levels[[rarest]]))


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
    if not past:
        message = (
            "The model gives this event probability 0, which does not make it impossible. A GP "
            "model does so for columns that it holds independent; mvgp.assess does not."
        )
        return AnswerWarning("zero-probability", message), upper
    message = (
        "The probability is 0 because the level is past the endpoint of "
        f"{', '.join(map(repr, past))}. A fitted endpoint is uncertain, and often appears where "
        "the true tail has none. Rely on the upper limit, hold the shape with fixed={'shape': 0}, "
        "or use mvgp.assess."
    )
    return AnswerWarning("past-endpoint", message, past), upper
