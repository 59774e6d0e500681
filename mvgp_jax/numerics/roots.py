"""Many roots at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_STEPS = 60


def solve_increasing(
    function: Callable[[NDArray], NDArray], start: NDArray, low: Any, high: Any, tolerance: float
) -> NDArray:
    """Where each entry of ``function`` is 0; or else the end of the range that comes nearest.

    The functions here are log probabilities against log probabilities, so nearly straight with a
    slope near 1. Secant steps then take two or three calls, and halving rescues the rest.
    """
    x, slope = np.clip(start, low, high), np.ones(start.shape)
    below, above = np.full((2, *x.shape), np.nan)
    value = function(x)
    for step in range(_MOST_STEPS):
        below, above = np.where(value <= 0, x, below), np.where(value >= 0, x, above)
        stuck = np.where(value > 0, x <= low, x >= high) | (above - below < tolerance / 100)
        done = (np.abs(value) < tolerance) | stuck | np.isnan(value)
        if done.all():
            break
        trial = np.clip(x - np.clip(value / slope, -5, 5), low, high)
        halve = ~((below < trial) & (trial < above)) | (step % 4 == 3)
        trial = np.where(halve & ~np.isnan(below + above), (below + above) / 2, trial)
        trial = np.where(done, x, trial)
        found = function(trial)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (found - value) / (trial - x)
        x, value, slope = trial, found, np.where(np.isfinite(secant), np.maximum(secant, 0.02), 1.0)
    return np.where(np.isnan(value), np.nan, x)


def log_ratio(probability: NDArray, target: Any) -> NDArray:
    with np.errstate(divide="ignore"):
        return np.log(probability / target)
