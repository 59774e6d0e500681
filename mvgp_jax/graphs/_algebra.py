"""The compiled linear algebra of a weighted graph. ``edges`` is always edges × 2 positions.

The precision Θ is the graph's Laplacian, and the covariance Σ is its pseudo-inverse. Lists of edges
are padded with loops of no weight, so that graphs of about the same size share their programs.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.arrays import power_of_two
from ..numerics.program import Program

#: Beyond this many edges, their Hessian is applied without being formed.
MOST_DENSE_EDGES = 5120
_LEAST_ROOM, _ROOM_STEP = 128, 512


def on_edges(covariance: Any, edges: Any) -> Any:
    """The variogram of each edge."""
    first, second = edges.T
    return covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]


def factorise(edges: NDArray, weights: NDArray, dim: int) -> tuple[float, NDArray]:
    """``log Det Θ`` and Σ. The first is NaN if the weights give no valid model."""
    log_determinant, covariance = _factorise(_padded(edges), _padded(weights), dim)
    return float(log_determinant), covariance


def newton_step(covariance: NDArray, edges: NDArray, gradient: NDArray) -> NDArray:
    solve = _solve_directly if len(edges) <= MOST_DENSE_EDGES else _solve_iteratively
    return solve(covariance, _padded(edges), _padded(gradient))[: len(edges)]


def inverse_hessian(covariance: NDArray, edges: NDArray) -> NDArray:
    return _inverse_hessian(covariance, _padded(edges))[: len(edges), : len(edges)]


def _padded(array: NDArray) -> NDArray:
    size = len(array)
    room = min(power_of_two(max(size, _LEAST_ROOM)), size + -size % _ROOM_STEP)
    return np.concatenate([array, np.zeros((room - size, *array.shape[1:]), array.dtype)])


def _laplacian(edges: Array, weights: Array, dim: int) -> Array:
    links = jnp.zeros((dim, dim)).at[edges[:, 0], edges[:, 1]].add(weights)
    links += links.T
    return jnp.diag(links.sum(axis=1)) - links


@Program
def _factorise(edges: Array, weights: Array, dim: int) -> tuple[Array, Array]:
    factor = cho_factor(_laplacian(edges, weights, dim) + 1 / dim, lower=True)
    covariance = cho_solve(factor, jnp.eye(dim)) - 1 / dim
    return 2 * jnp.sum(jnp.log(jnp.diag(factor[0]))), covariance


def _hessian_factor(covariance: Array, edges: Array) -> tuple[Array, bool]:
    first, second = edges.T
    across = (covariance[first] - covariance[second]).T
    return cho_factor((across[first] - across[second]) ** 2 + jnp.diag(first == second), lower=True)


@Program
def _solve_directly(covariance: Array, edges: Array, gradient: Array) -> Array:
    return cho_solve(_hessian_factor(covariance, edges), gradient)


@Program
def _inverse_hessian(covariance: Array, edges: Array) -> Array:
    return cho_solve(_hessian_factor(covariance, edges), jnp.eye(len(edges)))


@Program
def _solve_iteratively(covariance: Array, edges: Array, gradient: Array) -> Array:
    def times_hessian(change: Array) -> Array:
        return on_edges(covariance @ _laplacian(edges, change, len(covariance)) @ covariance, edges)

    diagonal = on_edges(covariance, edges) ** 2 + (edges[:, 0] == edges[:, 1])
    options: dict[str, Any] = {"tol": 1e-3, "maxiter": 500, "M": lambda change: change / diagonal}
    return jax.scipy.sparse.linalg.cg(times_hessian, gradient, **options)[0]
