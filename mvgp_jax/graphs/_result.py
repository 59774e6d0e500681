"""What `graphs.fit` returns."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import saving
from ..data import Table
from ..dependence import HuslerReiss
from ..findings import Finding, warn
from ..inference import attempt, choose_thresholds, fit_margins_alone, with_values
from ..margins import Margins
from ..numerics.confidence import checked_confidence
from ..resampling import RowSampler, Scheme, corrected_limits, failed_replicates, progress_bar
from ..results import Report, Result, number
from ..risk import Joint, Replicates
from ._estimation import Forest, Ranked, reweigh
from ._tail import GraphTail

_PRINTED_EDGES = 60
_TITLES = {
    "learn": "a learned graph",
    "tree": "the minimum spanning tree",
    "positive": "a graph of positive weights",
    "given": "a given graph",
}


class _Replicate(NamedTuple):
    weights: NDArray
    parameters: NDArray  # of the margins
    rates: NDArray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GraphFit(Result):
    """Margins, and a Hüsler–Reiss model on a graph. It answers as a `Fit` does.

    Errors and intervals come from 200 bootstrap replicates, which are fitted when first needed: of
    single rows, or of blocks of ``n^(1/3)`` rows if the data have dates. Each is ranked afresh and
    keeps the edges, so they do not allow for the choice of the graph.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.graphs.fit(weekly, "tree")
    >>> len(fit.edges), fit.dependence.dim
    (3, 4)
    """

    _graph: str
    _data: Table
    _fitted_margins: Margins
    _quantiles: NDArray
    _forest: Forest
    _scheme: Scheme
    _findings: tuple[Finding, ...]

    _kind = "graph"

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The pairs of columns that are joined."""
        return [(self.columns[i], self.columns[j]) for i, j in self._forest.edges]

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The columns of each connected part. The parts are independent of each other."""
        return [tuple(self.columns[j] for j in group) for group, _, _ in self._forest.parts()]

    @property
    def dependence(self) -> HuslerReiss:
        """The fitted family. Between `groups` its variogram is over 400, so that χ vanishes."""
        return self._tail.dependence

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @property
    def params(self) -> pd.Series:
        """``weight[a,b]`` of each edge, which is ``−Θ_ab``, then the margins' parameters."""
        values = self._values(self._forest.weights, self._margins.parameters)
        return pd.Series(values, self._labels, name="estimate")

    @property
    def draws(self) -> pd.DataFrame:
        """The `params` of each bootstrap replicate."""
        rows = [self._values(own.weights, own.parameters) for own in self._replicates]
        return pd.DataFrame(np.array(rows), columns=self._labels)

    @property
    def stderr(self) -> pd.Series:
        """The spread of the `draws`."""
        return self.draws.std().rename("stderr")

    def conf_int(self, confidence: float = 0.95) -> pd.DataFrame:
        """Percentile intervals of the `draws`, corrected for their bias."""
        level = checked_confidence(confidence)
        ends = corrected_limits(self.draws.to_numpy(), self.params.to_numpy(), level)
        return pd.DataFrame(ends.T, self._labels, ["lower", "upper"])

    def bootstrap(
        self, n: int = 200, seed: int = 0, block: int | str | None = None, *, progress: bool = True
    ) -> "GraphFit":
        """A copy whose errors come from ``n`` replicates, as in `conditional.ConditionalFit`."""
        copy = dataclasses.replace(
            self, _scheme=self._scheme.changed(self._table, n, seed, block, progress)
        )
        copy._replicates  # noqa: B018
        return copy

    @property
    def _table(self) -> Table:
        return self._data

    @property
    def _margins(self) -> Margins:
        return self._fitted_margins

    @property
    def _labels(self) -> list[str]:
        return [f"weight[{a},{b}]" for a, b in self.edges] + self._margins.labels(self.columns)

    def _values(self, weights: NDArray, parameters: NDArray) -> NDArray:
        return np.append(weights, self._margins.labelled(parameters))

    @cached_property
    def _tail(self) -> GraphTail:
        return GraphTail(self._forest)

    @cached_property
    def _uncertainty(self) -> Replicates:
        return Replicates(Joint(self._margins.facing(self._table.signs), self._tail), self._refits)

    @cached_property
    def _replicates(self) -> list[_Replicate]:
        scheme, made = self._scheme, []
        with progress_bar(scheme.n, "bootstrap", scheme.progress) as bar:
            for index in range(scheme.n):
                made.append(attempt(self._replicate, index))
                bar.update()
        warn(*failed_replicates([str(x) for x in made if isinstance(x, Exception)], scheme.n))
        return [own for own in made if isinstance(own, _Replicate)]

    def _replicate(self, index: int) -> _Replicate:
        kind, rng = self._margins.kind, np.random.default_rng([self._scheme.seed, index])
        rows = RowSampler.of(self._table, self._scheme.block).rows(rng)
        table = with_values(self._table, self._table.values[rows])
        thresholds = choose_thresholds(table, None, table.signs * self._margins.thresholds, kind)
        margin_fit = fit_margins_alone(table, thresholds, kind)
        if margin_fit.unconverged:
            raise ValueError("a margin did not converge")
        forest = reweigh(Ranked.of(table, self._quantiles), self._forest, self._graph == "positive")
        return _Replicate(forest.weights, margin_fit.margins.parameters, margin_fit.margins.rates)

    def _refits(self, columns: tuple[int, ...]) -> Iterator[Joint]:
        # Only weights are kept, because each replicate's matrices would fill the memory.
        with progress_bar(len(self._replicates), "intervals", self._scheme.progress) as bar:
            for weights, parameters, rates in self._replicates:
                margins = Margins(
                    dataclasses.replace(margin, parameters=own, rate=rate)
                    for margin, own, rate in zip(self._margins, parameters, rates, strict=True)
                )
                tail = GraphTail(self._forest._replace(weights=weights))
                yield Joint(margins.facing(self._table.signs), tail)
                bar.update()

    def _doubts(self) -> Iterator[Finding]:
        return (finding for finding in self.findings if finding.code == "not-converged")

    def _record(self) -> dict[str, Any]:
        model = {
            "kind": "graph",
            "graph": self._graph,
            "quantiles": self._quantiles,
            "edges": self._forest.edges.ravel().tolist(),
            "weights": self._forest.weights,
        }
        return {
            "tail_model": model,
            "uncertainty": {"kind": "replicates", **self._scheme._asdict()},
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "GraphFit":
        model, table = saved["tail_model"], saved.table
        edges, weights = np.array(model["edges"], int).reshape(-1, 2), np.array(model["weights"])
        forest = Forest(table.dim, edges, weights.reshape(len(edges)))
        if model["graph"] not in _TITLES or any(np.isnan(x).any() for _, x in forest.covariances()):
            raise ValueError("its graph is not a valid model")
        scheme = Scheme(*(saved["uncertainty"][name] for name in Scheme._fields))
        fitted = (saved.margins, np.array(model["quantiles"]), forest)
        return cls(model["graph"], table, *fitted, scheme, saved.findings())

    def _report(self) -> Report:
        shown = zip(self.edges[:_PRINTED_EDGES], self._forest.weights, strict=False)
        rows = [(f"{a} – {b}", number(weight), "") for (a, b), weight in shown]
        count, parts = len(self._forest.edges), len(self.groups)
        heading = [
            f"Hüsler–Reiss on {_TITLES[self._graph]}: {count} edges, {self._table.dim} columns"
            + f" in {parts} independent groups" * (parts > 1),
            f"{self._table.n} rows, {self._margins.kind.name} margins",
            *self._tails(),
        ]
        more = [f"{count - len(rows)} more edges are in params."] * (count > len(rows))
        notes = [*more, self._scheme.describe(), *self.notes]
        return Report(heading, ("", "weight", ""), rows, notes)
