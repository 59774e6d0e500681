"""Influence matrices that keep a likelihood's own standard errors."""

import numpy as np
from numpy.typing import NDArray


def match_information(scores: NDArray, weight: NDArray | None, covariance: NDArray) -> NDArray:
    """``scores @ covariance``, stretched so that its Gram matrix is ``covariance`` itself.

    The plain sandwich is noisy in small samples. This keeps its correlations with other
    estimates, which the information cannot give, while each stage of a fit has the errors of its
    own observed information; and the whole stays positive semidefinite.
    """
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0.0))
    white = scores @ root
    spreads, turns = np.linalg.eigh(gram(white, weight))
    stretch = (turns / np.sqrt(np.maximum(spreads, 1e-10))) @ turns.T
    return white @ (stretch @ root.T)


def gram(influence: NDArray, weight: NDArray | None) -> NDArray:
    """The covariance of estimates with this influence."""
    return influence.T @ (influence if weight is None else influence * weight[:, None])
