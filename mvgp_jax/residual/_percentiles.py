"""Interval limits from bootstrap draws."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

# In standard errors. A larger correction would rest on the one or two outermost draws.
_LARGEST_BIAS = 0.4


def percentile_limits(draws: NDArray, value: Any, tail: float) -> NDArray:
    """Limits that span the estimate, the percentile interval and Efron's bias-corrected one.

    A refitted GP shape runs low, so plain percentiles understate the upper limit of a far tail
    probability. The correction alone can be too narrow where λ sits on its bound.
    """
    normal, columns = NormalDist(), draws.reshape(len(draws), -1).T
    limits = []
    for column, estimate in zip(columns, np.broadcast_to(value, draws.shape[1:]).flat, strict=True):
        below = (np.sum(column < estimate) + np.sum(column <= estimate) + 1) / (2 * len(column) + 2)
        shift = 2 * np.clip(normal.inv_cdf(below), -_LARGEST_BIAS, _LARGEST_BIAS)
        reach = -normal.inv_cdf(tail)
        shares = [normal.cdf(min(shift, 0) - reach), normal.cdf(max(shift, 0) + reach)]
        lower, upper = np.quantile(column, shares, method="weibull")
        limits.append((min(lower, estimate), max(upper, estimate)))
    return np.array(limits).T.reshape(2, *draws.shape[1:])
