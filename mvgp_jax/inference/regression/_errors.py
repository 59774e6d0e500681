"""Normal errors of coefficients."""

import numpy as np
from numpy.typing import NDArray


def correlated_errors(standard: NDArray, covariance: NDArray) -> NDArray:
    """Rows of independent standard normal values, given this covariance, which may be singular.

    The root is taken of the correlations, since units may differ by many orders of magnitude.
    """
    units = np.sqrt(np.diag(covariance))
    safe = np.where(units > 0, units, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(safe, safe))
    return standard @ ((axes * np.sqrt(variances.clip(0))) @ axes.T) * units
