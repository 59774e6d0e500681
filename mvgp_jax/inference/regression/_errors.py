"""Normal errors of coefficients."""

import numpy as np
from numpy.typing import NDArray

from ...risk import symmetric_root


def correlated_errors(standard: NDArray, covariance: NDArray) -> NDArray:
    """Rows of independent standard normal values, given this covariance, which may be singular.

    The root is taken of the correlations, since units may differ by many orders of magnitude.
    """
    units = np.sqrt(np.diag(covariance))
    safe = np.where(units > 0, units, 1.0)
    return standard @ symmetric_root(covariance / np.outer(safe, safe)) * units
