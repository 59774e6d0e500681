"""From a table and settings to fitted margins and a starting family."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..data import Table
from ..data._table import checked_table
from ..dependence import BY_NAME, Dependence
from ..margins import KINDS
from ..parameters import Parametrisation
from ._margin_fit import MarginFit, fit_margins
from ._method import Method
from ._sample import Sample, choose_thresholds
from ._settings import Settings, fixed_values, parameter_labels, parameter_limits
from ._steps import Steps
from ._summary import Summary


class Problem(NamedTuple):
    margin_fit: MarginFit
    method: Method
    start: Dependence
    parametrisation: Parametrisation
    n_dropped: int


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


def _check_size(sample: Sample, method: Method, count: int) -> None:
    most = sample.counts.sum() // 2 if method._composite else sample.n_extreme
    if count > most:
        raise ValueError(
            f"the model has {count} free parameters, more than the {sample.n_extreme} rows with an "
            "exceedance can carry; lower the quantile, use fewer columns, or choose a smaller "
            f"model{'' if method._composite else ' or the pairwise method'}"
        )


def prepare(whole: Table, settings: Settings) -> Steps[Problem]:
    """Every check of the input comes before the first compiled step."""
    settings.check_dimension(whole)
    drop = not settings.method_type._censors and whole.n_observed.min() < whole.n
    table, kind = _complete_rows(whole) if drop else whole, KINDS[settings.margins]
    thresholds = choose_thresholds(table, settings.quantile, settings.threshold, settings.margins)
    ordered = zip(table.sorted_columns, thresholds, strict=True)
    counts = [len(column) - np.searchsorted(column, level, "right") for column, level in ordered]
    counted = kind.ranks or kind.law is not None
    rate = np.min(counts / (table.n_observed + 1)) if counted else 1 - thresholds.max()
    method = settings.method_for(rate, table.dim)
    needs_all_rows = method._reach() > rate or (kind.law is not None and not kind.above_threshold)
    sample = Sample.of(table, thresholds, merge_quiet=not needs_all_rows)

    start = settings.model
    if isinstance(start, str):
        start = BY_NAME[start]._from_data(Summary(sample))
    parametrisation = Parametrisation.of(start)
    size = parametrisation.size
    fixed = np.full(size + len(kind.names) * table.dim, np.nan)
    if settings.fixed:
        labels = parameter_labels(parametrisation, settings.margins, table.columns)
        limits = parameter_limits(parametrisation, settings.margins, table.dim)
        fixed = fixed_values(settings.fixed, labels, *limits)
    parametrisation = parametrisation.holding(fixed[:size])
    _check_size(sample, method, int(np.less(*parametrisation.bounds()).sum()))

    held = np.zeros((table.dim, len(kind.law.names) if kind.law else 0))
    held[:, : len(kind.names)] = fixed[size:].reshape(-1, table.dim).T
    margin_fit = yield from fit_margins(sample, settings.margins, held)
    return Problem(margin_fit, method, start, parametrisation, whole.n - table.n)
