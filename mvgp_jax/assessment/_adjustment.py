"""Which covariates an assessment models, and its events with their effects taken out."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..covariates import SEASON, MarginModels, Plan, block_span, make_plan, on_data_rows
from ..data import Table, labelled_frame, usual_step
from ..findings import Finding
from ..inference.regression import (
    MarginRegression,
    correlated_errors,
    margin_labels,
    plan_for,
    regress_margins,
    regression_findings,
)
from ..margins import GP, FittedMargin
from ..numerics.sandwich import gram
from ..risk import residual_table
from ._decision import Decision
from ._dependence import threshold_shares
from ._events import Events, changes
from ._standard import StandardMap

# Where most of a season is dry, no quantile moves with it, and the rate must.
_SEASONS = ({"threshold": "season(2)", "scale": "season"}, {"rate": "season(2)", "scale": "season"})
_FEWEST_FOR_SEASONS = 300


class Adjustment(NamedTuple):
    models: MarginModels
    #: Draws of the coefficients. Their means stay as estimated: the assessment has its own doubt of
    #: the level, scale and shape of the standard values.
    draws: NDArray
    #: The events as standard values, with what was decided and found.
    events: Events


def adjust(
    data: Any,
    events: Events,
    covariates: Any,
    vary: Any,
    kind: type[FittedMargin],
    n: int,
    seed: int,
) -> Adjustment | None:
    """None if nothing varies. Without ``vary``, a strong season is modelled if it can be."""
    table, seasonal = events.table, [f for f in events.findings if f.code == "season"]
    if covariates is None and vary is None and not seasonal:
        return None
    span, frame = block_span(data), on_data_rows(covariates, data)
    if table.n < 0.9 * len(labelled_frame(data).dropna(how="all")) and isinstance(
        table.index, pd.DatetimeIndex
    ):
        span = usual_step(table.index)  # the events are stretches of a series
    span = span or (None if isinstance(table.index, pd.DatetimeIndex) else 1)
    plan = plan_for(table, frame, vary, kind, None, span)
    if seasonal and vary is None and kind.law is GP and table.n >= _FEWEST_FOR_SEASONS:
        given = [] if plan is None else sorted(plan.covariates.values)
        names = ", ".join(map(repr, seasonal[0].columns))
        for terms in _SEASONS:
            wanted = {name: [own, *given] for name, own in terms.items()}
            with contextlib.suppress(ValueError):
                fitted = _regress(table, make_plan(table, frame, wanted, (), span), kind)
                found = list(regression_findings(fitted.models))
                if not any(own.code == "threshold-on-ties" for own in found):
                    reason = f"the extremes of {names} have a strong season"
                    return _adjustment(events, fitted, found, reason, n, seed)
    if plan is None:
        return None
    fitted = _regress(table, plan, kind)
    found = list(regression_findings(fitted.models))
    return _adjustment(events, fitted, found, "as given", n, seed)


def _regress(table: Table, plan: Plan | None, kind: type[FittedMargin]) -> MarginRegression:
    assert plan is not None
    plan.require_known(margin_labels(kind, table))
    shares = np.minimum(threshold_shares(table.n_observed[:, None])[:, 0], 0.5)
    fitted = regress_margins(table, plan, kind, 1 - shares)
    if fitted.failure:
        raise ValueError(fitted.failure)
    return fitted


def _adjustment(
    events: Events, fitted: MarginRegression, found: list[Finding], reason: str, n: int, seed: int
) -> Adjustment:
    models, names = fitted.models, set(fitted.models.plan.covariates.values)
    decision = Decision(
        "season" if names == {SEASON} else "covariates",
        "; ".join(models.plan.describe()),
        f"{reason}. Each value is judged against its own row, and the margins below are those of "
        "an average row. Answers average over the record, unless asked for a given time or state",
    )
    table = dataclasses.replace(events.table, values=_standard_values(models))
    # A change is explained only if it is gone from the standard values.
    kept = [own for own in events.findings if own.code not in ("season", "trend")]
    left = [f for f in changes(table, events.annual) if f.code != "season" or SEASON not in names]
    standard = events._replace(
        table=table, decisions=[*events.decisions, decision], findings=[*kept, *left, *found]
    )
    return Adjustment(models, _draws(fitted, events.worth, n, seed), standard)


def _standard_values(models: MarginModels) -> NDArray:
    table, covariates = models.table, models.plan.covariates
    values = np.empty(table.values.shape, order="F")
    residuals = residual_table(models.draws(models.estimate[None]), table, covariates).values
    for j, (column, mean) in enumerate(zip(models.columns, models.summary, strict=True)):
        mapping = StandardMap(column, mean, column.estimate[None], covariates)
        values[:, j] = mapping.standard(np.nan_to_num(column.values)[None, :, None]).ravel()
        if column.kind.law is GP:  # the residuals have the ties at the least value spread out
            values[:, j] = np.where(
                column.exceeds, values[:, j], mapping.from_log_tail(-residuals[:, j])
            )
    return np.where(np.isnan(table.values), np.nan, values).copy(order="F")


def _draws(fitted: MarginRegression, worth: NDArray, n: int, seed: int) -> NDArray:
    models, spread = fitted.models, np.zeros(len(fitted.models.estimate))
    for column, places, own in zip(models.columns, models.slices, worth, strict=True):
        spread[places] = 1 / np.sqrt(own)
        spread[[places.start + part.start for part in column.slices.values()]] = 0.0
    normal = np.random.default_rng([seed, 1]).standard_normal((n, len(spread)))
    errors = correlated_errors(normal, gram(fitted.influence(), None))
    return models.estimate + errors * spread * models.free
