"""Normal columns that are the leaves of a tree, and independent given its inner nodes.

Two columns' correlation is the product of the loadings on the path between them. That covers
equal correlations, one factor, nested groups and chains, and leaves every probability a
one-dimensional sum at each node.
"""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ...numerics.graph import grown_tree
from ._tally import Chances, Tally

#: The largest loading of a column. The grid must resolve what is left of its variance.
TIGHTEST = 0.998
# An inner node that is closer than this to its parent is the same node.
_MERGED = 0.985
# No path among so few columns is long.
_MOST_JOINED = 4


def tree_shape(correlation: NDArray) -> NDArray:
    """The two children of each inner node, which are numbered on from the columns.

    Neighbour joining finds hidden nodes, but is misled by long paths, whose correlations are all
    noise. The minimum spanning tree looks only at neighbours. The closer of the two is taken.
    """

    def misfit(children: NDArray) -> float:
        root = NormalTree(children, nearest_loadings(children, correlation[None])[0]).root
        return float(np.sum(np.triu(root @ root.T - correlation, 1) ** 2))

    joined = join_neighbours(correlation)
    if len(correlation) <= _MOST_JOINED:
        return joined
    return min(joined, _along_spanning_tree(correlation), key=misfit)


def _along_spanning_tree(correlation: NDArray) -> NDArray:
    node, children = list(range(len(correlation))), []
    for parent, child in grown_tree(-np.abs(correlation))[::-1]:
        children.append((node[parent], node[child]))
        node[parent] = len(correlation) + len(children) - 1
    return np.array(children)


def join_neighbours(correlation: NDArray) -> NDArray:
    """The neighbour joining of Saitou and Nei (1987), on −log |ρ|, which adds along paths."""
    distance = -np.log(np.maximum(np.abs(correlation), 0.05))
    np.fill_diagonal(distance, 0.0)
    nodes, children = list(range(len(distance))), []
    while len(nodes) > 1:
        totals = distance.sum(axis=0)
        # The criterion ties among the last few nodes; then the closest go first.
        criterion = (len(nodes) - 2 + 1e-6) * distance - totals - totals[:, None]
        np.fill_diagonal(criterion, np.inf)
        i, j = sorted(divmod(int(criterion.argmin()), len(nodes)))
        children.append((nodes[i], nodes.pop(j)))
        nodes[i] = len(correlation) + len(children) - 1
        distance[i] = distance[:, i] = (distance[i] + distance[j] - distance[i, j]) / 2
        distance = np.delete(np.delete(distance, j, 0), j, 1)
    return np.array(children)


def nearest_loadings(children: NDArray, correlations: NDArray) -> NDArray:
    """Draws × nodes: the loadings that come close to each of draws × columns × columns.

    From the leaves up, two siblings keep their own correlation, and share it out in the ratio of
    their correlations with the rest. It is exact for a matrix that the tree can give.
    """
    draws, dim, _ = correlations.shape
    between, loadings = correlations.copy(), np.ones((draws, 2 * dim - 2))
    mass, place = np.ones((draws, dim)), list(range(dim))  # the sum of a node's squared loadings
    for first, second in children:
        i, j = place[first], place[second]
        masses = mass[:, [i, j]].T
        mass[:, [i, j]] = 0.0
        caps = [TIGHTEST if node < dim else 1.0 for node in (first, second)]
        own = np.clip(np.abs(between[:, i, j]), 1e-12, caps[0] * caps[1])
        outward = [np.sum(mass * between[:, k] ** 2, axis=1) + 1e-30 for k in (i, j)]
        one = np.sqrt(own * np.sqrt(outward[0] / outward[1]))
        if len(place) == 2 * dim - 2 and max(first, second) >= dim:  # the root is an inner node
            one = np.ones(draws) if first >= dim else own
        one = np.clip(one, own / caps[1], caps[0])
        if first >= dim:
            one = np.where(one > _MERGED, 1.0, one)
        other = np.minimum(own / one, caps[1])
        if second >= dim:
            other = np.where(other > _MERGED, 1.0, other)
            one = np.where((other == 1) & (first < dim), own, one)
        other = np.copysign(other, between[:, i, j])
        loadings[:, first], loadings[:, second] = one, other
        mass[:, i] = masses[0] * one**2 + masses[1] * other**2
        pooled = (masses[0] * one)[:, None] * between[:, i]
        pooled += (masses[1] * other)[:, None] * between[:, j]
        between[:, i] = between[:, :, i] = np.clip(pooled / (mass[:, [i]] + 1e-300), -1.0, 1.0)
        place.append(i)
    return loadings


@dataclasses.dataclass(frozen=True, eq=False)
class NormalTree:
    """One such law, with each node's loading on its parent."""

    children: NDArray
    loadings: NDArray

    @property
    def dim(self) -> int:
        return len(self.children) + 1

    @cached_property
    def root(self) -> NDArray:
        """Columns × nodes: each column in terms of the nodes' own independent parts."""
        parts = np.diag(np.append(np.sqrt(1 - self.loadings**2), 1.0))
        for parent, pair in reversed(list(enumerate(self.children, self.dim))):
            parts[pair] += self.loadings[pair, None] * parts[parent]
        return parts[: self.dim, parts[: self.dim].any(axis=0)]

    def count(
        self, columns: tuple[int, ...], levels: NDArray, tally: Tally, reach: float
    ) -> Chances:
        """The tally for each row of ``levels`` of the ``columns``, with no node past ``reach``."""
        step = self._step(columns)
        # Negative loadings pull a node to either side.
        grid = np.arange(-reach if self.loadings.min() < -0.1 else -5.0, reach, step)

        def at_parent(part: NDArray | Chances, loading: float) -> Chances:
            spread = np.sqrt(1 - loading**2)
            if isinstance(part, np.ndarray):
                hit = ndtr((loading / spread) * grid - part[:, None] / spread)
                return [hit] if tally.least == tally.total else tally.of([1 - hit, hit])
            if spread == 0 and loading > 0:
                return part
            distance = (grid[:, None] - loading * grid) / max(spread, step / 20)
            kernel = np.exp(-np.minimum(distance**2, 1000.0) / 2)
            kernel /= kernel.sum(axis=0)
            return [chance @ kernel for chance in part]

        leaves = dict(zip(columns, levels.T, strict=True))
        at_root = gather(self.children, self.loadings, leaves, at_parent, tally)
        density = np.exp(-(grid**2) / 2)
        return [chance @ density / density.sum() for chance in at_root]

    def _step(self, columns: tuple[int, ...]) -> float:
        """A grid step that resolves each inner edge, and what the columns tell of their node."""
        squares = (self.loadings**2).tolist()
        told, most = {j: squares[j] / (1 - squares[j]) / 2 for j in columns}, 0.0
        for parent, (one, other) in enumerate(self.children.tolist(), self.dim):
            information = told.get(one, 0.0) + told.get(other, 0.0)
            most, own = max(most, information), squares[parent] if parent < len(squares) else 0.0
            told[parent] = own * information / (1 + information * (1 - own))
        inner = self.loadings[self.dim :] ** 2
        from_columns, from_edges = (1 + most) ** -0.5, np.sqrt(1 - inner[inner < 1].max(initial=0))
        return float(np.clip(1.25 * min(from_columns, from_edges), 0.06, 0.6))


def gather(
    children: NDArray,
    loadings: NDArray,
    leaves: dict[int, NDArray],
    at_parent: Callable[[NDArray | Chances, Any], Chances],
    tally: Tally,
) -> Chances:
    """The tally of two or more ``leaves``, given the value of the node at which they all meet.

    ``at_parent`` takes a leaf's levels, or a node's tally, up a path with this product of loadings.
    """
    waiting: dict[int, tuple[Any, Any]] = {leaf: (levels, 1.0) for leaf, levels in leaves.items()}
    for parent, pair in enumerate(children.tolist(), len(children) + 1):
        below = [(*waiting.pop(node), loadings[..., node]) for node in pair if node in waiting]
        parts = [(part, loading * edge) for part, loading, edge in below]
        if len(parts) == 2:
            waiting[parent] = tally.join(at_parent(*parts[0]), at_parent(*parts[1])), 1.0
        elif parts:
            waiting[parent] = parts[0]
    return waiting.popitem()[1][0]


def correlation_between(children: NDArray, loadings: NDArray, one: int, other: int) -> NDArray:
    """For each draw of the ``loadings``."""
    ends, product = {one, other}, np.ones(len(loadings))
    for parent, pair in enumerate(children.tolist(), len(children) + 1):
        for node in ends.intersection(pair):
            product *= loadings[:, node]
            ends = ends - {node} | {parent}
        if len(ends) == 1:
            break
    return product
