"""The tail indices of a generator, which may be plain numbers or traced."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..numerics.arrays import is_traced


class TailIndices(NamedTuple):
    """How a generator ψ behaves at both ends. NaN marks an index that does not exist.

    The upper corner of the copula: ``1 − ψ(x)`` is like ``x^rho`` at 0, and two columns are both
    in a tail of probability ``p`` with a chance like ``p^kappa``.

    The lower corner: ψ is like ``x^−alpha`` far out, with ``alpha`` infinite if it falls faster.
    In that case either ``ψ/|ψ′|`` is like ``x^beta``, or ψ reaches 0 like ``(x* − x)^eta``;
    ``eta`` is infinite if ψ never does.

    >>> float(mvgp.copulas.Clayton(2.0, 2).tail_indices().alpha)
    0.5
    """

    rho: Any = 1.0
    kappa: Any = 2.0
    alpha: Any = math.inf
    beta: Any = 0.0
    eta: Any = math.inf


def choose(condition: Any, value: Any, otherwise: Any) -> Any:
    """``where``, in NumPy unless an argument is traced, so that indices keep double precision."""
    if is_traced(condition, value, otherwise):
        return jnp.where(condition, value, otherwise)
    return float(np.where(condition, value, otherwise))


def existing(copula: Any, index: Any, upper: bool) -> Any:
    """``index``, or an error if it is known not to exist."""
    if not is_traced(index) and np.isnan(index):
        raise ValueError(
            f"{copula!r} has no limit in its {'upper' if upper else 'lower'} tail: the local "
            "index of its generator does not settle. Look at `local_indices`, use a finite "
            "level, or override `tail_indices` if you know them."
        )
    return index


def equals(index: Any, value: float) -> bool:
    return not is_traced(index) and bool(index == value)
