"""A number with its interval."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Estimate(NamedTuple):
    """A value, and the lower and upper ends of its interval. Arrays of levels give arrays.

    >>> print(mvgp.Estimate(128.38, 51.2, 402.9))
    128.4 (51.2 to 402.9)
    >>> f"{mvgp.Estimate(128.38, 51.2, 402.9):.0f}"
    '128 (51 to 403)'
    >>> print(mvgp.Estimate(128.38, float("nan"), float("nan")))
    128.4 (no interval)
    """

    value: Any
    lower: Any
    upper: Any

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        spec, points = spec or ".4g", zip(*map(np.ravel, self), strict=True)
        return "\n".join(f"{x:{spec}} ({_interval(low, high, spec)})" for x, low, high in points)

    def _repr_html_(self) -> str:
        table = pd.DataFrame(dict(zip(self._fields, map(np.ravel, self), strict=True)))
        return table.to_html(index=False, na_rep="–", float_format=_in_a_table)


def _interval(low: float, high: float, spec: str) -> str:
    return "no interval" if np.isnan([low, high]).all() else f"{low:{spec}} to {high:{spec}}"


def _in_a_table(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def as_estimate(answer: Any) -> Estimate:
    """From an array with the value and the two limits along its first axis."""
    return Estimate(*(answer.tolist() if answer.ndim == 1 else answer))


def known_per_year(per_year: float | None) -> float:
    if per_year is None:
        raise ValueError(
            "a return period needs the number of rows in a year, and the data has no regular "
            "dates without gaps to tell it; pass per_year when fitting"
        )
    return per_year


def to_return_period(probability: Estimate, per_year: float) -> Estimate:
    """The mean number of years between events that have this probability in each row."""
    with np.errstate(divide="ignore"):
        return as_estimate(1 / (np.array(probability)[[0, 2, 1]] * per_year))
