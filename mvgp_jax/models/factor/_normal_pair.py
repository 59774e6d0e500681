"""The chance that two correlated normal values both exceed, in NumPy and accurate far out.

It is the integral of their density over the correlation (Plackett 1954).
"""

import numpy as np
from numpy.typing import NDArray

from ...numerics.quadrature import gauss_legendre

_RISING, _FALLING = gauss_legendre([0.0, 1.0], 8), gauss_legendre([0.0, 1.0], 24)


def slope(a: NDArray, b: NDArray, strength: NDArray) -> NDArray:
    """The derivative of that chance, at levels ``a`` and ``b``, by ``strength = artanh ρ``."""
    ratio = np.exp(2 * strength)
    exponent = (a - b) ** 2 * ((1 + ratio) / -8) - (a + b) ** 2 * ((1 + 1 / ratio) / 8)
    # Denormal results are slow.
    return np.exp(np.maximum(exponent, -700.0)) / (2 * np.pi * np.cosh(strength))


def gain(a: NDArray, b: NDArray, rho: NDArray) -> NDArray:
    """What a correlation ``rho ≥ 0`` adds to the chance under independence."""
    strength = np.arctanh(rho)
    return strength * sum(w * slope(a, b, x * strength) for x, w in zip(*_RISING, strict=True))


def gain_from_opposite(a: NDArray, b: NDArray, rho: NDArray) -> NDArray:
    """What ``rho < 0`` adds to the chance at ρ = −1. Starting from ρ = 0 would cancel."""
    span, total = np.arccos(-rho), np.zeros(a.shape)
    for x, w in zip(*_FALLING, strict=True):
        strength = np.log(np.tan(x * span / 2))
        total += w * slope(a, b, strength) * np.cosh(strength)
    return span * total
