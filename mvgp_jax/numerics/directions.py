"""Points of the unit simplex, as users give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SUM_TOLERANCE = 1e-5


def _numbers(value: Any, name: str) -> NDArray:
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numeric, got {value!r}") from None


def on_simplex(z: Any) -> Any:
    return (z >= 0).all(axis=-1) & (abs(z.sum(axis=-1) - 1) <= _SUM_TOLERANCE)


def checked_directions(z: Any, dim: int, name: str) -> NDArray:
    """``z`` with all ``dim`` coordinates on its last axis, non-negative and summing to 1."""
    points = _numbers(z, name)
    if points.shape[-1:] != (dim,):
        raise ValueError(
            f"{name} needs one weight for each of the {dim} columns on its last axis; got shape "
            f"{points.shape}"
        )
    if not on_simplex(points).all():
        raise ValueError(f"{name} must hold non-negative weights that sum to 1, got {z!r}")
    return points / points.sum(axis=-1, keepdims=True)


def checked_rays(omega: Any, dim: int) -> NDArray:
    """`checked_directions`, except that for two columns ``omega`` is the first one's weight."""
    if dim == 2:
        share = _numbers(omega, "omega")
        if not np.all((share >= 0) & (share <= 1)):
            raise ValueError(f"omega must lie between 0 and 1, got {omega!r}")
        return np.stack([share, 1 - share], axis=-1)
    return checked_directions(omega, dim, "omega")
