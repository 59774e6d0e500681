"""Curvature from differences of exact gradients, which the search's own program gives.

For a family of several columns, the program of second derivatives takes twice as long to compile as
all the rest of a fit. It is still used wherever the differences cannot be shown to be accurate.
"""

import jax
import numpy as np
from numpy.typing import NDArray

from ._objective import Derivatives, Objective, maximise_with_derivatives

_STEP = 4e-6
_MOST_COORDINATES, _MOST_ROWS = 16, 16384
# Of the Hessian's error to its least eigenvalue, which bounds the covariance's relative error.
_ACCURACY = 1e-4


def suits_differences(objective: Objective) -> bool:
    """Whether compiling costs more than the extra passes over the rows."""
    rows, columns = objective.rows.exceeds.shape
    is_small = rows <= _MOST_ROWS and 1 < objective.parametrisation.size <= _MOST_COORDINATES
    return is_small and columns > 2 and not objective.joint


def differences(
    objective: Objective, x: NDArray, lower: NDArray, upper: NDArray
) -> tuple[NDArray, Derivatives] | None:
    """What `curvature` gives along each free coordinate; None near a bound, or if inaccurate."""
    free = np.flatnonzero(lower < upper)
    if not len(free) or np.minimum(x - lower, upper - x)[free].min() < 1000 * _STEP:
        return None
    identity, values = np.eye(len(x)), []

    def at(point: NDArray) -> Derivatives:
        found = maximise_with_derivatives(objective, point, point, point, identity, np.float64(1))
        values.append(found.value)
        return found.by_product

    centre = at(x)
    ahead, behind = (
        jax.tree.map(lambda *parts: np.stack(parts), *map(at, x + step * identity[free]))
        for step in (_STEP, -_STEP)
    )
    if not np.isfinite(values).all():
        return None
    with np.errstate(invalid="ignore"):  # a row of no weight may be infinite
        change = jax.tree.map(lambda a, b: (a - b) / (2 * _STEP), ahead, behind)
    information = -change.by_coordinate[:, free]
    if not np.isfinite(information).all():
        return None
    # The truncation error is about the square of the Hessian's relative change over one step.
    bend = (ahead.by_coordinate + behind.by_coordinate - 2 * centre.by_coordinate)[:, free] / _STEP
    size, least = np.abs(information).max(), np.linalg.eigvalsh(information)[0]
    if not least > 0:
        return None
    error = max(np.abs(information - information.T).max(), np.abs(bend).max() ** 2 / size)
    return (centre.entries, change) if error < _ACCURACY * least else None
