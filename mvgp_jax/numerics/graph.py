"""Spanning trees and connected parts, in NumPy. ``edges`` is edges × 2 positions."""

import numpy as np
from numpy.typing import NDArray


def components(edges: NDArray, dim: int) -> list[NDArray]:
    """The positions in each connected part, in the order of their first columns."""
    from scipy.sparse import coo_array, csgraph  # slow to import, and a plain fit has no use for it

    links = coo_array((np.ones(len(edges)), tuple(edges.T)), (dim, dim))
    count, labels = csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def grown_tree(distance: NDArray) -> NDArray:
    """The minimum spanning tree as (parent, child) edges, each after that of its parent.

    Prim's algorithm, which on a full matrix is far quicker than SciPy's sort of all pairs. NaN
    marks an unknown distance.
    """
    dim = len(distance)
    distance = np.where(np.isnan(distance), np.finfo(float).max, distance)
    nearest, parent, outside = np.full(dim, np.inf), np.zeros(dim, int), np.ones(dim, bool)
    order = [0]
    for _ in range(dim - 1):
        newest = order[-1]
        outside[newest], nearest[newest] = False, np.inf
        closer = outside & (distance[newest] < nearest)
        nearest[closer], parent[closer] = distance[newest, closer], newest
        order.append(int(nearest.argmin()))
    return np.column_stack([parent[order], order])[1:]


def spanning_tree(distance: NDArray) -> NDArray:
    """The same edges, each with its lower position first."""
    edges = grown_tree(distance)
    return np.sort(edges[edges[:, 1].argsort()], axis=1)
