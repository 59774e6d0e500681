"""The margins of a fit: from levels in the data's units to tail probabilities, and back.

This runs in NumPy. ``column`` is a position, and ``parameters`` may have leading axes of draws.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.logspace import safe_log
from . import gev, gp
from .ranks import ranks_within


class Law(NamedTuple):
    """A parametric law. The scale is always its last parameter but one, and the shape its last."""

    names: tuple[str, ...]
    log_density: Callable[..., Any]
    log_survival: Callable[..., Any]
    inverse: Callable[..., Any]


GP = Law(("scale", "shape"), gp.log_density, gp.log_survival, gp.excess)
GEV = Law(("location", "scale", "shape"), gev.log_density, gev.log_survival, gev.level)


class Kind(NamedTuple):
    """What one value of ``margins=`` means."""

    law: Law | None = None
    above_threshold: bool = False  # the law describes only the excesses
    ranks: bool = False  # ranks describe whatever the law does not
    zero_shape: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that a user sees."""
        names = self.law.names if self.law else ()
        return names[:-1] if self.zero_shape else names


KINDS = {
    "gp": Kind(GP, above_threshold=True, ranks=True),
    "empirical": Kind(ranks=True),
    "gumbel": Kind(GEV, zero_shape=True),
    "gev": Kind(GEV),
    "uniform": Kind(),
}


def shift_parameters(parameters: NDArray, offsets: NDArray) -> NDArray:
    """Move by unit-free ``offsets``: the location in scales, the scale's logarithm, the shape."""
    scale = parameters[..., -2:-1]
    moved = parameters + offsets * scale
    moved[..., -2] = (scale * np.exp(offsets[..., -2:-1]))[..., 0]
    moved[..., -1] = parameters[..., -1] + offsets[..., -1]
    return moved


def _by_name(parameters: NDArray) -> list[NDArray]:
    return [parameters[..., k] for k in range(parameters.shape[-1])]


@dataclasses.dataclass(frozen=True, eq=False)
class Margins:
    name: str
    ordered: tuple[NDArray, ...]  # each column's observed values, increasing
    thresholds: NDArray
    rates: NDArray  # the chance of exceeding the threshold
    parameters: NDArray  # columns × the law's parameters

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    def modelled(self, column: int) -> NDArray:
        """The observations that the law was fitted to, as it sees them."""
        ordered, threshold = self.ordered[column], self.thresholds[column]
        if not self.kind.above_threshold:
            return ordered
        return ordered[np.searchsorted(ordered, threshold, side="right") :] - threshold

    def is_empirical(self, column: int, levels: Any) -> Any:
        """Whether the tail probability at ``levels`` comes from counting."""
        by_law = self.kind.law is not None and levels >= self.thresholds[column]
        return self.kind.ranks & ~np.asarray(by_law)

    def law_log_tail(self, column: int, levels: Any, parameters: NDArray | None = None) -> NDArray:
        """The law's own log survival at ``levels``: for a GP, given an exceedance."""
        assert self.kind.law is not None
        chosen = self.parameters[column] if parameters is None else parameters
        origin = self.thresholds[column] if self.kind.above_threshold else 0.0
        return self.kind.law.log_survival(levels - origin, *_by_name(chosen))

    def log_tail(self, column: int, levels: Any, *, observed: bool = False) -> NDArray:
        """``log P(Y > level)``. Levels that are ``observed`` values get their average rank."""
        levels = np.asarray(levels, dtype=np.float64)
        if not self.kind.ranks:
            if self.kind.law is None:
                return safe_log(np.clip(1 - levels, 0.0, 1.0))
            return self.law_log_tail(column, levels)
        ordered = self.ordered[column]
        if observed:
            above = len(ordered) + 1 - ranks_within(ordered, levels)
        else:
            above = len(ordered) - np.searchsorted(ordered, levels, side="right")
        counted = safe_log(above / (len(ordered) + 1))
        if self.kind.law is None:
            return counted
        modelled = np.log(self.rates[column]) + self.law_log_tail(column, levels)
        return np.where(levels > self.thresholds[column], modelled, counted)

    def level(self, column: int, log_p: NDArray, parameters: NDArray | None = None) -> NDArray:
        """The inverse of `log_tail`; ranks give no level beyond the record."""
        kind = self.kind
        chosen = _by_name(self.parameters[column] if parameters is None else parameters)
        if not kind.ranks:
            return kind.law.inverse(log_p, *chosen) if kind.law else -np.expm1(log_p)
        ordered = self.ordered[column]
        position = -np.expm1(log_p) * (len(ordered) + 1)
        counted = np.interp(position, np.arange(1, len(ordered) + 1), ordered)
        threshold, relative = self.thresholds[column], log_p - np.log(self.rates[column])
        if kind.law is None:
            above = np.maximum(counted, ordered[np.searchsorted(ordered, threshold, side="right")])
        else:
            above = threshold + kind.law.inverse(np.minimum(relative, 0.0), *chosen)
        return np.where(relative < 0, above, np.minimum(counted, threshold))
