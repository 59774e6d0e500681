"""Newton's method for a column's regressions, which are small and need no compiling."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# The squared distance to the maximum, in standard errors: to stop at, and to count as arrived.
_EXACT, _ARRIVED = 1e-16, 1e-6


class Local(NamedTuple):
    """A log-likelihood at a point."""

    value: float
    scores: NDArray  # rows × coefficients
    information: NDArray


class Peak(NamedTuple):
    x: NDArray
    local: Local
    covariance: NDArray  # zero for what is held
    converged: bool


def newton(evaluate: Callable[[NDArray], Local | None], x: NDArray, free: NDArray) -> Peak | None:
    """``evaluate`` gives None where the likelihood is zero. So does this, if that is the start."""
    if (local := evaluate(x)) is None:
        return None
    for _ in range(_MOST_STEPS):
        covariance, concave = _inverse(local.information, free)
        step = covariance @ (gradient := local.scores.sum(axis=0))
        if (distance := gradient @ step) < _EXACT:
            break
        for halvings in range(_MOST_HALVINGS):
            trial = evaluate(moved := x + step / 2**halvings)
            if trial is not None and trial.value >= local.value - 1e-13 * abs(local.value):
                break
        else:
            break
        x, local = moved, trial
        if distance < _ARRIVED**2:
            break
    return Peak(x, local, covariance, concave and distance < _ARRIVED)


def _inverse(information: NDArray, free: NDArray) -> tuple[NDArray, bool]:
    """With any upward curvature turned down, so that every step climbs; and whether it had none."""
    matrix, inverse = information[np.ix_(free, free)], np.zeros(information.shape)
    units = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-300))
    values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    vectors = vectors / units[:, None]
    inverse[np.ix_(free, free)] = (vectors / np.maximum(np.abs(values), 1e-10)) @ vectors.T
    return inverse, bool(np.all(values > 1e-10))
