"""From a table to an `Assessment`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Table, Tail
from ..findings import DataWarning, Finding, warn
from ..margins import KINDS, FittedMargin, ParetoTail, Uniform, margin_kind
from ..resampling import checked_seed
from ._adjustment import adjust
from ._cells import EDGES
from ._column import tied_ranks
from ._decision import Decision
from ._dependence import threshold_edges, threshold_shares
from ._events import Events, find_events
from ._grouping import describe, fit_groups, weight_table
from ._margins import fit_margins
from ._ranks import tail_probabilities
from ._result import Assessment
from ._varying import VaryingAssessment

# A question's cost is the draws times its columns, so a wide table has fewer draws.
_DRAWS, _FEWEST_DRAWS, _COLUMN_DRAWS = 400, 100, 30_000
_MOST_COLUMNS = 500
_FEWEST_ROWS, _FEWEST_MAXIMA = 30, 20


def assess(
    data: Any,
    *,
    tail: Tail = "upper",
    margins: str = "gp",
    per_year: float | None = None,
    covariates: Any = None,
    vary: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Assessment:
    """Joint risk, without choosing events, thresholds or a model.

    It weighs models from tail independence to tail dependence, at several thresholds, and every
    interval allows for those choices. Print the result to see what was decided, and why.

    Args:
        data: A table of 2 to 500 columns, which may have dates, gaps, missing values and ties.
            A dated series whose extremes come in clusters is first made into events.
        tail: ``"lower"``, or a mapping by column, where the small values are the extremes.
        margins: ``"gp"`` learns each column's tail, or a GEV law if the rows are annual maxima.
            The others are those of `fit`: ``"gev"``, ``"gumbel"``, ``"empirical"``, ``"uniform"``.
        per_year: Rows of ``data`` in a year, if its dates do not tell.
        covariates: As in `fit`. They are aligned with the events.
        vary: As in `fit`, for the margins alone. Without it, a strong season is modelled too, and
            ``vary={}`` prevents that.
        seed: The same seed gives the same answers. Another shows their simulation error.

    >>> risk = mvgp.assess(mvgp.datasets.delaware()[["port_jervis", "trenton"]])
    >>> period = risk.return_period({"port_jervis": 150_000, "trenton": 200_000})
    >>> period.lower < 60 < period.upper
    True
    """
    kind, rng = margin_kind(margins), np.random.default_rng(checked_seed(seed))
    events = find_events(data, tail, per_year)
    _check_size(events)
    if kind is Uniform:
        _check_uniform(events.table)
    if kind is ParetoTail and events.annual:
        kind = KINDS["gev"]
    most = _complete_shares(data, events.table)
    if adjusted := adjust(data, events, covariates, vary, kind, _DRAWS, checked_seed(seed)):
        standard = _assess(adjusted.events, kind, most, rng)
        return VaryingAssessment._of(standard, adjusted.models, adjusted.draws)
    return _assess(events, kind, most, rng)


def _assess(
    events: Events, kind: type[FittedMargin], most: NDArray, rng: np.random.Generator
) -> Assessment:
    """``most`` is the share of each column that may be taken as extreme."""
    warn(*events.findings)
    table, p = events.table, tail_probabilities(events.table.values, rng)
    edges = threshold_edges(float(np.median(table.n_observed * events.worth)), most.min())
    shares = np.minimum(threshold_shares(table.n_observed[:, None]), np.minimum(most, 0.5)[:, None])
    draws = int(np.clip(_COLUMN_DRAWS // table.dim, _FEWEST_DRAWS, _DRAWS))
    ranks = tied_ranks(p, min(EDGES[edges[-1]], 0.5), draws, rng)
    laws, about_margins = fit_margins(table, kind, shares, events.worth, ranks, rng)
    grouped = fit_groups(p, edges, events.worth, events.annual, draws, rng)
    weights, overlap = weight_table(grouped, table.columns), tuple(_short_overlaps(table))
    warn(*overlap)
    about_thresholds = Decision(
        "dependence thresholds",
        "quantiles " + ", ".join(dict.fromkeys(f"{1 - EDGES[edge]:.3g}" for edge in edges)),
        "they count equally: the lowest has the most rows, and the highest the least bias",
    )
    decisions = [*events.decisions, *about_margins, about_thresholds]
    return Assessment(
        table,
        laws,
        grouped.draws,
        grouped.centre,
        grouped.groups,
        weights,
        (*decisions, *describe(grouped, weights, table.columns)),
        (*events.findings, *overlap),
    )


def _check_size(events: Events) -> None:
    table = events.table
    if table.dim > _MOST_COLUMNS:
        raise ValueError(
            f"assess takes at most {_MOST_COLUMNS} columns, and data has {table.dim}; choose "
            "some, split them with mvgp.empirical.groups, or use mvgp.graphs.fit"
        )
    fewest, what = (_FEWEST_MAXIMA, "annual maxima") if events.annual else (_FEWEST_ROWS, "values")
    if (found := table.n_observed.min()) < fewest:
        raise ValueError(
            f"column {table.columns[table.n_observed.argmin()]!r} has {found} {what}, and assess "
            f"needs at least {fewest} in every column; add {fewest - found} more, or drop it"
        )


def _check_uniform(table: Table) -> None:
    for name, sign, ordered in zip(table.columns, table.signs, table.sorted_columns, strict=True):
        low, high = sorted(sign * ordered[[0, -1]])
        if low < 0 or high > 1:
            raise ValueError(
                f"margins='uniform' needs values between 0 and 1, but column {name!r} runs from "
                f"{low:g} to {high:g}; leave margins out"
            )


def _complete_shares(data: Any, table: Table) -> NDArray:
    """The share of each column that is complete: `decluster` leaves out most smaller values."""
    carried = getattr(data, "attrs", {}).get("thresholds")
    levels = {str(k): v for k, v in carried.items()} if isinstance(carried, Mapping) else {}
    columns = zip(table.columns, table.signs, table.sorted_columns, strict=True)
    return np.array(
        [
            np.mean(own > sign * levels[name]) if name in levels else 1.0
            for name, sign, own in columns
        ]
    )


def _short_overlaps(table: Table) -> Iterator[Finding]:
    observed = (~np.isnan(table.values)).astype(float)
    together = observed.T @ observed
    i, j = divmod(int(together.argmin()), table.dim)
    if together[i, j] < _FEWEST_MAXIMA:
        names = table.columns[i], table.columns[j]
        message = (
            f"Columns {names[0]!r} and {names[1]!r} are observed together in only "
            f"{together[i, j]:.0f} rows, and it takes at least {_FEWEST_MAXIMA} to learn how they "
            "go together. Answers about both are little more than the range of what is possible."
        )
        yield DataWarning("short-overlap", message, names)
