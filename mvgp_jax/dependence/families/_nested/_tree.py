"""Trees of columns: their structure, the order on their parameters, and learning one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array
from numpy.typing import NDArray

from ....numerics.arrays import is_whole_number, namespace
from ....parameters import Constraint

Nest = tuple[Any, ...]
_FEW_COLUMNS = 8


class Node(NamedTuple):
    leaves: tuple[int, ...]  # columns directly below
    children: tuple[int, ...]  # nodes directly below
    size: int  # columns anywhere below


class Merges(NamedTuple):
    """The tree as d − 1 steps that each join two operands, the larger first, for a loop to run.

    An operand is a column, or the result of an earlier step, which waits in one of a few slots.
    """

    node: NDArray  # whose λ the step uses
    column: NDArray  # steps × 2; −1 for a result
    slot: NDArray  # steps × 2; the step's own result goes to the first
    below: NDArray  # steps × 2: the node that an operand completes, else −1
    size: NDArray  # steps × 2: an operand's number of columns


@dataclass(frozen=True)
class Tree:
    """The inner nodes of a tree in post-order, so the root is last.

    Cached positions are int32, because JAX remembers the width at which it first saw an array.
    """

    nodes: tuple[Node, ...]

    @property
    def dim(self) -> int:
        return self.nodes[-1].size

    @cached_property
    def parent(self) -> NDArray:
        """Each node's parent; the root is its own."""
        parent = np.arange(len(self.nodes), dtype=np.int32)
        for index, node in enumerate(self.nodes):
            parent[list(node.children)] = index
        return parent

    @cached_property
    def holder(self) -> NDArray:
        """The node directly above each column."""
        holder = np.empty(self.dim, np.int32)
        for index, node in enumerate(self.nodes):
            holder[list(node.leaves)] = index
        return holder

    @cached_property
    def within(self) -> NDArray:
        """``within[a, b]``: node ``a`` is node ``b`` or lies below it."""
        within = np.eye(len(self.nodes), dtype=bool)
        for index in reversed(range(len(self.nodes))):
            within[index] |= within[self.parent[index]]
        return within

    @cached_property
    def meeting(self) -> NDArray:
        """The lowest node above both of two columns."""
        above = self.within[self.holder]
        return np.argmax(above[:, None] & above, axis=-1).astype(np.int32)

    @property
    def is_large(self) -> bool:
        """Whether to loop over `merges`. Code for each node runs faster, but is slow to compile."""
        return len(self.nodes) > 4

    @cached_property
    def merges(self) -> Merges:
        steps = []

        def visit(index: int, slot: int) -> None:
            node = self.nodes[index]
            children = sorted(node.children, key=lambda child: -self.nodes[child].size)
            operands = [(-1, child, self.nodes[child].size) for child in children]
            operands += [(leaf, -1, 1) for leaf in node.leaves]
            first = operands[0]
            if children:
                visit(children[0], slot)
            for column, child, size in operands[1:]:
                if child >= 0:
                    visit(child, slot + 1)
                pairs = zip(first, (column, child, size), strict=True)
                steps.append(((index, index), (slot, slot + 1), *pairs))
                first = (-1, -1, first[2] + size)

        visit(len(self.nodes) - 1, 0)
        node, slot, column, below, size = np.array(steps, np.int32).transpose(1, 0, 2).copy()
        return Merges(node[:, 0], column, slot, below, size)

    @cached_property
    def stages(self) -> list[Merges]:
        """The `merges` of a few columns, which are most of them, and then the rest.

        The second stage takes the result of the first's k-th step as its column ``dim + k``.
        """
        merges = self.merges._replace(column=self.merges.column.copy())
        small = (merges.size.sum(axis=1) <= _FEW_COLUMNS) | (self.dim <= 2 * _FEW_COLUMNS)
        waiting = np.full(merges.slot.max() + 1, -1)
        results = np.where(small, self.dim + np.cumsum(small) - 1, -1)
        for column, slot, result in zip(merges.column, merges.slot, results, strict=True):
            if result < 0:
                column[column < 0] = waiting[slot][column < 0]
            waiting[slot[0]] = result
        return [Merges(*(part[own] for part in merges)) for own in (small, ~small) if own.any()]


def checked_nest(tree: Any) -> Nest:
    """``tree`` as nested tuples, with each column position exactly once."""
    columns: list[int] = []

    def visit(branch: Any) -> Any:
        if is_whole_number(branch):
            columns.append(int(branch))
            return int(branch)
        if not isinstance(branch, tuple | list) or len(branch) < 2:
            raise ValueError(
                "tree must be nested tuples of column positions, each with at least two members, "
                f"such as ((0, 1), 2); got {branch!r}"
            )
        return tuple(visit(member) for member in branch)

    nest = visit(tree)
    if len(columns) < 2 or sorted(columns) != list(range(len(columns))):
        raise ValueError(f"tree must hold each column position from 0 exactly once, got {tree!r}")
    return nest


def chain(dim: int) -> Nest:
    nest: Nest = (0, 1)
    for column in range(2, dim):
        nest = (nest, column)
    return nest


@lru_cache(maxsize=256)
def parse(nest: Nest) -> Tree:
    nodes: list[Node] = []

    def visit(branch: Nest) -> int:
        children = tuple(visit(member) for member in branch if isinstance(member, tuple))
        leaves = tuple(member for member in branch if not isinstance(member, tuple))
        nodes.append(Node(leaves, children, len(leaves) + sum(nodes[c].size for c in children)))
        return len(nodes) - 1

    visit(nest)
    return Tree(tuple(nodes))


def prune(tree: Tree, columns: Sequence[int]) -> tuple[Nest, list[int]]:
    """The tree of ``columns``, numbered in that order, and the original nodes that remain."""
    position = {column: index for index, column in enumerate(columns)}
    branches: list[Any] = []
    kept = []
    for index, node in enumerate(tree.nodes):
        members = [branches[child] for child in node.children if branches[child] is not None]
        members += [position[leaf] for leaf in node.leaves if leaf in position]
        if len(members) > 1:
            kept.append(index)
        branches.append(tuple(members) if len(members) > 1 else next(iter(members), None))
    return branches[-1], kept


def learn(affinity: NDArray) -> tuple[Nest, list[float]]:
    """A binary tree by average linkage, and each node's mean affinity in post-order.

    The branch with the closest pair comes first, so nothing depends on the order of the columns.
    """
    link = np.array(affinity, dtype=np.float64)
    np.fill_diagonal(link, -np.inf)
    sizes = np.ones(len(link))
    branches: list[Any] = list(range(len(link)))
    levels: list[list[float]] = [[] for _ in branches]
    for _ in range(len(link) - 1):
        pair = np.unravel_index(np.argmax(link), link.shape)
        a, b = sorted(map(int, pair), key=lambda index: -max(levels[index], default=-np.inf))
        branches[a] = (branches[a], branches[b])
        levels[a] = [*levels[a], *levels[b], float(link[a, b])]
        link[a] = link[:, a] = (sizes[a] * link[a] + sizes[b] * link[b]) / (sizes[a] + sizes[b])
        link[b] = link[:, b] = -np.inf
        sizes[a] += sizes[b]
    return branches[a], levels[a]


@dataclass(frozen=True)
class Ordered(Constraint):
    """Each node's λ is at least its parent's, and the root's is at least 1.

    A coordinate is ``log(λ / parent's λ)``. Above a fixed node it is instead the fraction of
    the way from the parent's ``log λ`` to the fixed one.
    """

    tree: Tree
    low = 1.0
    high = np.inf

    def labels(self, name: str, shape: tuple[int, ...], columns: Sequence[str]) -> list[str]:
        return super().labels(name, shape, ())

    def bounds(self, size: int, fixed: NDArray | None) -> tuple[NDArray, NDArray]:
        if fixed is None:
            return np.zeros(size), np.full(size, np.inf)
        ceiling = self._ceiling(fixed, np)
        if np.any(fixed > ceiling):
            raise ValueError("a fixed lam must be at least every fixed lam above it in the tree")
        return np.zeros(size), np.where(np.isfinite(ceiling), 1.0, np.inf)

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        floor = np.append(np.log(entries)[self.tree.parent[:-1]], 0.0)
        rise = np.log(entries) - floor
        if fixed is None:
            return rise
        room = np.log(self._ceiling(fixed, np)) - floor
        return np.where(np.isfinite(room), rise / np.maximum(room, 1e-12), rise)

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        if fixed is None:
            return jnp.exp(jnp.sum(jnp.where(self.tree.within, coordinates, 0.0), axis=-1))
        ceiling = self._ceiling(fixed, jnp)
        capped = jnp.isfinite(ceiling)
        fraction = jnp.where(jnp.isnan(fixed), coordinates, 1.0)
        inherited = jnp.where(capped, 1 - fraction, 1.0)
        own = fraction * jnp.where(capped, jnp.log(ceiling), 1.0)
        identity = np.eye(len(self.tree.nodes))
        system = identity - inherited[:, None] * np.triu(identity[self.tree.parent], 1)
        return jnp.minimum(jnp.exp(solve_triangular(system, own)), ceiling * (1 + 1e-14))

    def link(self, entries: NDArray) -> NDArray:
        return np.log(self._rises(entries))

    def moved(self, entries: Any, shift: Any) -> Any:
        rises = self._rises(entries) * namespace(entries, shift).exp(shift)
        return 1 + rises @ self.tree.within.T.astype(float)

    def _rises(self, entries: Any) -> Any:
        """Each λ less its parent's, and the root's less 1."""
        is_root = np.arange(entries.shape[-1]) == entries.shape[-1] - 1
        parents = entries[..., np.append(self.tree.parent[:-1], 0).astype(int)]
        xp = namespace(entries)
        return entries - xp.where(is_root, 1.0, parents)

    def _ceiling(self, fixed: Any, xp: Any) -> Any:
        """The least fixed λ at or below each node."""
        below = self.tree.within & ~xp.isnan(fixed)[:, None]
        return xp.min(xp.where(below, fixed[:, None], np.inf), axis=0)
