"""Fixed integration nodes, as NumPy constants: results are deterministic and smooth."""

import functools
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import namespace


def gauss_legendre(edges: ArrayLike, order: int) -> tuple[NDArray, NDArray]:
    """Nodes and weights of the ``order``-point rule on each panel between ``edges``."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    bounds = np.asarray(edges, dtype=np.float64)
    half = np.diff(bounds)[:, None] / 2
    return (bounds[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


@functools.lru_cache(maxsize=16)
def sobol_points(count: int, dim: int, scramble: int = 0) -> NDArray:
    """``count`` scrambled Sobol' points strictly inside the unit cube.

    Each value of ``scramble`` gives an independent replicate, for estimating the error.
    """
    from scipy.stats import qmc  # slow to import, and most fits never need it

    engine = qmc.Sobol(dim, rng=scramble, bits=30)
    points = engine.random_base2((count - 1).bit_length())[:count] + 2.0**-31
    points.flags.writeable = False
    return points


def interpolate(values: Any, position: Any) -> Any:
    """Local quintic interpolation of ``values`` on an even grid over ``position`` in [0, 1].

    ``values`` runs along its last axis. The arguments may be JAX or NumPy arrays.
    """
    xp = namespace(values, position)
    size, stencil = values.shape[-1], np.arange(6)
    scaled = position * (size - 1)
    first = xp.clip(xp.floor(scaled).astype(int) - 2, 0, size - len(stencil))
    others = np.array([np.delete(stencil, node) for node in stencil])
    offsets = (scaled - first)[..., None, None] - others
    numerators = functools.reduce(operator.mul, (offsets[..., k] for k in range(others.shape[1])))
    weights = numerators / np.prod(stencil[:, None] - others, axis=-1)
    return xp.sum(weights * values[..., first[..., None] + stencil], axis=-1)
