"""Maximum likelihood for one column's law."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..margins import Law, shift_parameters
from ..margins.fitted import GP
from ._column_search import LEAST_SHAPE, search
from ._gp_search import search_gp
from ._steps import Steps

# At or below this shape the likelihood gives no standard errors.
IRREGULAR_SHAPE = -0.5


class ColumnFit(NamedTuple):
    """Derivatives are with respect to the unit-free offsets of `shift_parameters`."""

    parameters: NDArray
    free: NDArray
    covariance: NDArray
    scores: NDArray  # observations × parameters
    tail_slopes: NDArray  # the same for the log survival
    converged: bool
    on_boundary: bool


def _gp_start(values: NDArray) -> tuple[NDArray, NDArray]:
    """From the upper quartiles, pulled towards a slightly heavy tail in a small sample."""
    count = len(values)
    places = [count // 2, 3 * count // 4]
    median, quartile = np.partition(values, places)[places].tolist()
    rough = math.log2(min(max(quartile / median - 1, 0.75), 4.0))
    shape = (count * rough + 10) / (count + 100) + 1e-9
    scale = median * shape / math.expm1(shape * math.log(2))
    inverse_information = (1 + shape) * np.array([[2.0, -1.0], [-1.0, 1 + shape]])
    return np.array([scale, shape]), inverse_information


def _gev_start(values: NDArray) -> tuple[NDArray, NDArray]:
    """The Gumbel law with the same quartiles."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    scale = (high - low) / 1.573 or values.std()
    return np.array([median - 0.367 * scale, scale, 0.0]), np.diag([1.2, 0.7, 0.5])


def _inside_support(parameters: NDArray, values: NDArray, free: NDArray) -> NDArray:
    """``parameters``, moved if need be so that every observation has a density."""
    *location, scale, shape = parameters.tolist()
    least_scale = -shape * ((values.max() if shape < 0 else values.min()) - sum(location))
    if scale > 1.02 * least_scale:
        return parameters
    if free[-2]:
        return np.array([*location, 1.1 * least_scale, shape])
    if free[-1]:
        return np.array([*location, scale, 0.0])
    if location and free[0]:
        return np.array([location[0] - 1.1 * (least_scale - 0.9 * scale) / shape, scale, shape])
    return parameters


def fit_column(
    law: Law, values: NDArray, fixed: NDArray, probe: float | None = None
) -> Steps[ColumnFit]:
    """Fit ``law``, holding the entries of ``fixed`` that are not NaN.

    ``probe`` is an extra level whose gradients are appended to the observations'.
    """
    free, count = np.isnan(fixed), len(values)
    start, inverse_information = (_gp_start if law is GP else _gev_start)(values)
    start = _inside_support(np.where(free, start, fixed), values, free)
    guess = inverse_information / count * (free[:, None] & free)
    x = np.zeros(len(start))
    x[-1] = start[-1]
    if law is GP:
        peak = search_gp(values / start[0], x, free)
    else:
        points = values if probe is None else np.append(values, probe)
        peak = yield from search(law, (points - start[0]) / start[1], count, x, free, guess)

    if not peak.converged and free.all() and peak.x[-1] < IRREGULAR_SHAPE:
        flat = np.zeros_like(peak.scores)
        return ColumnFit(_at_least_shape(law, values), free, guess, flat, flat, True, True)
    parameters = np.where(free, shift_parameters(start, peak.x - x), fixed)
    covariance = guess if peak.covariance is None else peak.covariance
    scores, tail_slopes = peak.scores, peak.tail_slopes
    if law is not GP:  # the location is measured in the fitted scale, not in the starting one
        units = np.array([np.exp(peak.x[1]), 1.0, 1.0])
        covariance = covariance / np.outer(units, units)
        scores, tail_slopes = scores * units, tail_slopes * units
    return ColumnFit(parameters, free, covariance, scores, tail_slopes, peak.converged, False)


def _at_least_shape(law: Law, values: NDArray) -> NDArray:
    """The maximum at shape −1, with the endpoint one mean spacing past the largest value.

    The likelihood would put it on that value, whose tail probability would then be zero.
    """
    if law is GP:
        return np.array([values.max() * (1 + 1 / len(values)), LEAST_SHAPE])
    scale = (values.max() - values.mean()) * (1 + 1 / len(values))
    return np.array([values.mean(), scale, LEAST_SHAPE])
