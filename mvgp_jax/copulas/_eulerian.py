"""Eulerian polynomials, ``A_k(z) = (1 − z)^(k+1) Σ_{n≥1} n^k z^(n−1)``.

They give the derivatives of the Frank and Ali–Mikhail–Haq generators, and their roots nearest 0
limit how negative θ may be in a given dimension.
"""

import math
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.logspace import logsumexp, safe_log

# As a polynomial in 2^k z, later terms are below rounding between that root and 1.
_LEADING_TERMS = 8


@cache
def _tables(top: int) -> tuple[NDArray, NDArray]:
    """For ``k = 0…top``: logs of the coefficients, and the leading ones in powers of ``2^k z``."""
    width = max(top, 1)
    rows = [[1] + [0] * (width - 1)]
    for k in range(1, top + 1):
        last = rows[-1]
        rows.append([1] + [(i + 1) * last[i] + (k - i) * last[i - 1] for i in range(1, width)])
    logs = [[math.log(c) if c else -math.inf for c in row] for row in rows]
    scaled = [
        [c / 2 ** (k * i) for i, c in enumerate(row[:_LEADING_TERMS])] for k, row in enumerate(rows)
    ]
    return np.array(logs), np.array(scaled)


@cache
def nearest_root(k: int) -> float:
    """The root of ``A_k`` that is nearest 0, for ``k ≥ 2``."""
    polynomial = np.polynomial.Polynomial(_tables(k)[1][k])
    slope, root = polynomial.deriv(), 0.0
    # All roots are real, so Newton's method from 0 moves steadily to this one.
    for _ in range(12):
        root -= polynomial(root) / slope(root)
    return math.ldexp(root, -k)


def log_eulerian(factor: Array, x: Array, order: Any, top: int) -> Array:
    """``log A_order(factor · e^−x)``, which is smooth as ``factor`` passes through 0."""
    logs, scaled = (jnp.asarray(table, x.dtype)[order] for table in _tables(top))
    log_growth = jnp.asarray(order, x.dtype) * math.log(2) - x
    log_factor = jnp.log(jnp.where(factor > 0, factor, 1.0))
    large = (factor > 0) & (log_factor + log_growth > 0)

    largest = math.log(jnp.finfo(x.dtype).max) - 1
    y = factor * jnp.exp(jnp.where(large, 0.0, jnp.minimum(log_growth, largest)))
    near = scaled[..., -1]
    for i in range(scaled.shape[-1] - 2, -1, -1):
        near = near * y + scaled[..., i]
    log_powers = jnp.arange(logs.shape[-1], dtype=x.dtype) * (log_factor - x)[..., None]
    return jnp.where(large, logsumexp(logs + log_powers), safe_log(near))
