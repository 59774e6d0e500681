"""Checks of parameters: an error for a concrete value, and NaN for a traced one."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..numerics.arrays import as_float, as_parameter, is_traced
from ..numerics.program import standard_promotion


@standard_promotion()
def require(value: Any, holds: Callable[[Any], Any], complaint: str) -> Any:
    """``value``, or a ``ValueError`` unless all of ``holds(value)`` is true.

    A traced value cannot be tested, so it becomes NaN wherever ``holds`` is false.
    """
    if is_traced(value):
        value = as_float(value)
        return value * jnp.where(holds(jax.lax.stop_gradient(value)), 1.0, jnp.nan)
    if not np.all(holds(np.asarray(value))):
        raise ValueError(f"{complaint}, got {np.asarray(value)}")
    return value


def checked_parameter(
    value: Any, name: str, *, ndim: int, low: float, high: float = np.inf, strict: bool = False
) -> Any:
    """``value`` ready to store, finite and in ``[low, high]``, or above ``low`` if ``strict``.

    It must have ``ndim`` axes. A JAX array may have more: the leading ones are a batch.
    """
    parameter = as_parameter(value, name)
    if parameter.ndim < ndim or (parameter.ndim > ndim and not isinstance(parameter, jax.Array)):
        kind = ("a single number", "a vector", "a matrix")[ndim]
        raise ValueError(f"{name} must be {kind}, got shape {parameter.shape}")
    floor = f"greater than {low:g}" if strict else f"at least {low:g}"
    limit = f"finite and {floor}" if high == np.inf else f"{floor} and at most {high:g}"
    return require(
        parameter,
        lambda x: (x > low if strict else x >= low) & (x <= high) & (abs(x) < np.inf),
        f"{name} must be {limit}",
    )
