"""A number with its interval."""

import math
from typing import NamedTuple


class Estimate(NamedTuple):
    """A value, and the lower and upper ends of its interval.

    >>> print(mvgp.Estimate(128.38, 51.2, 402.9))
    128.4 (51.2 to 402.9)
    >>> f"{mvgp.Estimate(128.38, 51.2, 402.9):.0f}"
    '128 (51 to 403)'
    """

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        value, lower, upper = (format(number, spec or ".4g") for number in self)
        return f"{value} ({lower} to {upper})"


def known_per_year(per_year: float | None) -> float:
    if per_year is None:
        raise ValueError(
            "a return period needs the number of rows in a year, and the data has no regular "
            "dates without gaps to tell it; pass per_year when fitting"
        )
    return per_year


def to_return_period(probability: Estimate, per_year: float) -> Estimate:
    """The mean number of years between events that have this probability in each row."""
    value, upper, lower = (math.inf if p == 0 else 1 / (p * per_year) for p in probability)
    return Estimate(value, lower, upper)
