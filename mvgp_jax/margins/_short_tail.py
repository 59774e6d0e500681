"""Short tails: a law's likelihood as a function of its endpoint.

Given the endpoint, the other parameters are easily found. So a grid of endpoints shows a maximum
that a search has stepped over, and how far the endpoint may lie from its estimate.
"""

import numpy as np
from numpy.typing import NDArray

from ._laws import GP, LEAST_SHAPE, Law


def _gp_given(values: NDArray, end: float) -> NDArray:
    shape = np.log1p(-values / end).mean()
    return np.array([-shape * end, shape])


def _gev_given(values: NDArray, end: float) -> NDArray:
    """The distances to the endpoint are Weibull, with the power ``−1/shape``."""
    logs = np.log(end - values)
    centred = logs - logs.mean()
    power = 1.28 / centred.std()
    for _ in range(6):  # Newton's method for the power's logarithm
        weights = np.exp(power * (centred - centred.max()))
        mean = np.average(centred, weights=weights)
        variance = np.average((centred - mean) ** 2, weights=weights)
        power *= np.exp((1 / power - mean) / (1 / power + power * variance))
    reach = np.exp(logs.max()) * np.exp(power * (logs - logs.max())).mean() ** (1 / power)
    return np.array([end - reach, reach / power, -1 / power])


def inner_peak(law: Law, values: NDArray) -> NDArray | None:
    """Parameters close to the highest local maximum with a negative shape, if there is one."""
    given, top = _gp_given if law is GP else _gev_given, values.max()
    gaps = (top - values.mean()) * np.geomspace(10, 0.01 / len(values), 48)
    for _ in range(3):
        candidates = [given(values, top + gap) for gap in gaps]
        heights = np.array([law.log_density(values, *found).sum() for found in candidates])
        peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
        if not len(peaks):
            return None
        best = peaks[heights[peaks].argmax()]
        gaps = np.geomspace(gaps[best - 1], gaps[best + 1], 9)
    return candidates[best]


def at_least_shape(law: Law, values: NDArray) -> NDArray:
    """The maximum at shape −1, with the endpoint one mean spacing past the largest value.

    The likelihood would put it on that value, whose tail probability would then be zero.
    """
    if law is GP:
        return np.array([values.max() * (1 + 1 / len(values)), LEAST_SHAPE])
    scale = (values.max() - values.mean()) * (1 + 1 / len(values))
    return np.array([values.mean(), scale, LEAST_SHAPE])


def predictive_log_tail(law: Law, values: NDArray, level: float) -> float:
    """The log survival at ``level``, averaged over endpoints by their likelihood.

    Unlike the estimate, it is not zero just past the fitted endpoint.
    """
    # Evenly spaced in 1/endpoint, which for a GP law passes through 0 to the heavy tails.
    nearness = np.linspace(-1 if law is GP else 0, 1, 402)[1:-1]
    centre, given = (0.0, _gp_given) if law is GP else (values.mean(), _gev_given)
    ends = centre + (values.max() - centre) / nearness
    candidates = np.array([given(values, end) for end in ends])
    loglik = np.array([law.log_density(values, *found).sum() for found in candidates])
    log_weight = loglik - np.logaddexp.reduce(loglik)
    return float(np.logaddexp.reduce(log_weight + law.log_survival(level, *candidates.T)))
