"""Variogram matrices: their validity, their repair, and coordinates that keep them valid."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array
from numpy.typing import NDArray

from ....numerics.arrays import namespace
from ....parameters import checked_parameter, require
from .._pairs import Pairs, dim_of

# This share of the mean entry is added to all, so that a singular factor gives a valid matrix.
_NUGGET = 1e-9
_COMPLETION_ROUNDS = 500


def covariance(gamma: Any) -> Any:
    """``Σ_ik = (Γ_i0 + Γ_k0 − Γ_ik) / 2``: the covariance of the increments from column 0."""
    return (gamma[..., 1:, :1] + gamma[..., :1, 1:] - gamma[..., 1:, 1:]) / 2


def from_covariance(matrix: Any) -> Any:
    """The variogram of a vector with this covariance."""
    variances = matrix.diagonal()
    return variances[:, None] + variances - (matrix + matrix.T)


@jax.custom_jvp
def _inverse(matrix: Array) -> Array:
    return cho_solve(cho_factor(matrix, lower=True), jnp.eye(len(matrix), dtype=matrix.dtype))


@_inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Two products, which are several times quicker than differentiating the factor.
    inverse = _inverse(*primals)
    return inverse, -inverse @ tangents[0] @ inverse


def precision(gamma: Array) -> tuple[Array, Array]:
    """Θ and v, with which ``y = −log p`` has the log density ``−yᵀΘy/2 − vᵀy`` plus a constant."""
    means, level = gamma.mean(axis=0), 1 / len(gamma)
    theta = _inverse((means + means[:, None] - means.mean() - gamma) / 2 + level) - level
    return theta, 1 + jnp.sum(theta * gamma, axis=0) / 2


def is_valid(gamma: Any) -> Any:
    return _is_definite(gamma).all()


def _is_definite(gamma: Any) -> Any:
    """For each matrix of a batch, whether its `covariance` is positive definite."""
    sigma = covariance(gamma)
    if sigma.shape[-1] == 1:
        return sigma[..., 0, 0] > 0
    spectrum = namespace(gamma).linalg.eigvalsh(sigma)
    return spectrum[..., 0] > 4 * np.finfo(np.float64).eps * spectrum[..., -1]


def rank(gamma: NDArray) -> int:
    """How many dimensions the increments fill, leaving out those that a fit has all but shut."""
    return int(np.sum(np.linalg.eigvalsh(covariance(gamma)) > 1e-5 * gamma.mean()))


def checked(gamma: Any) -> Any:
    """``gamma`` ready to store, or an error that says why it is not a variogram."""
    matrix = checked_parameter(gamma, "gamma", ndim=2, low=0.0)
    if matrix.shape[-1] != matrix.shape[-2] or matrix.shape[-1] < 2:
        raise ValueError(
            f"gamma must be a square variogram matrix of two or more columns, got {matrix.shape}"
        )

    def is_rounding(x: Any, error: Any) -> Any:
        return abs(error) <= 1e-6 * x.max(axis=(-2, -1), keepdims=True)

    conditions = {
        "it must be symmetric": lambda x: is_rounding(x, x - x.mT),
        "its diagonal must be zero (a covariance S gives gamma[i, j] = S[i, i] + S[j, j] - "
        "2 S[i, j])": lambda x: is_rounding(x, x.diagonal(0, -2, -1)[..., None]),
        "it must be strictly conditionally negative definite, so that (gamma[i, 0] + gamma[k, 0] - "
        "gamma[i, k]) / 2 over i, k > 0 is positive definite. In particular each entry off the "
        "diagonal is positive, and their square roots obey the triangle inequality": (
            lambda x: _is_definite(x.astype(float))[..., None, None]
        ),
    }
    for condition, holds in conditions.items():
        matrix = require(matrix, holds, f"gamma is not a valid variogram: {condition}")
    return matrix


def repair(gamma: NDArray, floor: float = 1e-3) -> NDArray:
    """A valid variogram near a symmetric matrix, whatever the order of its columns.

    The eigenvalues of its centred covariance are raised to ``floor`` times their mean.
    """
    centring = np.eye(len(gamma)) - 1 / len(gamma)
    spectrum, axes = np.linalg.eigh(-centring @ gamma @ centring / 2)
    least = floor * max(np.mean(np.abs(spectrum)), floor)
    return from_covariance((axes * np.maximum(spectrum, least)) @ axes.T)


@dataclass(frozen=True)
class Variogram(Pairs):
    """Coordinates are the Cholesky factor of `covariance`, so every point is valid.

    Its diagonal may take either sign: a singular optimum, which a pairwise likelihood can have,
    is then an ordinary stationary point. With fixed entries, or just one, the coordinates are
    the logarithms of the entries, and the family's `is_valid` guards them.
    """

    low = 0.0
    high = math.inf
    moves_as_one = True  # entries that moved apart would not stay a variogram

    def moved(self, entries: Any, shift: Any) -> Any:
        return entries * namespace(entries, shift).exp(shift)

    def to_coordinates(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        if fixed is not None or len(entries) == 1:
            return np.log(self._completed(entries, fixed))
        dim = dim_of(len(entries))
        bare = self.assemble(entries - _NUGGET / (1 + _NUGGET) * entries.mean(), (dim, dim))
        factor = np.linalg.cholesky(covariance(repair(bare, floor=1e-12)))
        return factor[np.tril_indices(dim - 1)]

    def to_entries(self, coordinates: Array, fixed: Array | None) -> Array:
        if fixed is not None or len(coordinates) == 1:
            return jnp.exp(coordinates)
        dim = dim_of(len(coordinates))
        index = np.full((dim, dim - 1), -1)
        index[1:][np.tril_indices(dim - 1)] = np.arange(len(coordinates))
        factor = jnp.where(index >= 0, coordinates[index], 0.0)
        entries = self.entries(from_covariance(factor @ factor.T))
        return entries + _NUGGET * jnp.mean(entries)

    def _completed(self, entries: NDArray, fixed: NDArray | None) -> NDArray:
        """``entries`` with the free ones moved, by alternating projections, until it is valid."""
        if fixed is None:
            return entries
        shape = (dim_of(len(entries)),) * 2
        for done in range(_COMPLETION_ROUNDS):
            gamma = self.assemble(entries, shape)
            if is_valid(gamma):
                return entries
            repaired = self.entries(repair(gamma, floor=0.1 / (1 + done)))
            entries = np.where(np.isnan(fixed), repaired, fixed)
        raise ValueError("no valid variogram has the fixed entries of gamma; free or change some")
