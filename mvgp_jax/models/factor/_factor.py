"""A shared factor, and normal dependence in what it leaves."""

import dataclasses
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from ._link import FARTHEST, Link, score
from ._normal_pair import gain, gain_from_opposite
from ._tally import Chances, CountingTail, Tally
from ._tree import NormalTree, correlation_between

# A state of the factor that can add less than this share to an answer is taken as independent.
_NEGLIGIBLE = 1e-6
# Points at a time, so that the arrays stay in the cache.
_PAIR_POINTS, _TREE_ROWS = 512, 256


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
        """Columns × points × states, for points × columns."""
        hits, apart = self.link.chances(log_p.T), ~self.reached[list(columns)]
        hits[apart] = np.exp(log_p.T[apart, :, None])
        return hits

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        rho = correlation_between(self.children, self.loadings, *columns)
        rho, points = np.repeat(rho, log_p.shape[1]), log_p.reshape(-1, 2)
        runs = (slice(at, at + _PAIR_POINTS) for at in range(0, max(len(rho), 1), _PAIR_POINTS))
        both = [self._both(self._chances(columns, points[run]), rho[run]) for run in runs]
        return np.concatenate(both).reshape(log_p.shape[:2])

    def _both(self, hits: NDArray, rho: NDArray) -> NDArray:
        first, second = hits
        both, most = first * second, np.minimum(first, second)
        floor = _NEGLIGIBLE * (both @ self.link.weight)[:, None] / self.link.weight
        rising = (most - both > 100 * floor) & (rho > 1e-9)[:, None]
        falling = (both > floor * _NEGLIGIBLE) & (rho < -1e-9)[:, None]
        for chosen, added in ((rising, gain), (falling, gain_from_opposite)):
            if chosen.any():
                a, b = first[chosen], second[chosen]
                start = a * b if added is gain else np.maximum(a + b - 1, 0.0)
                total = start + added(score(a), score(b), rho[np.nonzero(chosen)[0]])
                both[chosen] = np.minimum(total, most[chosen])
        return both @ self.link.weight

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        draws = [
            self._several(own, columns, at, tally)
            for own, at in zip(self.loadings, log_p, strict=True)
        ]
        return list(np.stack(draws, axis=1))

    def _several(
        self, loadings: NDArray, columns: tuple[int, ...], log_p: NDArray, tally: Tally
    ) -> NDArray:
        hits, weight = self._chances(columns, log_p), self.link.weight
        chances = np.array(reduce(tally.join, (tally.of([1 - hit, hit]) for hit in hits)))
        if np.abs(loadings[list(columns)]).max() > 1e-3:
            floor = _NEGLIGIBLE * (chances @ weight).min(axis=0)[:, None]
            most = hits.min(axis=0) if tally.least == tally.total else hits.max(axis=0)
            # Dependence changes nothing where a column cannot exceed, or all of them must.
            points, states = np.nonzero(weight * np.minimum(most, 1 - hits.min(axis=0)) > floor)
            tree = NormalTree(self.children, loadings)
            for at in range(0, len(points), _TREE_ROWS):
                rows = points[at : at + _TREE_ROWS], states[at : at + _TREE_ROWS]
                chances[:, *rows] = tree.count(columns, score(hits[:, *rows].T), tally)
        return chances @ weight

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        root = NormalTree(self.children, self.loadings[0]).root
        hits = self._chances(range(len(log_rate)), log_rate[None])[:, 0]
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
