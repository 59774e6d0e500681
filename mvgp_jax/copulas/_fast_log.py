"""A double-precision logarithm that vectorises on a CPU.

XLA takes logarithms one at a time there, which is much of the cost of a copula's density. This is
plain arithmetic: with ``x = 2^e m`` and ``m`` within a factor √2 of 1,
``log m = 2 artanh[(m − 1)/(m + 1)]``. It gains nothing in the GP likelihoods and samplers.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..numerics.logspace import vanishes

_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
# The series is slower to compile, so small arrays do without.
_WORTHWHILE_SIZE = 1024


def fast_log(x: Array) -> Array:
    worthwhile = x.dtype == jnp.float64 and x.size >= _WORTHWHILE_SIZE
    return _by_series(x) if worthwhile else jnp.log(x)


@jax.custom_jvp
def _by_series(x: Array) -> Array:
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    offset = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    square = (offset / (offset + 2)) ** 2
    series = jnp.zeros_like(x)
    for power in range(19, 0, -2):
        series = series * square + 2 / power
    twos = exponent.astype(jnp.int32).astype(x.dtype)
    scaled = offset * series + (offset + 2) * math.log(2) * twos
    # The bits of a subnormal number have no such form. It counts as zero, as it does on a CPU.
    scaled = jnp.where(
        vanishes(x), jnp.where(x < 0, jnp.nan, -jnp.inf), jnp.where(x < jnp.inf, scaled, x)
    )
    # XLA recomputes cheap arithmetic wherever its result is used, but never a division. Ending on
    # one makes it compute all this once.
    return scaled / (offset + 2)


_by_series.defjvps(lambda change, _, x: change / x)
