"""Giving estimates of λ(ω) the shape that a true one has, and smoothing them."""

import math

import numpy as np
from numpy.typing import NDArray

from ._hill import Hill

_DEGREE = 7


def repair(rays: NDArray, rates: NDArray) -> NDArray:
    """``rates`` made valid along a path of ``rays`` that leads outwards from the centre.

    κ is homogeneous and never decreases. So λ(ω) ≥ max ω, with equality at a vertex, and from
    one ray to the next λ changes by a factor between the least and the greatest ``ω′_j / ω_j``.
    """
    bound = rays.max(axis=1)
    repaired = np.maximum(rates, bound).tolist()
    ratios = rays[1:] / rays[:-1]
    steps = zip(ratios.min(axis=1).tolist(), ratios.max(axis=1).tolist(), strict=True)
    for i, (least, most) in enumerate(steps):
        repaired[i + 1] = min(max(repaired[i + 1], least * repaired[i]), most * repaired[i])
    return np.where(bound == 1, 1.0, repaired)


def bernstein_basis(omega: NDArray) -> NDArray:
    powers = np.arange(_DEGREE + 1)
    binomials = np.array([math.comb(_DEGREE, i) for i in range(_DEGREE + 1)])
    return binomials * omega[:, None] ** powers * (1 - omega[:, None]) ** (_DEGREE - powers)


def bernstein_coefficients(omega: NDArray, estimate: Hill) -> NDArray:
    """The polynomial λ, equal to 1 at both ends, of greatest composite likelihood over the rays.

    After Murphy-Barltrop, Wadsworth and Eastoe; the likelihood is concave in the coefficients.
    """
    from scipy.optimize import minimize  # slow to import, and needed only for smoothing

    if np.isnan(estimate.rate).any():
        return np.full(_DEGREE + 1, np.nan)
    basis = bernstein_basis(omega)
    inner, ends = basis[:, 1:-1], basis[:, 0] + basis[:, -1]
    weights = estimate.k / estimate.k.mean()

    def loss(coefficients: NDArray) -> tuple[float, NDArray]:
        rate = ends + inner @ coefficients
        value = weights @ (rate / estimate.rate - np.log(rate))
        return value, (weights * (1 / estimate.rate - 1 / rate)) @ inner

    start, bounds = np.ones(_DEGREE - 1), [(0, None)] * (_DEGREE - 1)
    found = minimize(loss, start, jac=True, bounds=bounds, method="SLSQP", tol=1e-12)
    return np.concatenate([[1.0], found.x, [1.0]])
