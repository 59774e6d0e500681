"""Where an estimate of ℓ or of the Pickands function is wanted, and at which tuning values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..findings import DataWarning, warn


def _non_negative(value: Any, name: str) -> NDArray:
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric, got {value!r}") from None
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative, got {value!r}")
    return numbers


def orthant_points(x: Any, dim: int) -> NDArray:
    points = _non_negative(x, "x")
    if points.shape[-1:] != (dim,):
        raise ValueError(
            f"data has {dim} columns, so the last axis of x must have length {dim}; got shape "
            f"{points.shape}"
        )
    return points


def simplex_points(t: Any, dim: int, weights: bool | None) -> NDArray:
    """``t`` if it has ``dim`` weights that sum to 1; else, for a pair, ``(1−t, t)``."""
    if weights not in (None, True, False):
        raise ValueError(f"weights must be True or False, to say what t holds; got {weights!r}")
    points = _non_negative(t, "t")
    sums_to_one = points.shape[-1:] == (dim,) and np.allclose(points.sum(-1), 1, rtol=0, atol=1e-6)
    if sums_to_one and (weights or weights is None):
        if weights is None and points.shape == (2,) and points[0] != points[1]:
            message = (
                f"t={points.tolist()} sums to 1, so it is read as the weights of one point. Pass "
                "weights=False for an estimate at each of the two, or weights=True to confirm"
            )
            warn(DataWarning("ambiguous-points", message))
        return points / points.sum(axis=-1, keepdims=True)
    may_be_points = dim == 2 and not weights
    if may_be_points and (points <= 1).all():
        return np.stack([1 - points, points], axis=-1)
    if weights is not None and not weights:
        raise ValueError("weights=False needs two columns, and numbers t between 0 and 1")
    alternative = ", or be numbers between 0 and 1" * may_be_points
    raise ValueError(f"t must have {dim} weights that sum to 1 on its last axis{alternative}")


def counts(value: Any, name: str, most: int, reason: str) -> NDArray:
    """One or more whole numbers from 1 to ``most``."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or not numbers.size or (numbers != np.floor(numbers)).any():
        raise ValueError(f"{name} must be a whole number or an array of them, got {value!r}")
    if numbers.min() < 1 or numbers.max() > most:
        offender = numbers.min() if numbers.min() < 1 else numbers.max()
        raise ValueError(f"{name} must be between 1 and {most}, {reason}; got {offender}")
    return numbers.astype(np.int64)


def within_bounds(values: NDArray, weights: NDArray) -> NDArray:
    """Estimates of a Pickands function, moved into its range ``[max w, 1]``."""
    return np.clip(values, weights.max(axis=-1), 1.0)
