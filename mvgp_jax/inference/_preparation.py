"""From a table and settings to fitted margins and a starting family."""

import dataclasses

import numpy as np

from ..data import Table, checked_table
from ..dependence import BY_NAME
from ..margins import KINDS
from ..parameters import Parametrisation
from ._contract import Estimator, Problem
from ._settings import Settings, fixed_values, parameter_labels, parameter_limits
from ._summary import Summary
from .margins import (
    DEFAULT_QUANTILE,
    Sample,
    choose_thresholds,
    dependence_quantile,
    fit_margins,
    is_auto,
    margin_quantiles,
)


def _complete_rows(table: Table) -> Table:
    complete = ~np.isnan(table.values).any(axis=1)
    if complete.sum() < 2:
        raise ValueError(
            "this method needs rows with no missing value, and data has none; use "
            "method='censored', which integrates missing values out"
        )
    values = np.asfortranarray(table.values[complete])
    kept = {"values": values, "index": table.index[complete], "stated_per_year": table.per_year}
    return checked_table(dataclasses.replace(table, **kept))


def _check_size(sample: Sample, method: Estimator, count: int) -> None:
    most = sample.counts.sum() // 2 if method._composite else sample.n_extreme
    if count > most:
        raise ValueError(
            f"the model has {count} free parameters, more than the {sample.n_extreme} rows with an "
            "exceedance can carry; lower the quantile, use fewer columns, or choose a smaller "
            f"model{'' if method._composite else ' or the pairwise method'}"
        )


def prepare(whole: Table, settings: Settings) -> Problem:
    """Every check of the input comes before the first compiled step."""
    settings.check_dimension(whole)
    drop = not settings.method_type._censors and whole.n_observed.min() < whole.n
    table, kind = _complete_rows(whole) if drop else whole, KINDS[settings.margins]
    quantile = settings.quantile
    if is_auto(quantile):
        quantile = dependence_quantile(table)
        quantile = margin_quantiles(table, quantile) if kind is KINDS["gp"] else quantile
    thresholds = choose_thresholds(table, quantile, settings.threshold, kind)
    pairs = zip(table.sorted_columns, thresholds, strict=True)
    rate = min(kind.rough_rate(ordered, threshold) for ordered, threshold in pairs)
    method = settings.method_for(rate, table.dim)
    needs_all_rows = method._reach() > rate or kind.needs_every_value()
    sample = Sample.of(table, thresholds, merge_quiet=not needs_all_rows)

    start = settings.model
    if isinstance(start, str):
        start = BY_NAME[start]._from_data(Summary(sample))
    method._check_family(start)
    parametrisation = Parametrisation.of(start)
    size = parametrisation.size
    fixed = np.full(size + len(kind.names) * table.dim, np.nan)
    if settings.fixed:
        labels = parameter_labels(parametrisation, kind, table.columns)
        limits = parameter_limits(parametrisation, kind, table.dim)
        fixed = fixed_values(settings.fixed, labels, *limits)
    parametrisation = parametrisation.holding(fixed[:size])
    _check_size(sample, method, int(np.less(*parametrisation.bounds()).sum()))

    margin_fit = fit_margins(sample, kind, fixed[size:].reshape(-1, table.dim).T)
    return Problem(margin_fit, method, start, parametrisation, settings.joint, whole.n - table.n)


def definite(settings: Settings, problem: Problem) -> Settings:
    """The settings with the starting family, the thresholds and the method that they led to."""
    threshold = problem.margin_fit.table.signs * problem.margin_fit.sample.thresholds
    chosen = {"model": problem.start, "threshold": threshold, "method": problem.method}
    return dataclasses.replace(settings, quantile=DEFAULT_QUANTILE, **chosen)  # type: ignore[arg-type]
