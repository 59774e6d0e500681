"""Uncertainty whose estimate is the mean over its draws."""

import numpy as np
from numpy.typing import NDArray

from ..risk import Around, Statistic


class Averaged(Around):
    def estimate(
        self, statistic: Statistic, columns: tuple[int, ...], confidence: float | None
    ) -> NDArray:
        values = self.values(statistic, columns)
        value = values.mean(axis=0)
        if confidence is None:
            return np.array([value, np.nan * value, np.nan * value])
        low, high = self.limits(values, value, confidence)
        return np.array([value, np.minimum(low, value), np.maximum(high, value)])
