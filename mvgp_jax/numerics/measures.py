"""Dependence measures from values of ℓ and of the joint survivor function.

Plain arithmetic, shared by the estimates from data (NumPy) and the values of models (JAX). At a
finite quantile ``q``, ℓ stands for ``ℓ_q(x) = log C(q^x_1, …, q^x_d) / log q``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Up to so many columns, counting bits is faster than a matrix product.
_MOST_PACKED = 32


def weissman_chi(extremal_coefficient: Any, dim: int) -> Any:
    """For two columns, this is χ."""
    return (dim - extremal_coefficient) / (dim - 1)


def chi_bar(eta: Any, dim: int) -> Any:
    return dim * eta - (dim - 1)


def canonical(pickands: Any, z: Any) -> Any:
    return (1 - pickands) / (1 - z.max(axis=-1))


def angular_chi(pickands: Any, z: Any, column: int | None) -> Any:
    dim = z.shape[-1]
    return (1 - pickands) / (dim - 1) * (dim if column is None else 1 / z[..., column])


def overlaps(left: NDArray, right: NDArray) -> NDArray:
    """For rows × columns of flags, how many rows each left column shares with each right one."""
    if left.shape[1] <= _MOST_PACKED:
        words = _packed(left)
        others = words if right is left else _packed(right)
        return np.array([np.bitwise_count(own & others).sum(axis=1) for own in words], np.float64)
    total = np.zeros((left.shape[1], right.shape[1]))
    # Single precision is twice as fast, and counts exactly in runs of this length.
    for run in (slice(at, at + 2**16) for at in range(0, len(left), 2**16)):
        one = left[run].astype(np.float32)
        total += one.T @ (one if right is left else right[run].astype(np.float32))
    return total


def _packed(flags: NDArray) -> NDArray:
    """Each column of ``flags`` as a row of 64-bit words."""
    octets = np.packbits(flags.T, axis=1)
    padded = np.zeros((len(octets), -(-octets.shape[1] // 8) * 8), np.uint8)
    padded[:, : octets.shape[1]] = octets
    return padded.view(np.uint64)


def variogram_weights(exceeds: NDArray) -> tuple[NDArray, NDArray]:
    """What each row counts for in the variogram of a complete table, and each column's part."""
    counts = exceeds.sum(axis=0)
    parts = (counts > 1) / np.maximum(np.sum(counts > 1) * (counts - 1), 1)
    return exceeds @ parts, parts


def extremal_variogram(p: NDArray, exceeds: NDArray) -> NDArray:
    """Γ from (rows × columns) tail probabilities, in NumPy; NaN for a pair with too few rows."""
    extreme = exceeds.any(axis=1)
    p, exceeds = p[extreme], exceeds[extreme]
    weights, parts = variogram_weights(exceeds)
    if not (parts.any() and np.all(p > 0)):
        return _variogram_with_gaps(p, exceeds)
    log_p = np.log(p)
    log_p -= log_p.mean(axis=1, keepdims=True)  # which changes no difference, and cancels less
    sums = np.sqrt(parts / np.maximum(exceeds.sum(axis=0), 1))[:, None] * (exceeds.T @ log_p)
    log_p *= np.sqrt(weights)[:, None]
    covariance = log_p.T @ log_p - sums.T @ sums
    own = covariance.diagonal()
    return np.maximum(own[:, None] + own - (covariance + covariance.T), 0.0)


def variogram_of_edges(p: NDArray, exceeds: NDArray, edges: NDArray) -> NDArray:
    """`extremal_variogram` for edges × 2 columns only, in three products even with gaps."""
    log_p, roots = np.log(p[exceeds.any(axis=1)]), exceeds[exceeds.any(axis=1)]
    steps = log_p[:, edges[:, 0]] - log_p[:, edges[:, 1]]
    count, steps = overlaps(roots, ~np.isnan(steps)), np.nan_to_num(steps)
    scatter = roots.T @ steps**2 - (roots.T @ steps) ** 2 / np.maximum(count, 1)
    used = np.sum(count > 1, axis=0)
    total = np.sum(np.maximum(scatter, 0.0) / np.maximum(count - 1, 1), axis=0, where=count > 1)
    return total / np.where(used > 0, used, np.nan)


def _variogram_with_gaps(p: NDArray, exceeds: NDArray) -> NDArray:
    """Each pair has rows of its own, so each column takes its own matrix products."""
    total, used = np.zeros((2, p.shape[1], p.shape[1]))
    for column in exceeds.T:
        seen = p[column] > 0
        log_p, weight = np.log(np.where(seen, p[column], 1.0)), seen.astype(float)
        count, sums, squares = overlaps(seen, seen), log_p.T @ weight, (log_p**2).T @ weight
        scatter = squares + squares.T - 2 * (log_p.T @ log_p)
        scatter -= (sums - sums.T) ** 2 / np.maximum(count, 1)
        total += np.where(count > 1, np.maximum(scatter, 0.0) / np.maximum(count - 1, 1), 0.0)
        used += count > 1
    gamma = total / np.where(used > 0, used, np.nan)
    np.fill_diagonal(gamma, 0.0)
    return (gamma + gamma.T) / 2
