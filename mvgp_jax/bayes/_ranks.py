"""Widening a posterior whose likelihood takes estimated margins, such as ranks, as known."""

import numpy as np
from numpy.typing import NDArray

from ..findings import Finding, FitWarning


def unadjusted() -> tuple[float, tuple[Finding, ...]]:
    """The power, and the warning, when there is no covariance to match."""
    message = (
        "The maximum likelihood fit has no standard errors here, so the posterior of the "
        "dependence leaves out the margins' uncertainty, and may be too narrow."
    )
    return 1.0, (FitWarning("unadjusted-posterior", message),)


def likelihood_power(
    inverse_information: NDArray, covariance: NDArray
) -> tuple[float, tuple[Finding, ...]]:
    """The power that gives a posterior the spread of the full ``covariance``, and any warning.

    It is the magnitude adjustment of Ribatet, Cooley and Davison (2012): exact for one
    parameter in a large sample, and right on average for several.
    """
    sizes = np.sqrt(np.abs(np.diag(inverse_information)))
    units = np.outer(*[np.where(sizes > 0, sizes, np.inf)] * 2)  # the parameters may have any
    information = np.linalg.pinv(inverse_information / units, 1e-10, hermitian=True)
    ratio = np.sum(information * covariance / units)
    if not ratio > 0:
        return unadjusted()
    return min(float(np.linalg.matrix_rank(information, hermitian=True) / ratio), 1.0), ()
