"""Dependence measures from values of ℓ and of the joint survivor function.

Plain arithmetic, shared by the estimates from data (NumPy) and the values of models (JAX). At a
finite quantile ``q``, ℓ stands for ``ℓ_q(x) = log C(q^x_1, …, q^x_d) / log q``.
"""

from typing import Any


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
