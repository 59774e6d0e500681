"""Second derivatives of the log-likelihood at a point, and what they say about a maximum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.devices import Runner, run_each
from ._differences import differences
from ._objective import Derivatives, Objective, curvature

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


def direction_block(objective: Objective, size: int) -> int:
    """How many directions to take at once, within bounded memory."""
    row_cost = objective.likelihood.row_cost(objective.parametrisation.structure)
    heaviest = max(objective.chunk * row_cost, objective.rows.exceeds.size // 8)
    most = min(max(_BUFFER_ELEMENTS // (8 * heaviest), 1), _MOST_DIRECTIONS)
    return -(-size // -(-size // most))


def measure(
    points: Sequence[tuple[Objective, NDArray, NDArray]], run: Runner = run_each
) -> list[Curvature]:
    """For each objective, point and mask of free coordinates, by Hessian–vector products."""
    measurements = [_Measurement(*point) for point in points]
    while waiting := [measurement for measurement in measurements if measurement.blocks]:
        replies = run(curvature, [measurement.next_call() for measurement in waiting])
        for measurement, reply in zip(waiting, replies, strict=True):
            measurement.store(*reply)
    return [measurement.result for measurement in measurements]


def measure_inside(objective: Objective, x: NDArray, lower: NDArray, upper: NDArray) -> Curvature:
    """`measure` for one point of a box, by `differences` if they are accurate there."""
    found = differences(objective, x, lower, upper)
    if found is None:
        return measure([(objective, x, lower < upper)])[0]
    measurement = _Measurement(objective, x, lower < upper)
    measurement.blocks = [np.flatnonzero(lower < upper)]
    measurement.store(*found)
    return measurement.result


class _Measurement:
    """A `Curvature` that is filled in one block of coordinates at a time."""

    def __init__(self, objective: Objective, x: NDArray, free: NDArray) -> None:
        self.objective, self.x, self.width = objective, x, direction_block(objective, len(x))
        wanted, exceeds = np.flatnonzero(free), objective.rows.exceeds[: int(objective.count)]
        self.blocks = [wanted[i:][: self.width] for i in range(0, len(wanted) or 1, self.width)]
        self.exceeding = [] if objective.joint else list(map(np.flatnonzero, exceeds.T))
        size = objective.parametrisation.size
        self.result = Curvature(
            entries=np.zeros(size),
            jacobian=np.zeros((size, len(x))),
            information=np.zeros((len(x), len(x))),
            scores=np.zeros((len(exceeds), len(x)), order="F"),
            by_log_rate=np.zeros((exceeds.shape[1], len(x))),
            by_log_p=[np.zeros((len(units), len(x))) for units in self.exceeding],
        )

    def next_call(self) -> tuple[Objective, NDArray, NDArray]:
        directions = np.zeros((self.width, len(self.x)))
        directions[np.arange(len(self.blocks[0])), self.blocks[0]] = 1.0
        return self.objective, self.x, directions

    def store(self, entries: NDArray, change: Derivatives) -> None:
        chosen, result = self.blocks.pop(0), self.result
        used = slice(len(chosen))
        result.entries[:] = entries
        result.jacobian[:, chosen] = change.entries[used].T
        result.information[:, chosen] = -change.by_coordinate[used].T
        result.scores[:, chosen] = change.terms[used, : len(result.scores)].T
        result.by_log_rate[:, chosen] = change.by_log_rate[used].T
        for j, units in enumerate(self.exceeding):
            result.by_log_p[j][:, chosen] = change.by_log_p[used, units, j].T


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
