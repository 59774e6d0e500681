"""Linear quantile regression, by the interior-point method of Portnoy and Koenker (1997)."""

import numpy as np
from numpy.typing import NDArray

_MOST_STEPS = 200
# Of the way to the nearest bound.
_LONGEST_STEP = 0.9995


def quantile_regression(
    design: NDArray, values: NDArray, quantile: float, tolerance: float = 1e-14
) -> NDArray:
    """The coefficients with the least check loss, to within ``tolerance`` deviations a row.

    The dual problem gives each row a weight from 0, below the quantile, to 1, above it. Each Newton
    step towards its optimum is one weighted least-squares fit, so the work grows with the rows. A
    general linear programme's grows much faster. ``design`` must include a constant column first.
    """
    origin, unit = np.median(values), values.std() or 1.0
    x, columns = (values - origin) / unit, np.ascontiguousarray(design.T)
    coefficients = np.linalg.lstsq(columns @ design, columns @ x)[0]
    residual = x - coefficients @ columns
    # Each row's distances from the weights 0 and 1, and the matching parts of its residual.
    room = np.array([1 - quantile, quantile])[:, None] * np.ones(len(x))
    parts = np.maximum([-residual, residual], 0.0) + np.abs(residual).mean() + 1e-12
    for _ in range(_MOST_STEPS):
        if (gap := np.vdot(room, parts) / len(x)) < tolerance:
            break
        newton = _Newton(columns, room, parts)
        _, by_room, by_parts = newton.step(np.zeros((2, 1)))
        hoped = np.vdot(room + _length(room, by_room) * by_room, _moved(parts, by_parts)) / len(x)
        step, by_room, by_parts = newton.step((hoped / gap) ** 3 * gap / 2 - by_room * by_parts)
        coefficients = coefficients + _length(parts, by_parts) * step
        room, parts = _moved(room, by_room), _moved(parts, by_parts)
    return coefficients * unit + origin * np.eye(len(coefficients))[0]


class _Newton:
    def __init__(self, columns: NDArray, room: NDArray, parts: NDArray) -> None:
        self.columns, self.room, self.parts, self.ratio = columns, room, parts, parts / room
        self.weight = 1 / self.ratio.sum(axis=0)
        self.gram = (columns * self.weight) @ columns.T

    def step(self, products: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The changes that would make ``room × parts`` equal ``products``, to first order."""
        wanted = products / self.room - self.parts
        target = wanted[0] - wanted[1]
        step = np.linalg.lstsq(self.gram, self.columns @ (self.weight * target))[0]
        by_room = self.weight * (target - step @ self.columns) * np.array([[1.0], [-1.0]])
        return step, by_room, wanted - self.ratio * by_room


def _length(positive: NDArray, change: NDArray) -> float:
    return min(_LONGEST_STEP / max(-(change / positive).min(), 1e-300), 1.0)


def _moved(positive: NDArray, change: NDArray) -> NDArray:
    return positive + _length(positive, change) * change
