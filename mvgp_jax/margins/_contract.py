"""What every question needs of one column: the way between levels and tail probabilities."""

import abc
import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Margin(abc.ABC):
    """One column's law, in NumPy.

    It may hold a batch of draws. Its `rate` is then draws × 1, and for ``m`` levels, or draws ×
    ``m`` of them, its methods give draws × ``m`` values.
    """

    #: +1 if the extremes are the large values, and −1 if they are the small ones.
    sign = 1.0
    #: The level where the extremes begin, and the chance of passing it.
    threshold: float
    rate: Any

    @abc.abstractmethod
    def log_tail(self, levels: Any) -> NDArray:
        """The log of the chance of a value more extreme than each of ``levels``."""

    @abc.abstractmethod
    def level(self, log_p: Any) -> NDArray:
        """The inverse of `log_tail`."""

    @abc.abstractmethod
    def draw(self, index: int) -> "Margin":
        """One of a batch."""

    def log_density(self, levels: Any) -> NDArray:
        """By default the mean density of the levels within 20% in tail probability."""
        log_p = self.log_tail(levels)
        rarer, commoner = log_p - 0.2, np.minimum(log_p + 0.2, 0.0)
        width = np.abs(self.level(rarer) - self.level(commoner))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log((np.exp(commoner) - np.exp(rarer)) / width)

    def covering_level(self, log_p: Any) -> NDArray:
        """Levels to interpolate between: `level`, or fewer and rarer ones if that is slow."""
        return self.level(log_p)

    def cautious_log_tail(self, level: float) -> float:
        """`log_tail`, allowing that an estimated endpoint may truly lie further out."""
        return float(self.log_tail(level))

    @property
    def is_whole(self) -> bool:
        """Whether one law gives its levels on both sides of the threshold."""
        return False

    @property
    def reach(self) -> float:
        """The least log tail probability that it can give a level for."""
        return -np.inf

    @property
    def heaviness(self) -> Any:
        """The shape ξ of the far tail. The mean is infinite if that is 1 or more."""
        return -np.inf

    @property
    def upper(self) -> "Margin":
        """The margin of `sign` times the column."""
        return self


@dataclasses.dataclass(frozen=True, eq=False)
class Lower(Margin):
    """The lower tail of a column, given the margin of its negation."""

    negated: Margin

    sign = -1.0

    def __post_init__(self) -> None:
        vars(self).update(threshold=-self.negated.threshold, rate=self.negated.rate)

    def log_tail(self, levels: Any) -> NDArray:
        return self.negated.log_tail(np.negative(levels))

    def level(self, log_p: Any) -> NDArray:
        return -self.negated.level(log_p)

    def covering_level(self, log_p: Any) -> NDArray:
        return -self.negated.covering_level(log_p)

    def draw(self, index: int) -> "Lower":
        return Lower(self.negated.draw(index))

    def log_density(self, levels: Any) -> NDArray:
        return self.negated.log_density(np.negative(levels))

    def cautious_log_tail(self, level: float) -> float:
        return self.negated.cautious_log_tail(-level)

    @property
    def is_whole(self) -> bool:
        return self.negated.is_whole

    @property
    def reach(self) -> float:
        return self.negated.reach

    @property
    def heaviness(self) -> Any:
        return self.negated.heaviness

    @property
    def upper(self) -> Margin:
        return self.negated
