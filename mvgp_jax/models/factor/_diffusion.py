"""An extremal tree: a column's rarity drifts along the branches from one column to the next.

Far out, ``log p`` takes normal steps of mean Γ/2 and variance Γ, which is the Hüsler–Reiss model on
a tree (Engelke and Volgushev 2022). Unlike a shared factor, that lets neighbours be tail dependent
while distant columns are nearly independent.
"""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._tally import Chances, CountingTail, Tally
from ._tree import correlation_between, gather

# A branch with the loading ρ has Γ = −8 log ρ, so that χ fades about as fast as ρ does.
_SPAN = 8.0
# The Gumbel levels between states. Rounding errors grow with the rarity of the last.
_STEP = 1 / 3
_LEVELS = np.arange(-1.75, 30.0, _STEP)
# Values at a time, so that the arrays stay in the cache.
_HELD = 2**16


@dataclasses.dataclass(frozen=True, eq=False)
class Diffusion:
    """A reversible walk between neighbouring states, within each of which ``p`` is uniform.

    As for a `Link`, the states are the law itself.
    """

    tails: NDArray  # the tail probabilities that bound the states, from 1 down to 0
    flows: NDArray  # the probability that crosses each inner bound, either way, in a unit of Γ

    @classmethod
    def growing(cls, power: float) -> "Diffusion":
        """Its variance grows as this power of ``−log p``: 0 is Hüsler–Reiss, 1 nearly Gaussian."""
        rates = np.exp(-_LEVELS)
        tails, density = -np.expm1(-rates), rates * np.exp(-rates)
        # Slower steps among common values keep χ nearly level, as in a max-stable law.
        variance = ((1 - np.log(tails)) / 4) ** power / (1 + 0.8 * rates)
        return cls(np.r_[1.0, tails, 0.0], density * variance / (2 * _STEP))

    @cached_property
    def weight(self) -> NDArray:
        return -np.diff(self.tails)

    @cached_property
    def _spectrum(self) -> tuple[NDArray, NDArray]:
        """The rate at which each mode fades, and states × modes, orthonormal under `weight`."""
        root = np.sqrt(self.weight)
        steps = np.diff(np.diag(1 / root), axis=0)
        rates, modes = np.linalg.eigh((steps.T * self.flows) @ steps)
        return np.append(0.0, rates[1:]), modes / root[:, None]

    def chances(self, log_p: NDArray) -> NDArray:
        """The chance of passing ``log_p`` in each state, along a new last axis."""
        return np.clip((np.exp(log_p)[..., None] - self.tails[1:]) / self.weight, 0.0, 1.0)

    def carry(self, chances: NDArray, loading: NDArray) -> NDArray:
        """From draws × points × states at one end of a branch to the same at its other end."""
        rates, modes = self._spectrum
        fading = np.maximum(loading, 1e-300)[:, None, None] ** (_SPAN * rates)
        flat = (chances * self.weight).reshape(-1, len(rates))
        # Denormal numbers are slow.
        faded = (flat @ modes).reshape(chances.shape) * np.where(fading > 1e-30, fading, 0.0)
        return np.maximum(faded.reshape(flat.shape) @ modes.T, 0.0).reshape(chances.shape)

    def walk(self, rng: np.random.Generator, states: NDArray, loading: float) -> NDArray:
        """The states at the other end of a branch."""
        if loading == 1:
            return states
        size = len(self.weight)
        moves = self.carry(np.eye(size)[None], np.array([loading]))[0].T.cumsum(axis=1)
        cumulative = (moves / moves[:, -1:] + np.arange(size)[:, None]).ravel()
        found = np.searchsorted(cumulative, states + rng.random(len(states)), "right")
        return np.minimum(found - states * size, size - 1)

    def state_of(self, p: NDArray) -> NDArray:
        return np.searchsorted(-self.tails[1:-1], -p, "right")


@dataclasses.dataclass(frozen=True, eq=False)
class DiffusionTail(CountingTail):
    """The columns are the leaves of a tree, as in a `NormalTree`. No loading is negative."""

    diffusion: Diffusion
    children: NDArray
    loadings: NDArray  # draws × the tree's nodes

    @property
    def size(self) -> int:
        return len(self.loadings)

    def draw(self, index: int) -> "DiffusionTail":
        return DiffusionTail(self.diffusion, self.children, self.loadings[[index]])

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        path = correlation_between(self.children, self.loadings, *columns)
        both, diffusion = np.empty(log_p.shape[:2]), self.diffusion
        for run in self._runs(log_p):
            one, other = diffusion.chances(np.moveaxis(log_p[run], -1, 0))
            both[run] = (diffusion.carry(one, path[run]) * other) @ diffusion.weight
        return both

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        runs = self._runs(log_p)
        parts = [self._several(self.loadings[run], columns, log_p[run], tally) for run in runs]
        return list(np.concatenate(parts, axis=1))

    def _runs(self, log_p: NDArray) -> list[slice]:
        size = _HELD // (log_p.shape[1] * len(self.diffusion.weight) + 1) + 1
        return [slice(at, at + size) for at in range(0, self.size, size)]

    def _several(
        self, loadings: NDArray, columns: tuple[int, ...], log_p: NDArray, tally: Tally
    ) -> NDArray:
        def at_parent(part: NDArray | Chances, loading: NDArray) -> Chances:
            if isinstance(part, np.ndarray):
                hit = self.diffusion.chances(part)
                part = tally.of([1 - hit, hit])
            return [self.diffusion.carry(chance, loading) for chance in part]

        leaves = dict(zip(columns, np.moveaxis(log_p, -1, 0), strict=True))
        at_root = gather(self.children, loadings, leaves, at_parent, tally)
        return np.array(at_root) @ self.diffusion.weight

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        diffusion, loadings, dim = self.diffusion, self.loadings[0], len(log_rate)
        first = np.where(given < 0, 0.0, log_rate[given]) - rng.exponential(size=len(given))
        places = np.maximum(given, 0), np.arange(len(given))
        states = np.full((2 * dim - 1, len(given)), -1, np.int16)
        states[places] = diffusion.state_of(np.exp(first))
        nodes = enumerate(self.children.tolist(), dim)
        upward = [(node, parent, loadings[node]) for parent, pair in nodes for node in pair]
        # Walk from each row's own column up to the root, and then down to all the others.
        for start, end, loading in upward + [(b, a, own) for a, b, own in reversed(upward)]:
            if len(rows := np.flatnonzero((states[start] >= 0) & (states[end] < 0))):
                states[end, rows] = diffusion.walk(rng, states[start, rows].astype(int), loading)
        inside = diffusion.weight[states[:dim]] * rng.random((dim, len(given)))
        log_p = np.log(diffusion.tails[states[:dim]] - inside)
        log_p[places] = first
        return log_p.T
