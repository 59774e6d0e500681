"""Return curves of a pair of columns in the data's units, and their bands."""

import numpy as np
from numpy.typing import NDArray

from ._rays import Rays
from ._scores import Scores


def curve(scores: Scores, columns: tuple[int, ...], rays: Rays, p: float) -> NDArray:
    corners = rays.contour(p).T
    first, second = (scores.levels(j, x) for j, x in zip(columns, corners, strict=True))
    if rays.repair:  # the contour is monotone already, but for rounding where it is flat
        first, second = np.maximum.accumulate(first), np.minimum.accumulate(second)
    return np.column_stack([first, second])


class Polar:
    """Angles and distances in the box that a fitted curve spans, so that units play no part."""

    def __init__(self, fitted: NDArray) -> None:
        self.origin, self.unit = fitted.min(axis=0), np.ptp(fitted, axis=0)
        self.points = fitted - self.origin
        self.angles, self.distances = self._polar(fitted)

    def reach(self, other: NDArray) -> NDArray:
        """How far out ``other`` lies at each of the fitted curve's angles, as a multiple."""
        angles, distances = self._polar(other)
        order = np.argsort(angles)
        return np.interp(self.angles, angles[order], distances[order]) / self.distances

    def scaled(self, reach: NDArray) -> NDArray:
        return self.origin + reach[:, None] * self.points

    def _polar(self, points: NDArray) -> tuple[NDArray, NDArray]:
        x, y = ((points - self.origin) / self.unit).T
        return np.arctan2(x, y), np.hypot(x, y)
