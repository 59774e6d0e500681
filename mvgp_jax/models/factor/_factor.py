"""A shared factor, and normal dependence in what it leaves."""

import dataclasses
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from ._link import FARTHEST, Link, score
from ._normal_pair import OPPOSED, both_exceed
from ._tally import Chances, CountingTail, Tally
from ._tree import NormalTree, correlation_between

# A state of the factor that can add less than this share to an answer is taken as independent.
_NEGLIGIBLE = 1e-5
# How far out, in standard deviations, the nodes of the tree are first followed.
_NEAR = 11.0
# Points, rows and values at a time, so that the arrays stay in the cache.
_PAIR_POINTS, _TREE_ROWS, _HELD = 256, 256, 2**16


@dataclasses.dataclass(frozen=True, eq=False)
class FactorTail(CountingTail):
    """The factor of ``link`` sets the kind of tail, and a `NormalTree` each pair's strength."""

    link: Link
    reached: NDArray  # whether the factor acts on each column
    children: NDArray
    loadings: NDArray  # draws × the tree's nodes

    @property
    def size(self) -> int:
        return len(self.loadings)

    def draw(self, index: int) -> "FactorTail":
        return dataclasses.replace(self, loadings=self.loadings[[index]])

    def _chances(self, columns: Sequence[int], log_p: NDArray) -> NDArray:
        """Columns × … × states, for … × columns."""
        log_p = np.moveaxis(log_p, -1, 0)
        hits, apart = self.link.chances(log_p), ~self.reached[list(columns)]
        hits[apart] = np.exp(log_p[apart, ..., None])
        return hits

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        rho = correlation_between(self.children, self.loadings, *columns)
        rho, points = np.repeat(rho, log_p.shape[1]), log_p.reshape(-1, 2)
        both, order = np.empty(len(rho)), np.argsort(points.min(axis=1))
        # Points that are about as rare need the same states of the factor.
        for alike in (order[rho[order] < OPPOSED], order[rho[order] >= OPPOSED]):
            for at in range(0, len(alike), _PAIR_POINTS):
                run = alike[at : at + _PAIR_POINTS]
                both[run] = self._both(self._chances(columns, points[run]), rho[run])
        return both.reshape(log_p.shape[:2])

    def _both(self, hits: NDArray, rho: NDArray) -> NDArray:
        both, weight = hits[0] * hits[1], self.link.weight
        room = weight * (np.minimum(*hits) - both)
        matters = np.any(room > _NEGLIGIBLE * (both @ weight)[:, None], axis=0) | (rho[0] < OPPOSED)
        both[:, matters] = both_exceed(hits[0][:, matters], hits[1][:, matters], rho)
        return both @ weight

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        size = max(_HELD // (log_p[0].size * len(self.link.weight) + 1), 1)
        runs = (slice(at, at + size) for at in range(0, self.size, size))
        parts = [self._several(self.loadings[run], columns, log_p[run], tally) for run in runs]
        return list(np.concatenate(parts, axis=1))

    def _several(
        self, loadings: NDArray, columns: tuple[int, ...], log_p: NDArray, tally: Tally
    ) -> NDArray:
        hits, weight = self._chances(columns, log_p), self.link.weight
        chances = np.array(reduce(tally.join, (tally.of([1 - hit, hit]) for hit in hits)))
        # Dependence changes nothing where a column cannot exceed, or all of them must.
        most = hits.min(axis=0) if tally.least == tally.total else hits.max(axis=0)
        room = weight * np.minimum(most, 1 - hits.min(axis=0))
        matters = room > _NEGLIGIBLE * (chances @ weight).min(axis=0)[..., None]
        for k in np.flatnonzero(np.abs(loadings[:, columns]).max(axis=1) > 1e-3):
            tree, (points, states) = NormalTree(self.children, loadings[k]), np.nonzero(matters[k])
            # Many columns can pull a node far out, but only a very small answer needs to follow it.
            farthest = 10 + len(columns) / 5
            reach, needed = 0.0, min(farthest, _NEAR)
            while needed > reach:
                reach = needed
                for at in range(0, len(points), _TREE_ROWS):
                    rows = k, points[at : at + _TREE_ROWS], states[at : at + _TREE_ROWS]
                    chances[:, *rows] = tree.count(columns, score(hits[:, *rows].T), tally, reach)
                least = (chances[:, k] @ weight)[:, matters[k].any(axis=1)].min(initial=1.0)
                needed = min(np.ceil(score(least * _NEGLIGIBLE / len(columns))), farthest)
        return chances @ weight

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        root = NormalTree(self.children, self.loadings[0]).root
        hits = self._chances(range(len(log_rate)), log_rate)
        hits = np.vstack([hits, np.ones(hits.shape[1])])  # the last serves for no condition
        cumulative = np.cumsum(hits * self.link.weight, axis=1)
        cumulative = (cumulative / cumulative[:, -1:] + np.arange(len(hits))[:, None]).ravel()
        row = given % len(hits)
        found = np.searchsorted(cumulative, row + rng.random(len(given)), "right")
        states = np.minimum(found - row * hits.shape[1], hits.shape[1] - 1)
        noise = rng.standard_normal((len(given), root.shape[1])) @ root.T
        beyond = score(hits[row, states] * (1 - rng.random(len(given))))
        shift = np.where(given < 0, 0.0, beyond - noise[np.arange(len(given)), given])
        noise += shift[:, None] * (root @ root.T)[given]
        log_p = self.link.log_p(states[:, None], np.clip(noise, -FARTHEST, FARTHEST))
        log_p[:, ~self.reached] = log_ndtr(-noise[:, ~self.reached])
        return log_p
