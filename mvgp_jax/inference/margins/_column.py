"""Maximum likelihood for one column's law."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...margins import GP, LEAST_SHAPE, Law, at_least_shape, inner_peak, shift_parameters
from ._device_search import search
from ._gp_search import search_gp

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


def _gp_start(values: NDArray) -> NDArray:
    """From the upper quartiles, pulled towards a slightly heavy tail in a small sample."""
    count = len(values)
    places = [count // 2, 3 * count // 4]
    median, quartile = np.partition(values, places)[places].tolist()
    rough = math.log2(min(max(quartile / median - 1, 0.75), 4.0))
    shape = (count * rough + 10) / (count + 100) + 1e-9
    scale = median * shape / math.expm1(shape * math.log(2))
    return np.array([scale, shape])


def _gev_start(values: NDArray) -> NDArray:
    """The Gumbel law with the same quartiles."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    scale = (high - low) / 1.573 or values.std()
    return np.array([median - 0.367 * scale, scale, 0.0])


def _inverse_information(law: Law, shape: float) -> NDArray:
    """Roughly, of one observation."""
    if law is GP:
        return (1 + shape) * np.array([[2.0, -1.0], [-1.0, 1 + shape]])
    return np.diag([1.2, 0.7, 0.5])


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


def _search_from(
    start: NDArray, guess: NDArray, law: Law, values: NDArray, free: NDArray, probe: float | None
) -> ColumnFit:
    x = np.zeros(len(start))
    x[-1] = start[-1]
    if law is GP:
        peak = search_gp(values / start[0], x, free)
    else:
        points = values if probe is None else np.append(values, probe)
        peak = search(law, (points - start[0]) / start[1], len(values), x, free, guess)
    parameters = np.where(free, shift_parameters(start, peak.x - x), start)
    covariance = guess if peak.covariance is None else peak.covariance
    scores, tail_slopes = peak.scores, peak.tail_slopes
    if law is not GP:  # the location is measured in the fitted scale, not in the starting one
        units = np.array([np.exp(peak.x[1]), 1.0, 1.0])
        covariance = covariance / np.outer(units, units)
        scores, tail_slopes = scores * units, tail_slopes * units
    return ColumnFit(parameters, free, covariance, scores, tail_slopes, peak.converged, False)


def fit_column(
    law: Law,
    values: NDArray,
    fixed: NDArray,
    probe: float | None = None,
    start: NDArray | None = None,
) -> ColumnFit:
    """Fit ``law``, holding the entries of ``fixed`` that are not NaN.

    ``probe`` is an extra level whose gradients are appended to the observations'.
    """
    free = np.isnan(fixed)
    if start is None:
        start = (_gp_start if law is GP else _gev_start)(values)
    inverse_information = _inverse_information(law, start[-1])
    start = _inside_support(np.where(free, start, fixed), values, free)
    guess = inverse_information / len(values) * (free[:, None] & free)
    found = _search_from(start, guess, law, values, free, probe)
    if found.converged or not (free.all() and found.parameters[-1] < IRREGULAR_SHAPE):
        return found
    if (inner := inner_peak(law, values)) is not None and inner[-1] > LEAST_SHAPE:
        # The endpoint is known far better than usual, so the first steps must be short.
        again = _search_from(inner, guess / len(values), law, values, free, probe)
        if again.converged:
            return again
    flat = np.zeros_like(found.scores)
    return ColumnFit(at_least_shape(law, values), free, guess, flat, flat, True, True)
