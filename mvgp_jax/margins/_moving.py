"""A generalized Pareto tail whose threshold and parameters differ from row to row."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import gp
from ._contract import Margin


@dataclasses.dataclass(frozen=True, eq=False)
class MovingTail(Margin):
    """Its parameters broadcast to draws × rows × 1, and its levels to draws × rows × points.

    Below the threshold each row's distribution function is straight between knots. A draw stretches
    the knots to meet its own threshold, and their log tails to meet its rate.
    """

    threshold: Any
    rate: Any
    scale: NDArray
    shape: NDArray
    #: Rows × knots of increasing levels and of their tail probabilities, up to the threshold. They
    #: cost more than all the rest, and few questions need them.
    knots: Callable[[], tuple[NDArray, NDArray]]

    def log_tail(self, levels: Any) -> NDArray:
        excess, log_rate = levels - self.threshold, np.log(self.rate)
        log_p = log_rate + gp.log_survival(np.maximum(excess, 0.0), self.scale, self.shape)
        below = np.nonzero(np.broadcast_to(excess < 0, log_p.shape))
        if len(below[0]):
            (knots, tails), rows = self._knots, below[1]
            excess, log_rate = (np.broadcast_to(x, log_p.shape)[below] for x in (excess, log_rate))
            stretched = excess / self._stretch(below, log_p.shape) + knots[rows, -1]
            found = _interpolate(stretched, rows, knots, tails)
            log_p[below] = np.log(found) * log_rate / np.log(tails[rows, -1])
        return log_p

    def level(self, log_p: Any) -> NDArray:
        relative = log_p - (log_rate := np.log(self.rate))
        levels = self.threshold + gp.excess(np.minimum(relative, 0.0), self.scale, self.shape)
        below = np.nonzero(np.broadcast_to(relative > 0, levels.shape))
        if len(below[0]):
            (knots, tails), rows = self._knots, below[1]
            chance = tails[rows, -1] ** np.broadcast_to(log_p / log_rate, levels.shape)[below]
            excess = _interpolate(-chance, rows, -tails, knots) - knots[rows, -1]
            levels[below] += excess * self._stretch(below, levels.shape)
        return levels

    def log_density(self, levels: Any) -> NDArray:
        excess = levels - self.threshold
        above = np.log(self.rate) + gp.log_density(np.maximum(excess, 0), self.scale, self.shape)
        return (
            np.where(excess < 0, super().log_density(levels), above) if excess.min() < 0 else above
        )

    def draw(self, index: int) -> Margin:
        raise NotImplementedError("take the draw before the rows")

    @property
    def is_whole(self) -> bool:
        return True

    @property
    def heaviness(self) -> Any:
        return self.shape

    def _stretch(self, places: tuple[NDArray, ...], shape: tuple[int, ...]) -> NDArray:
        least, last = self._knots[0][:, [0, -1]][places[1]].T
        room = np.broadcast_to(self.threshold, shape)[places] - least
        usable = (room > 0) & (last > least)
        return np.where(usable, room, 1.0) / np.where(usable, last - least, 1.0)

    @cached_property
    def _knots(self) -> tuple[NDArray, NDArray]:
        return self.knots()


def _interpolate(x: NDArray, rows: NDArray, xs: NDArray, ys: NDArray) -> NDArray:
    """``np.interp`` for each entry of ``x``, along its own one of the ``rows`` of the knots."""
    piece = sum((knots[rows] <= x for knots in xs.T[1:-1]), np.zeros(len(x), int))
    start, width = xs[rows, piece], xs[rows, piece + 1] - xs[rows, piece]
    share = np.where(width > 0, (x - start) / np.where(width > 0, width, 1.0), x >= start)
    return ys[rows, piece] + share.clip(0, 1) * (ys[rows, piece + 1] - ys[rows, piece])
