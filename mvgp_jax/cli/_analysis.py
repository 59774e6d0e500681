"""From the series and the options to a fit and its answer."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import data as tables
from ..analysis import Fit, fit
from ..covariates import on_data_rows
from ..data import carried_per_year, carry_per_year, checked_per_year, tail_names
from ..results import Result
from ..risk import Estimate, Event, parse_event, to_return_period
from ._design import Design, design
from ._series import Inputs

# Fewer rows leave too few above the default quantile to fit a margin.
_ROWS_FOR_DEFAULTS = 200


class Answer(NamedTuple):
    levels: dict[str, float]
    event: str | int
    probability: Estimate
    return_period: Estimate | None  # None without a time base
    tails: dict[str, str]
    #: What --at, --versus and --over add, under the names of the JSON record.
    scenario: dict[str, Any]


class Analysis(NamedTuple):
    source: str
    steps: list[str]  # what was done to the file's rows
    result: Result  # what answers: the fit, its posterior, or an assessment
    fit: Fit | None  # the maximum likelihood fit, unless it is an assessment
    answer: Answer | None
    design: Design | None


def analyse(inputs: Inputs, options: argparse.Namespace) -> Analysis:
    series, covariates, over = inputs
    asked, event = None, "all" if options.event is None else options.event
    if options.levels is not None:  # a mistake in them is refused before the work
        table = tables.as_table(series, quiet=True).oriented(options.tail)
        asked = parse_event(table, options.levels, event)[0]
    fitted: Fit | None = None
    varying = {"covariates": on_data_rows(covariates, series), "vary": options.vary}
    if options.command == "assess":
        from ..assessment import assess

        settings = {name: getattr(options, name) for name in ("tail", "margins", "per_year")}
        result: Result = assess(series, **settings, **varying, seed=options.seed or 0)
        steps = [_extent(series)]
    else:
        result, fitted, steps = _fit(series, varying, options)
    answer = None if asked is None else _answer(result, asked, event, options, over)
    found = design(result, options, list(answer.levels) if answer else [])
    return Analysis(_source(options.files), steps, result, fitted, answer, found)


def _answer(
    result: Result, asked: Event, event: str | int, options: argparse.Namespace, over: Any
) -> Answer:
    names = [result.columns[j] for j in asked.columns]
    levels = dict(zip(names, asked.levels[0].tolist(), strict=True))
    probability = result.probability(levels, event, at=options.at)
    scenario: dict[str, Any] = {"at": options.at} if options.at else {}
    if options.versus:
        ratio = result.probability_ratio(levels, event, at=options.at, versus=options.versus)
        scenario |= {"versus": options.versus, "probability_ratio": ratio}
    if over is not None:
        scenario["chance"] = result.chance(levels, event, over=over)
    period = to_return_period(probability, result.per_year) if result.per_year else None
    return Answer(
        levels,
        event,
        probability,
        period,
        tail_names(result._table.signs, result.columns),
        scenario,
    )


def _fit(
    series: pd.DataFrame, varying: dict[str, Any], options: argparse.Namespace
) -> tuple[Result, Fit, list[str]]:
    limits = {
        name: value
        for name in ("quantile", "threshold")
        if (value := getattr(options, name)) is not None
    }
    data, steps = _reduced(series, options, limits)
    if options.decluster is not None:
        limits = {"threshold": data.attrs["thresholds"]}
    table = tables.as_table(data, quiet=True)
    settings = (
        limits
        | varying
        | {name: getattr(options, name) for name in ("method", "margins", "joint", "fixed", "tail")}
    )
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

    return posterior or fitted, fitted, steps


def _source(files: list[str]) -> str:
    names = ", ".join(Path(file).name for file in files[:4])
    more = f" and {len(files) - 4} more" * (len(files) > 4)
    return names + more or "Delaware River (U.S. Geological Survey)"


def _advice_on_maxima(dim: int) -> str:
    """At so low a threshold, the other methods take chance coincidences for dependence."""
    pairs = " on two columns at a time, chosen with --columns" * (dim > 2)
    return (
        "For block maxima, run mvgp assess, or use --margins gev --quantile 0.5 --method "
        f"ledford-tawn{pairs}"
    )


def _extent(data: pd.DataFrame) -> str:
    dated = isinstance(data.index, pd.DatetimeIndex)
    dates = f" from {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}" if dated else ""
    return f"{len(data)} rows{dates}"


def _reduced(
    data: pd.DataFrame, options: argparse.Namespace, limits: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    steps = [_extent(data)]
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
