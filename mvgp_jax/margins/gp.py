"""The generalized Pareto law of an excess: ``P(Y > y) = (1 + ξ y / σ)^(−1/ξ)``.

A positive shape ξ is a heavy tail; a negative one has the endpoint ``−σ/ξ``. Every formula is
smooth through ξ = 0, and extends to negative ``y``, where the "survival" exceeds 1. The
arguments may be JAX or NumPy arrays, and the result is of the same kind.
"""

from typing import Any

from ..numerics.arrays import namespace
from ..numerics.logspace import expm1_over_x, log1p_over_x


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


def excess(log_p: Any, scale: Any, shape: Any) -> Any:
    """The inverse of `log_survival`, endpoints included."""
    xp = namespace(log_p, scale, shape)
    infinite = xp.isinf(log_p)
    hazard = xp.where(infinite, 0.0, -log_p)
    bounded = shape * xp.sign(log_p) > 0
    endpoint = xp.where(bounded, -scale / xp.where(bounded, shape, 1.0), -log_p)
    return xp.where(infinite, endpoint, scale * hazard * expm1_over_x(shape * hazard))
