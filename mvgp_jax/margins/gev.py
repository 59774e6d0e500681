"""The generalized extreme value law, ``F(y) = exp(−(1 + ξ (y − μ)/σ)^(−1/ξ))``.

Shape ξ = 0 is the Gumbel law.
"""

from typing import Any

from ..numerics.arrays import namespace
from ..numerics.logspace import expm1_over_x, finite_or_zero, log1mexp, log1p_over_x
from . import gp


def log_survival(y: Any, location: Any, scale: Any, shape: Any) -> Any:
    """``log(1 − F(y))``, accurate in the far tail."""
    xp = namespace(y, location, scale, shape)
    log_rate = gp.log_survival(y - location, scale, shape)
    rate = xp.exp(xp.minimum(log_rate, 7.0))
    rare = rate < 1
    tail = log_rate + xp.log(expm1_over_x(-xp.where(rare, rate, 0.0)))
    return xp.where(rare, tail, log1mexp(-xp.where(rare, 1.0, rate)))


def log_density(y: Any, location: Any, scale: Any, shape: Any) -> Any:
    xp = namespace(y, location, scale, shape)
    rate = xp.exp(finite_or_zero(gp.log_survival(y - location, scale, shape)))
    return gp.log_density(y - location, scale, shape) - rate


def level(log_p: Any, location: Any, scale: Any, shape: Any) -> Any:
    """The inverse of `log_survival`."""
    xp = namespace(log_p)
    return location + gp.excess(log_p + xp.log(log1p_over_x(-xp.exp(log_p))), scale, shape)
