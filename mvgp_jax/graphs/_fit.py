"""`fit`: from a table to margins and a graph."""

from collections.abc import Iterator
from typing import Any

from .. import checks
from ..data import Table, Tail, as_table
from ..findings import Finding, FitWarning, ModelWarning, warn
from ..inference import choose_thresholds, fit_margins_alone
from ..margins import margin_kind
from ..resampling import Scheme
from ._estimation import KINDS, Forest, Ranked, choose, given_forest, reweigh
from ._result import GraphFit


def fit(
    data: Any,
    graph: Any = "learn",
    *,
    quantile: Any = 0.9,
    margins: str = "gp",
    per_year: float | None = None,
    tail: Tail = "upper",
) -> GraphFit:
    """Fit a Hüsler–Reiss model whose columns depend on each other only along a graph's edges.

    The model matches `empirical.variogram`, which uses ranks, on every edge. A graph that is
    chosen from the data is a forest if the columns fall into independent groups.

    Args:
        data: As in `mvgp.fit`. Each pair uses the rows where both are observed.
        graph: ``"learn"`` (a sparse graph, by a stepwise search of the extended BIC), ``"tree"``
            (the minimum spanning tree), ``"positive"`` (the best model with no negative weight),
            or a list of pairs of columns that connects them all.
        quantile: The thresholds as a probability: one number, or one for each column.
        margins: As in `mvgp.fit`.
        per_year: As in `mvgp.fit`.
        tail: As in `mvgp.fit`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> ("montague", "trenton") in mvgp.graphs.fit(weekly, "tree").edges
    True
    """
    table, kind = as_table(data, per_year, quiet=True).oriented(tail), margin_kind(margins)
    given = None if isinstance(graph, str) and graph in KINDS else given_forest(table, graph)
    thresholds = choose_thresholds(table, quantile, None, kind)
    quantiles = table.quantiles(quantile)
    ranked = Ranked.of(table, quantiles)
    forest = choose(ranked, graph) if given is None else reweigh(ranked, given)
    margin_fit = fit_margins_alone(table, thresholds, kind)
    findings = [*checks.any_fit(table, thresholds, quantile), *_about_groups(table, forest)]
    if failed := margin_fit.unconverged:
        message = (
            f"the margins of {failed} did not converge, so answers about them cannot be trusted; "
            "try another quantile, or margins='empirical'"
        )
        findings.insert(0, FitWarning("not-converged", message, failed))
    warn(*findings)
    name, scheme = graph if given is None else "given", Scheme.default(table)
    return GraphFit(name, table, margin_fit.margins, quantiles, forest, scheme, tuple(findings))


def _about_groups(table: Table, forest: Forest) -> Iterator[Finding]:
    groups = [group for group, _, _ in forest.parts()]
    if len(groups) == 1:
        yield from checks.tail_independent(table)
        return
    yield ModelWarning(
        "independent-groups",
        f"The columns fall into {len(groups)} groups whose extremes seem independent, so chances "
        "are multiplied across them. If a weak link was missed, an event that spans groups is far "
        "likelier than this says; a connected graph of your own keeps them dependent.",
    )
    for group in (group for group in groups if len(group) > 1):
        names = tuple(table.columns[j] for j in group)
        yield from checks.tail_independent(Table(table.values[:, group], names, table.index))
