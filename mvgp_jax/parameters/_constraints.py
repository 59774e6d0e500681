"""Where a parameter may lie, as a map from a box of coordinates.

An optimiser works in the box, so that it can stop on a boundary. A sampler maps the real line
onto the same box. A parameter has as many coordinates as it has distinct entries, and
``fixed`` is either None or a vector of those entries with NaN for the free ones.
"""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.arrays import namespace


class Constraint(abc.ABC):
    """The valid values of one parameter. Instances are hashable and compare by value."""

    #: Limits that hold for each entry whatever the others are.
    low: float
    high: float
    #: Whether covariates move all of its entries by one linear predictor.
    moves_as_one = False

    def entries(self, value: NDArray) -> NDArray:
        """The distinct entries of a parameter, as a vector."""
        return np.ravel(value)

    def assemble(self, entries: Array, shape: tuple[int, ...]) -> Array:
        """The inverse of `entries`, for NumPy and JAX vectors alike."""
        return entries.reshape(shape)

    def labels(self, name: str, shape: tuple[int, ...], columns: Sequence[str]) -> list[str]:
        """A label for each entry; a vector as long as ``columns`` is labelled by them."""
        if not shape:
            return [name]
        if shape == (len(columns),):
            return [f"{name}[{column}]" for column in columns]
        return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]

    @abc.abstractmethod
    def bounds(self, size: int, fixed: NDArray | None) -> tuple[NDArray, NDArray]:
        """The box. Raises ``ValueError`` if the fixed entries leave no valid value."""

    @abc.abstractmethod
    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        """Coordinates of valid entries. They may leave the box if ``fixed`` contradicts them."""

    @abc.abstractmethod
    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        """Entries at a point of the box. The caller overwrites the fixed ones."""

    def link(self, entries: NDArray) -> NDArray:
        """The entries on the scale where covariates add to them. Leading axes broadcast."""
        raise NotImplementedError

    def moved(self, entries: Any, shift: Any) -> Any:
        """Valid entries whose `link` is greater by ``shift``, in NumPy or in JAX.

        It has a derivative on a boundary too, where the link is infinite.
        """
        raise NotImplementedError


def _factor(xp: Any, shift: Any) -> Any:
    """``exp(shift)``, kept finite and positive: an entry on a boundary must stay there."""
    return xp.exp(xp.clip(shift, -300.0, 300.0))


@dataclass(frozen=True)
class Interval(Constraint):
    """Each entry lies in ``[low, high]``, on a log scale if that is ``[low >= 0, inf)``."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def _logarithmic(self) -> bool:
        return self.low >= 0 and self.high == math.inf

    def bounds(self, size: int, fixed: NDArray | None) -> tuple[NDArray, NDArray]:
        low, high = self.to_coordinates(np.array([self.low, self.high], dtype=float), None)
        return np.full(size, low), np.full(size, high)

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        with np.errstate(divide="ignore"):
            return np.log(entries) if self._logarithmic else entries

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        return jnp.exp(coordinates) if self._logarithmic else coordinates

    def link(self, entries: NDArray) -> NDArray:
        if np.isinf([self.low, self.high]).all():
            return entries
        above = np.log(entries - self.low) if self.low > -math.inf else 0 * entries
        return above - (np.log(self.high - entries) if self.high < math.inf else 0.0)

    def moved(self, entries: Any, shift: Any) -> Any:
        low, high, factor = self.low, self.high, _factor(namespace(entries, shift), shift)
        if high == math.inf:
            return entries + shift if low == -math.inf else low + (entries - low) * factor
        if low == -math.inf:
            return high - (high - entries) / factor
        above = (entries - low) * factor
        return low + (high - low) * above / (above + (high - entries))


@dataclass(frozen=True)
class LogInterval(Interval):
    """An `Interval` that is on a log scale although it has an upper limit."""

    @property
    def _logarithmic(self) -> bool:
        return True

    def link(self, entries: NDArray) -> NDArray:
        return np.log(entries)

    def moved(self, entries: Any, shift: Any) -> Any:
        xp = namespace(entries, shift)
        return xp.clip(entries * _factor(xp, shift), self.low, self.high)


@dataclass(frozen=True)
class Numbered(Interval):
    """An `Interval` for a vector whose entries do not belong to columns."""

    def labels(self, name: str, shape: tuple[int, ...], columns: Sequence[str]) -> list[str]:
        return super().labels(name, shape, ())
