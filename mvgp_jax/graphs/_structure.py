"""Choosing the edges of a connected graph from a variogram, in which NaN marks an unknown pair."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from ..numerics.graph import components
from ..resampling import progress_bar
from ._algebra import MOST_DENSE_EDGES, inverse_hessian
from ._completion import Completion, NoCompletion, complete

# A pair whose variogram is too large by less than this share needs no edge.
_MATCHED = 1e-8


def positive_graph(variogram: NDArray, tree: Completion) -> Completion:
    """The best model with no negative weight (Röttger, Engelke and Zwiernik 2023)."""
    found = tree
    with progress_bar(0, "rounds of edges", True) as bar:
        while True:
            edges, weights = _grown(variogram, found, lambda ratio: 1 / ratio - 1 - _MATCHED)
            if len(edges) == len(found.edges):
                return found
            found = complete(variogram, edges, weights, positive=True)
            kept = found.weights > 0
            found = found._replace(edges=found.edges[kept], weights=found.weights[kept])
            bar.update()


def sparse_graph(variogram: NDArray, tree: Completion, rows: float) -> Completion:
    """Climb the extended BIC of so many effective ``rows``, by adding edges and dropping them."""
    price = (np.log(rows) + 2 * np.log(len(variogram))) / rows

    def merit(graph: Completion) -> float:
        return graph.objective - price * len(graph.edges)

    # Newton's method converges so fast that one step past this tolerance is enough to compare.
    best = tree
    with progress_bar(0, "rounds of edges", True) as bar:
        while True:
            edges, weights = _grown(variogram, best, lambda ratio: ratio - 1 - np.log(ratio))
            # Pruning needs the whole Hessian. With thousands of columns, leave room to grow a tree.
            if len(edges) > max(MOST_DENSE_EDGES, 3 * len(variogram)):
                break
            try:
                found = complete(variogram, edges, weights, arrived=price)
                while len((pruned := _pruned(found, price))[0]) < len(found.edges):
                    found = complete(variogram, *pruned, arrived=price)
            except NoCompletion:  # the rows cannot carry that many edges
                break
            if merit(found) <= merit(best) + 1e-2 * price:
                break
            best = found
            bar.update()
    return complete(variogram, best.edges, best.weights)


def _grown(
    variogram: NDArray, graph: Completion, gain: Callable[[NDArray], NDArray]
) -> tuple[NDArray, NDArray]:
    """With each column's best missing edge, by the ``gain`` of Γ̂ / Γ, if that is positive."""
    columns, own = np.arange(len(variogram)), graph.covariance.diagonal()
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = np.fmax(gain(variogram / (own[:, None] + own - 2 * graph.covariance)), 0.0)
    gains[columns, columns] = gains[*graph.edges.T] = gains.T[*graph.edges.T] = 0.0
    best = np.column_stack([columns, gains.argmax(axis=1)])
    new = np.unique(np.sort(best[gains[*best.T] > 0], axis=1), axis=0)
    return np.concatenate([graph.edges, new]), np.append(graph.weights, np.zeros(len(new)))


def _pruned(graph: Completion, price: float) -> tuple[NDArray, NDArray]:
    """Without the edges that are worth less than ``price``, by the objective's quadratic model."""
    inverse, dim = inverse_hessian(graph.covariance, graph.edges), len(graph.covariance)
    weights, variances = graph.weights.copy(), inverse.diagonal().copy()
    kept, untried = np.ones((2, len(weights)), bool)
    # Each drop takes an outer product off the inverse, which is applied only to the row in use.
    updates, dropped = np.empty((len(weights) - dim + 1, len(weights))), 0
    backbone = _backbone(graph.edges, weights**2 / variances, dim)
    while dropped < len(updates):
        worth = np.where(untried, weights**2 / (2 * np.maximum(variances, 1e-300)), np.inf)
        edge = worth.argmin()
        if worth[edge] >= price:
            break
        kept[edge] = untried[edge] = False
        if not kept[backbone].all() and len(components(graph.edges[kept], dim)) > 1:
            kept[edge] = True
            continue
        row = inverse[edge] - updates[:dropped, edge] @ updates[:dropped]
        weights -= row * (weights[edge] / row[edge])
        updates[dropped] = row / np.sqrt(row[edge])
        variances -= updates[dropped] ** 2
        dropped += 1
    return graph.edges[kept], weights[kept]


def _backbone(edges: NDArray, worth: NDArray, dim: int) -> NDArray:
    """Which of the edges make the worthiest spanning tree. While they stay, nothing comes apart."""
    order = np.argsort(-worth)
    ranks = coo_array((np.arange(1.0, len(order) + 1), tuple(edges[order].T)), (dim, dim))
    return order[csgraph.minimum_spanning_tree(ranks.tocsr()).data.astype(int) - 1]
