"""From a table to a weighted forest: a connected graph for each independent group of columns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import linked_columns
from ..data import Table
from ..margins import rank_tail_probabilities
from ..numerics.graph import components, spanning_tree
from ..numerics.measures import extremal_variogram, variogram_of_edges, variogram_weights
from ._algebra import factorise
from ._completion import complete
from ._structure import positive_graph, sparse_graph

KINDS = ("learn", "tree", "positive")
# The most that the chance of joining independent groups may be.
_SIGNIFICANCE = 0.05
_IDENTICAL = 1e-10


class Forest(NamedTuple):
    dim: int
    edges: NDArray
    weights: NDArray

    def parts(self) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Each group's columns, which of the edges are its own, and those in its own positions."""
        for group in components(self.edges, self.dim):
            own = np.isin(self.edges[:, 0], group)
            yield group, own, np.searchsorted(group, self.edges[own])

    def covariances(self) -> Iterator[tuple[NDArray, NDArray]]:
        """Each group's columns and their Σ."""
        for group, own, edges in self.parts():
            alone = len(group) == 1
            yield (
                group,
                np.zeros((1, 1)) if alone else factorise(edges, self.weights[own], len(group))[1],
            )


class Ranked(NamedTuple):
    """Rows × columns of tail probabilities from ranks, and which of them are extreme."""

    p: NDArray
    exceeds: NDArray
    names: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, quantiles: NDArray) -> "Ranked":
        p = rank_tail_probabilities(table.values)
        # A rank that sits exactly on the quantile must not exceed it by rounding.
        return cls(p, p < (1 - quantiles) * (1 - 1e-12), table.columns)

    def variogram(self, group: NDArray, edges: NDArray | None = None) -> NDArray:
        """Of a group. It must be positive on its ``edges``, or else wherever it is known."""
        p, exceeds = self.p[:, group], self.exceeds[:, group]
        if edges is not None and np.isnan(p).any():
            gamma = np.full((len(group),) * 2, np.nan)
            gamma[*edges.T] = variogram_of_edges(p, exceeds, edges)
        else:
            gamma = extremal_variogram(p, exceeds)
        pairs = np.argwhere(np.triu(gamma < _IDENTICAL, 1)) if edges is None else edges
        self.check(gamma, group, pairs)
        return gamma

    def check(self, gamma: NDArray, group: NDArray, edges: NDArray) -> None:
        for edge in edges[~(gamma[*edges.T] >= _IDENTICAL)][:1]:
            pair = " and ".join(repr(self.names[j]) for j in group[edge])
            if np.isnan(gamma[*edge]):
                raise ValueError(
                    f"columns {pair} are observed together in too few extreme rows to share an "
                    "edge; lower the quantile, or use another graph"
                )
            raise ValueError(f"columns {pair} have the same ranks in every extreme row; drop one")

    def groups(self) -> list[NDArray]:
        """Those of `empirical.groups`."""
        return list(map(np.array, linked_columns([self.exceeds], ~np.isnan(self.p), _SIGNIFICANCE)))


def choose(ranked: Ranked, kind: str) -> Forest:
    """The edges and their weights, for one of `KINDS`."""
    edges, weights = [np.zeros((0, 2), int)], [np.zeros(0)]
    for group in (group for group in ranked.groups() if len(group) > 1):
        variogram = ranked.variogram(group)
        tree = spanning_tree(variogram)
        ranked.check(variogram, group, tree)
        found = complete(variogram, tree)
        if kind == "positive":
            found = positive_graph(variogram, found)
        elif kind == "learn":
            shares = variogram_weights(ranked.exceeds[:, group])[0]
            found = sparse_graph(variogram, found, shares.sum() ** 2 / (shares @ shares))
        edges.append(group[found.edges])
        weights.append(found.weights)
    joined = np.concatenate(edges)
    order = np.lexsort(joined.T[::-1])
    return Forest(len(ranked.names), joined[order], np.concatenate(weights)[order])


def reweigh(ranked: Ranked, forest: Forest, positive: bool = False) -> Forest:
    """The same edges with the weights of these data, searched from its own unless they are NaN."""
    weights = forest.weights.copy()
    for group, own, edges in forest.parts():
        if len(edges):
            variogram = ranked.variogram(group, edges)
            weights[own] = complete(variogram, edges, weights[own], positive=positive).weights
    return forest._replace(weights=weights)


def given_forest(table: Table, graph: Any) -> Forest:
    """A user's list of pairs, checked, in its own order and as yet without weights."""
    listed = graph.to_numpy() if hasattr(graph, "to_numpy") else getattr(graph, "edges", graph)
    try:
        pairs = [() if isinstance(pair, str) else tuple(pair) for pair in listed]
    except TypeError:
        pairs = []
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"graph must be one of {list(KINDS)}, or a list of pairs of columns; got {graph!r:.80}"
        )
    edges = np.array([[table.position(name, "graph") for name in pair] for pair in pairs])
    for column, _ in edges[edges[:, 0] == edges[:, 1]]:
        raise ValueError(f"graph joins the column {table.columns[column]!r} to itself")
    edges = edges[np.sort(np.unique(np.sort(edges, axis=1), axis=0, return_index=True)[1])]
    if len(parts := components(edges, table.dim)) > 1:
        apart, largest = min(parts, key=len), max(parts[::-1], key=len)
        raise ValueError(
            f"graph is disconnected: it has {len(parts)} parts, and no path leads from "
            f"{table.columns[apart[0]]!r} to {table.columns[largest[0]]!r}. Add edges that join "
            "them, fit each part alone, or use graph='learn', which finds independent groups"
        )
    return Forest(table.dim, edges, np.full(len(edges), np.nan))
