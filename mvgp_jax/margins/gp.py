"""The generalized Pareto law of an excess: ``P(Y > y) = (1 + ξ y / σ)^(−1/ξ)``.

A positive shape ξ is a heavy tail; a negative one has the endpoint ``−σ/ξ``. Every formula is
smooth through ξ = 0, and extends to negative ``y``, where the "survival" exceeds 1. The
arguments may be JAX or NumPy arrays, and the result is of the same kind.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import namespace
from ..numerics.logspace import expm1_over_x, log1p_over_x

# Nearer to ξ = 0 than this, the closed forms of the derivatives cancel.
_SERIES_REACH = 2e-3
_LOG1P_OVER_X = [(-1) ** k / (k + 1) for k in range(6, -1, -1)]


def _hazard(y: Any, scale: Any, shape: Any) -> tuple[Any, Any]:
    """The cumulative hazard, and where it is finite; it is 0 elsewhere."""
    xp = namespace(y, scale, shape)
    infinite = xp.isinf(y)
    reduced = xp.where(infinite, 0.0, y) / scale
    outside = infinite | (shape * reduced <= -1)
    reduced = xp.where(outside, 0.0, reduced)
    return reduced * log1p_over_x(shape * reduced), ~outside


def log_survival(y: Any, scale: Any, shape: Any) -> Any:
    """``log P(Y > y)``: −inf above an upper endpoint, +inf below a lower one."""
    xp = namespace(y, scale, shape)
    hazard, inside = _hazard(y, scale, shape)
    return xp.where(inside, -hazard, xp.where(y > 0, -xp.inf, xp.inf))


def log_density(y: Any, scale: Any, shape: Any) -> Any:
    """The log of minus the derivative of the survival function; −inf outside its domain."""
    xp = namespace(y, scale, shape)
    hazard, inside = _hazard(y, scale, shape)
    return xp.where(inside, -(1 + shape) * hazard - xp.log(scale), -xp.inf)


def hazard_derivatives(reduced: NDArray, shape: float) -> NDArray:
    """The hazard ``H`` at ``y/σ`` inside the support, ``−∂H/∂log σ``, ``∂H/∂ξ`` and ``∂²H/∂ξ²``.

    In NumPy only. The other second derivatives follow from ``w = −∂H/∂log σ``: they are
    ``w − ξw²`` by ``log σ`` twice, and ``w²`` by both.
    """
    t = shape * reduced
    pull = reduced / (1 + t)
    if abs(shape) * reduced.max() > _SERIES_REACH:
        hazard = np.log1p(t) / shape
        slope = (pull - hazard) / shape
        return np.array([hazard, pull, slope, (pull * pull + 2 * slope) / -shape])
    series = (np.polyval(np.polyder(_LOG1P_OVER_X, k), t) * reduced ** (k + 1) for k in range(3))
    return np.insert(np.array(list(series)), 1, pull, axis=0)


def hazard_sums(y: NDArray, largest: float, log_scale: float, shape: float) -> list[float]:
    """The sums of the four `hazard_derivatives`, and of ``w²``, in half of its steps."""
    factor = math.exp(-log_scale)
    if abs(shape) * factor * largest > _SERIES_REACH:
        t = y * (shape * factor)
        ratio = t / (1 + t)
        hazard, pull = float(np.log1p(t).sum()) / shape, float(ratio.sum()) / shape
        slope, square = (pull - hazard) / shape, float(np.square(ratio).sum()) / (shape * shape)
        return [hazard, pull, slope, (square + 2 * slope) / -shape, square]
    derivatives = hazard_derivatives(y * factor, shape)
    return [*derivatives.sum(axis=1).tolist(), float(np.square(derivatives[1]).sum())]


def excess(log_p: Any, scale: Any, shape: Any) -> Any:
    """The inverse of `log_survival`, endpoints included."""
    xp = namespace(log_p, scale, shape)
    infinite = xp.isinf(log_p)
    hazard = xp.where(infinite, 0.0, -log_p)
    bounded = shape * xp.sign(log_p) > 0
    endpoint = xp.where(bounded, -scale / xp.where(bounded, shape, 1.0), -log_p)
    return xp.where(infinite, endpoint, scale * hazard * expm1_over_x(shape * hazard))
