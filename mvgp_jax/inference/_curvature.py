"""Second derivatives of the log-likelihood at a point, and what they say about a maximum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._objective import Objective, curvature
from ._steps import Call, Steps

_BUFFER_ELEMENTS = 2**24
_MOST_DIRECTIONS = 8
# Curvature below this is a standard error of 100 in coordinates of order one.
_FLAT = 1e-4


class Curvature(NamedTuple):
    """Derivatives by each coordinate, along the last axis; zero for those that are held."""

    entries: NDArray
    jacobian: NDArray  # of the entries
    information: NDArray  # minus the Hessian
    scores: NDArray  # of each row
    by_log_rate: NDArray  # of the total score's dependence on each log rate
    by_log_p: list[NDArray]  # and, for each column, on the log tail of each exceedance


def _block(objective: Objective, size: int) -> int:
    """How many directions to take at once."""
    row_cost = objective.likelihood.row_cost(objective.parametrisation.structure)
    heaviest = max(objective.chunk * row_cost, objective.rows.value.size // 8)
    most = min(max(_BUFFER_ELEMENTS // (8 * heaviest), 1), _MOST_DIRECTIONS)
    return -(-size // -(-size // most))


def rehearsal(objective: Objective, x: NDArray) -> Call:
    """The call that `measure` will make, but over no rows."""
    directions = np.zeros((_block(objective, len(x)), len(x)))
    return Call(curvature, (objective._replace(count=np.int64(0)), x, directions))


def measure(objective: Objective, x: NDArray, free: NDArray) -> Steps[Curvature]:
    """Hessian–vector products for the ``free`` coordinates, a few at a time to bound memory."""
    size, count, rows = len(x), int(objective.count), objective.rows
    dim, joint = rows.value.shape[1], objective.margin_weight > 0
    block = _block(objective, size)
    exceeding = [] if joint else [np.flatnonzero(column) for column in rows.exceeds[:count].T]
    jacobian, information = np.zeros((objective.parametrisation.size, size)), np.zeros((size, size))
    scores, by_log_rate = np.zeros((count, size), order="F"), np.zeros((dim, size))
    by_log_p = [np.zeros((len(units), size)) for units in exceeding]

    wanted = np.flatnonzero(free)
    for start in range(0, max(len(wanted), 1), block):
        chosen = wanted[start : start + block]
        directions = np.zeros((block, size))
        directions[np.arange(len(chosen)), chosen] = 1.0
        entries, change = yield Call(curvature, (objective, x, directions))
        used = slice(len(chosen))
        jacobian[:, chosen] = change.entries[used].T
        information[:, chosen] = -change.by_coordinate[used].T
        scores[:, chosen] = change.terms[used, :count].T
        by_log_rate[:, chosen] = change.by_log_rate[used].T
        for j, units in enumerate(exceeding):
            by_log_p[j][:, chosen] = change.by_value[used, units, j].T
    return Curvature(entries, jacobian, information, scores, by_log_rate, by_log_p)


class Shape(NamedTuple):
    """The log-likelihood near a point, over the coordinates that are free and off their bounds."""

    covariance: NDArray  # the inverse information, leaving out flat directions
    flat: NDArray  # those directions, as columns
    uphill: NDArray | None  # a direction in which it curves upwards


def analyse(information: NDArray, interior: NDArray) -> Shape | None:
    """None if the second derivatives are not finite."""
    matrix = information.compress(interior, 0).compress(interior, 1)
    if not np.isfinite(matrix).all():
        return None
    values, reduced = np.linalg.eigh((matrix + matrix.T) / 2)
    vectors, sizes = np.zeros((len(interior), len(values))), np.abs(values)
    vectors[interior] = reduced
    floor = _FLAT + 1e-9 * sizes.max(initial=0.0)
    flat = sizes <= floor
    covariance = (vectors / np.where(flat, np.inf, sizes)) @ vectors.T
    uphill = vectors[:, 0] if len(values) and values[0] < -floor else None
    return Shape(covariance, vectors.compress(flat, 1), uphill)
