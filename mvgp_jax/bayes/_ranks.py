"""Widening a posterior whose likelihood takes estimated margins, such as ranks, as known."""

import numpy as np
from numpy.typing import NDArray

UNADJUSTED = (
    "The maximum likelihood fit has no standard errors here, so the posterior of the dependence "
    "leaves out the margins' uncertainty, and may be too narrow."
)


def likelihood_power(information: NDArray, covariance: NDArray) -> tuple[float, tuple[str, ...]]:
    """The power that gives a posterior the spread of the full ``covariance``, and any warning.

    It is the magnitude adjustment of Ribatet, Cooley and Davison (2012): exact for one
    parameter in a large sample, and right on average for several.
    """
    ratio = np.sum(information * covariance)
    if not ratio > 0:
        return 1.0, (UNADJUSTED,)
    return min(float(np.linalg.matrix_rank(information, hermitian=True) / ratio), 1.0), ()
