"""Data whose tail is exactly generalized Pareto, for benchmarks and studies."""

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import boxcox

import mvgp_jax as mvgp
from mvgp_jax.numerics.backend import enable_x64


def uniforms(family: mvgp.Dependence, n: int, seed: int = 0) -> NDArray:
    """Uniform margins, exactly GP wherever some column has ``p < 1/ℓ(1, …, 1)``."""
    with enable_x64(True):
        return 1 + np.asarray(mvgp.UniformGP(family).sample(jax.random.key(seed), n))


def gp_level(p: NDArray | float, shape: float) -> NDArray:
    """The level with tail probability ``p``, for a margin that is GP above any threshold."""
    return boxcox(1 / p, shape)


def gp_table(n: int, dim: int, lam: float = 2.0, shape: float = 0.1, seed: int = 0) -> NDArray:
    return gp_level(1 - uniforms(mvgp.Logistic(lam, dim), n, seed), shape)
