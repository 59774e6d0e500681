"""Double-precision logarithms that vectorise on a CPU.

XLA takes them one at a time there, which is most of the cost of a density or a sampler. These are
plain arithmetic: with ``x = 2^e m`` and ``m`` within a factor √2 of 1,
``log m = 2 artanh[(m − 1)/(m + 1)]``. They are slower to compile, so small arrays do without.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_WORTHWHILE_SIZE = 1024


def _by_series(x: Array, excess: Array | None) -> Array:
    """``log x``; ``excess`` is ``x − 1`` if that is known more precisely."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    offset = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    if excess is not None:
        offset = jnp.where(exponent == 0, excess, offset)
    square = (offset / (offset + 2)) ** 2
    series = jnp.zeros_like(x)
    for power in range(19, 0, -2):
        series = series * square + 2 / power
    scaled = offset * series + (offset + 2) * math.log(2) * exponent.astype(jnp.int32)
    scaled = jnp.where(
        x > 0, jnp.where(x < jnp.inf, scaled, x), jnp.where(x == 0, -jnp.inf, jnp.nan)
    )
    # XLA recomputes cheap arithmetic wherever its result is used, but never a division. Ending on
    # one makes it compute all this once.
    return scaled / (offset + 2)


@jax.custom_jvp
def _log(x: Array) -> Array:
    return _by_series(x, None)


@jax.custom_jvp
def _log1p(x: Array) -> Array:
    return _by_series(1 + x, x)


_log.defjvps(lambda change, _, x: change / x)
_log1p.defjvps(lambda change, _, x: change / (1 + x))


def _is_worthwhile(x: Array) -> bool:
    return x.dtype == jnp.float64 and x.size >= _WORTHWHILE_SIZE


def log(x: Any) -> Any:
    if not isinstance(x, jax.Array):
        return np.log(x)
    return _log(x) if _is_worthwhile(x) else jnp.log(x)


def log1p(x: Any) -> Any:
    if not isinstance(x, jax.Array):
        return np.log1p(x)
    return _log1p(x) if _is_worthwhile(x) else jnp.log1p(x)
