"""The chance that two correlated normal values both exceed, in NumPy and accurate far out.

It is the integral of their density over the correlation (Plackett 1954), which is smooth on the
scale of the strength, artanh ρ.
"""

import numpy as np
from numpy.typing import NDArray

from ...numerics.quadrature import gauss_legendre
from ._link import score

#: Below this correlation, to start from independence would cancel.
OPPOSED = -0.1
_FROM_ZERO, _FROM_OPPOSITE = gauss_legendre([0.0, 1.0], 8), gauss_legendre([0.0, 1.0], 24)


def slopes(a: NDArray, b: NDArray, strengths: NDArray) -> NDArray:
    """The derivative of that chance at the levels ``a`` and ``b``, for each of ``strengths``.

    The levels run along their last axis, and the strengths, along theirs, add one after it.
    """
    ratio = np.exp(2 * strengths)
    factors = [(1 + ratio) / -8, (1 + 1 / ratio) / -8, -np.log(2 * np.pi * np.cosh(strengths))]
    terms = np.stack([(a - b) ** 2, (a + b) ** 2, np.ones(a.shape)], axis=-1)
    exponents = terms @ np.stack(factors, axis=-2)
    # Denormal results are slow.
    return np.exp(np.maximum(exponents, -700.0, out=exponents), out=exponents)


def both_exceed(first: NDArray, second: NDArray, rho: NDArray) -> NDArray:
    """From rows of their own chances. The rows' correlations lie on one side of `OPPOSED`."""
    if rho[0] < OPPOSED:
        span = np.arccos(-rho)[:, None]
        strengths = np.log(np.tan(span * _FROM_OPPOSITE[0] / 2))
        start = np.maximum(first + second - 1, 0.0)
        weights = span * _FROM_OPPOSITE[1] * np.cosh(strengths)
    else:
        start = first * second
        strengths, weights = (np.arctanh(rho)[:, None] * part for part in _FROM_ZERO)
    gain = slopes(score(first), score(second), strengths) @ weights[..., None]
    return np.clip(start + gain[..., 0], 0.0, np.minimum(first, second))
