"""From the series and the options to a fit and its answer."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import data as tables
from ..analysis import Fit, fit
from ..data import carried_per_year, carry_per_year, checked_per_year, tail_names
from ..results import DrawSummary
from ..risk import Estimate, parse_event, to_return_period

# Fewer rows leave too few above the default quantile to fit a margin.
_ROWS_FOR_DEFAULTS = 200


class Answer(NamedTuple):
    levels: dict[str, float]
    event: str | int
    probability: Estimate
    return_period: Estimate | None  # None without a time base
    tails: dict[str, str]


class Analysis(NamedTuple):
    source: str
    steps: list[str]  # what was done to the file's rows
    data: pd.DataFrame
    fit: Fit
    posterior: DrawSummary | None
    answer: Answer | None

    @property
    def result(self) -> Fit | DrawSummary:
        return self.fit if self.posterior is None else self.posterior


def analyse(series: pd.DataFrame, options: argparse.Namespace) -> Analysis:
    limits = {
        name: value
        for name in ("quantile", "threshold")
        if (value := getattr(options, name)) is not None
    }
    data, steps = _reduced(series, options, limits)
    if options.decluster is not None:
        limits = {"threshold": data.attrs["thresholds"]}
    table, event = (
        tables.as_table(data, quiet=True).oriented(options.tail),
        "all" if options.event is None else options.event,
    )
    asked = None if options.levels is None else parse_event(table, options.levels, event)[0]
    settings = limits | {
        name: getattr(options, name) for name in ("method", "margins", "joint", "fixed", "tail")
    }
    posterior = None
    try:
        if options.bayes:
            from ..bayes import sample

            posterior = sample(data, options.model, **settings, seed=options.seed or 0)
        fitted = fit(data, options.model, **settings)
    except ValueError as error:
        if limits or (table.per_year or 99) > 12 or table.n_observed.min() >= _ROWS_FOR_DEFAULTS:
            raise
        raise ValueError(f"{error}. {_advice_on_maxima(table.dim)}") from None

    answer = None
    if asked is not None:
        result = fitted if posterior is None else posterior
        levels = {
            table.columns[j]: float(x) for j, x in zip(asked.columns, asked.levels[0], strict=True)
        }
        probability = result.probability(levels, event)
        period = to_return_period(probability, table.per_year) if table.per_year else None
        answer = Answer(levels, event, probability, period, tail_names(table.signs, table.columns))
    return Analysis(_source(options.files), steps, data, fitted, posterior, answer)


def _source(files: list[str]) -> str:
    names = ", ".join(Path(file).name for file in files[:4])
    more = f" and {len(files) - 4} more" * (len(files) > 4)
    return names + more or "Delaware River (U.S. Geological Survey)"


def _advice_on_maxima(dim: int) -> str:
    """At so low a threshold, the other methods take chance coincidences for dependence."""
    pairs = " on two columns at a time, chosen with --columns; or fit shorter blocks" * (dim > 2)
    return f"For block maxima, use --margins gev --quantile 0.5 --method ledford-tawn{pairs}"


def _reduced(
    data: pd.DataFrame, options: argparse.Namespace, limits: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    steps = [f"{len(data)} rows"]
    if isinstance(data.index, pd.DatetimeIndex):
        steps[0] += f" from {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}"
    if options.per_year is not None:
        if isinstance(options.blocks, str):
            raise ValueError(
                f"--per-year is not needed: --blocks {options.blocks} sets the time base"
            )
        data = carry_per_year(data, checked_per_year(options.per_year))
    if options.deseasonalize:
        data = tables.deseasonalize(data)
        steps.append("seasonally adjusted")
    if options.blocks is not None:
        extremes = {"upper": "maxima", "lower": "minima"}.get(str(options.tail), "extremes")
        data = tables.block_maxima(data, options.blocks, tail=options.tail)
        steps.append(f"{len(data)} {extremes} over blocks of {_span(options.blocks)}")
    elif options.decluster is not None:
        data = tables.decluster(data, options.decluster, **limits, tail=options.tail)
        steps.append(f"{len(data)} events more than {_span(options.decluster)} apart")
    if per_year := carried_per_year(data):
        steps[-1] += f", {per_year:.4g} a year"
    return data, steps


def _span(size: int | str) -> str:
    return size if isinstance(size, str) else f"{size} rows"
