"""Posteriors on a grid, and draws from them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

# The second grid spans the part of the first whose log density is within this of the top.
_REACH = 9.0


def systematic(weights: NDArray, n: int, rng: np.random.Generator | None = None) -> NDArray:
    """``n`` increasing positions, each as often as its weight asks to within one."""
    cumulative, start = np.cumsum(weights), 0.5 if rng is None else rng.random()
    return np.searchsorted(cumulative, (np.arange(n) + start) / n * cumulative[-1])


class Grid(NamedTuple):
    points: NDArray  # points × parameters
    weights: NDArray
    log_evidence: float

    def draws(self, n: int, rng: np.random.Generator) -> NDArray:
        return self.points[systematic(self.weights, n, rng)]


def grid_posterior(
    log_density: Callable[..., NDArray], box: Sequence[tuple[float, float]], sizes: tuple[int, int]
) -> Grid:
    """A coarse grid over ``box`` finds the mass, and a finer one covers it.

    ``log_density`` takes each parameter as points × 1.
    """
    low, high = np.array(box).T
    for size in sizes:
        step = (high - low) / size
        axes = low[:, None] + step[:, None] * (np.arange(size) + 0.5)
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(box))
        values = log_density(*points.T[..., None])
        near = points[values >= values.max() - _REACH]
        low, high = (
            np.maximum(near.min(axis=0) - step, low),
            np.minimum(near.max(axis=0) + step, high),
        )
    total = logsumexp(values)
    return Grid(points, np.exp(values - total), float(total + np.log(step).sum()))
