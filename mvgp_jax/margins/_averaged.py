"""Draws of a column's tail that differ in their threshold and in their kind."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import gp
from ._contract import Margin


def bent_log_survival(excess: Any, depth: Any, scale: Any, shape: Any, power: Any) -> Any:
    """``log P(Y > excess)`` above a threshold whose tail probability is ``exp(−depth)``.

    With ``power = 1`` it is the GP law. With ``shape = 0`` it is a Weibull tail, in which levels
    grow as ``(−log p)^power`` without end: ½ for a normal law, and 1 for a gamma.
    """
    hazard = -gp.log_survival(excess, scale, shape)
    return -depth * np.expm1(np.minimum(np.log1p(power * hazard / depth) / power, 700.0))


def bent_excess(log_survival: Any, depth: Any, scale: Any, shape: Any, power: Any) -> Any:
    """The inverse of `bent_log_survival`."""
    return gp.excess(
        -depth * np.expm1(power * np.log1p(-log_survival / depth)) / power, scale, shape
    )


def counted_tail(ordered: NDArray) -> tuple[NDArray, NDArray]:
    """The least value and those halfway between distinct ones, with the log share above each."""
    values, first = np.unique(ordered, return_index=True)
    first[0] = first[1]  # the least is often a true atom, such as a dry day
    return np.append(values[0], values[:-1] + np.diff(values) / 2), np.log1p(-first / len(ordered))


@dataclasses.dataclass(frozen=True, eq=False)
class AveragedTail(Margin):
    """Ranks up to each draw's own threshold, and `bent_log_survival` above it.

    The last axis of ``parameters`` holds that threshold, its log tail probability, and the scale,
    shape and power. A batch is draws × 1 × 5. No draw's threshold is below ``threshold``.
    """

    counts: tuple[NDArray, NDArray]  # from `counted_tail`
    threshold: float
    parameters: NDArray

    def __post_init__(self) -> None:
        vars(self).update(rate=np.exp(self.log_tail(self.threshold)))

    def draw(self, index: int) -> "AveragedTail":
        return dataclasses.replace(self, parameters=self.parameters[index, 0])

    def log_tail(self, levels: Any) -> NDArray:
        start, log_rate, *law = np.moveaxis(self.parameters, -1, 0)
        modelled = log_rate + bent_log_survival(np.maximum(levels - start, 0.0), -log_rate, *law)
        if np.all(levels >= start):
            return modelled
        counted = np.interp(levels, *self.counts, left=0.0) * self._stretch
        return np.where(levels >= start, modelled, counted)

    def level(self, log_p: Any) -> NDArray:
        start, log_rate, *law = np.moveaxis(self.parameters, -1, 0)
        modelled = start + bent_excess(np.minimum(log_p - log_rate, 0.0), -log_rate, *law)
        if np.all(log_p <= log_rate):
            return modelled
        values, counted = self.counts
        return np.where(
            log_p <= log_rate,
            modelled,
            np.interp(-log_p / self._stretch, -counted[1:], values[1:], left=values[0]),
        )

    @property
    def heaviness(self) -> Any:
        return self.parameters[..., 3]

    @cached_property
    def _stretch(self) -> Any:
        """What makes the counted log tail meet each draw's own at its threshold."""
        return self.parameters[..., 1] / np.interp(self.parameters[..., 0], *self.counts)
