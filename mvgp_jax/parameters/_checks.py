"""Checks that the constructors of families share."""

from typing import Any

import jax
import numpy as np

from ..numerics.arrays import as_parameter, is_traced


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
    if not is_traced(parameter):
        numbers = np.asarray(parameter)
        above = numbers > low if strict else numbers >= low
        if not np.all(above & (numbers <= high) & np.isfinite(numbers)):
            floor = f"greater than {low:g}" if strict else f"at least {low:g}"
            limit = f"finite and {floor}" if high == np.inf else f"{floor} and at most {high:g}"
            raise ValueError(f"{name} must be {limit}, got {numbers}")
    return parameter
