"""Fixed integration nodes, as NumPy constants: results are deterministic and smooth."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray


def gauss_legendre(edges: ArrayLike, order: int) -> tuple[NDArray, NDArray]:
    """Nodes and weights of the ``order``-point rule on each panel between ``edges``."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    bounds = np.asarray(edges, dtype=np.float64)
    half = np.diff(bounds)[:, None] / 2
    return (bounds[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


@lru_cache(maxsize=16)
def sobol_points(count: int, dim: int, scramble: int = 0) -> NDArray:
    """``count`` scrambled Sobol' points strictly inside the unit cube.

    Each value of ``scramble`` gives an independent replicate, for estimating the error.
    """
    from scipy.stats import qmc  # slow to import, and most fits never need it

    engine = qmc.Sobol(dim, rng=scramble, bits=30)
    points = engine.random_base2((count - 1).bit_length())[:count] + 2.0**-31
    points.flags.writeable = False
    return points
