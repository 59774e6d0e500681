"""Interval limits from draws along the first axis."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.corrections import LARGEST_BOOTSTRAP_BIAS


def percentile_limits(draws: NDArray, confidence: float) -> NDArray:
    """Equal-tailed limits. Draws may be infinite, and those that are NaN are left out."""
    largest = np.finfo(float).max / 4
    shares = [(1 - confidence) / 2, (1 + confidence) / 2]
    quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
    limits = quantile(np.clip(draws, -largest, largest), shares, axis=0)
    return np.where(np.abs(limits) > largest / 1e6, np.copysign(np.inf, limits), limits)


def corrected_limits(draws: NDArray, value: Any, confidence: float) -> NDArray:
    """Limits that span the estimate, the percentile interval and Efron's bias-corrected one.

    A refitted GP shape runs low, so plain percentiles understate the upper limit of a far tail
    probability. The correction alone can be too narrow where λ sits on its bound.
    """
    normal, columns = NormalDist(), draws.reshape(len(draws), -1).T
    limits = []
    for column, estimate in zip(columns, np.broadcast_to(value, draws.shape[1:]).flat, strict=True):
        below = (np.sum(column < estimate) + np.sum(column <= estimate) + 1) / (2 * len(column) + 2)
        shift = 2 * np.clip(normal.inv_cdf(below), -LARGEST_BOOTSTRAP_BIAS, LARGEST_BOOTSTRAP_BIAS)
        reach = normal.inv_cdf((1 + confidence) / 2)
        shares = [normal.cdf(min(shift, 0) - reach), normal.cdf(max(shift, 0) + reach)]
        lower, upper = np.quantile(column, shares, method="weibull")
        limits.append((min(lower, estimate), max(upper, estimate)))
    return np.array(limits).T.reshape(2, *draws.shape[1:])
