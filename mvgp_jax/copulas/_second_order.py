"""From the bias of thresholds to that of blocks, and back (Bücher, Volgushev and Zou 2018)."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from ..dependence import Dependence
from ..numerics.program import Program
from ._on_host import on_host

_PROBES = 64
# Terms that cancel to this share of ℓ at every probe are taken to cancel everywhere.
_CANCELLED = 1e-7


@dataclasses.dataclass(frozen=True)
class SecondOrder:
    """The leading bias of a finite-level ℓ: ``ℓ_t(x) − ℓ(x) ≈ t^rho · function(x)``.

    ``ℓ_t`` is a copula's `threshold_stdf` or `block_stdf`, and ℓ is ``dependence``. Where there is
    no bias, as for the blocks of an extreme-value copula, ``rho`` is ``-np.inf``. The two kinds
    differ by ``(ℓ² − Σ x_j² ∂_j ℓ) / 2t``, which needs a differentiable ℓ.

    >>> unbiased = mvgp.copulas.SecondOrder(mvgp.Independence(2), -np.inf, lambda x: 0.0)
    >>> thresholds = unbiased.to_thresholds()
    >>> thresholds.rho, float(thresholds.function([1.0, 2.0]))
    (-1.0, -2.0)
    """

    dependence: Dependence
    rho: float
    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not isinstance(self.dependence, Dependence):
            raise ValueError(f"dependence must be a dependence family, got {self.dependence!r}")
        if not self.rho <= 0:
            raise ValueError(f"rho must be at most 0, got {self.rho!r}")
        if not callable(self.function):
            raise ValueError(f"function must be a function of x, got {self.function!r}")

    def to_blocks(self) -> "SecondOrder":
        """The term for blocks, if this is the term for thresholds.

        Raises ``ValueError`` if the leading terms cancel: blocks then converge faster, at a rate
        that this term does not determine.
        """
        return self._converted(1)

    def to_thresholds(self) -> "SecondOrder":
        """The term for thresholds, if this is the term for blocks. See `to_blocks`."""
        return self._converted(-1)

    def _converted(self, sign: int) -> "SecondOrder":
        if self.rho > -1:
            return self

        def function(x: Any) -> Array:
            points = self.dependence._points(x)
            stdf, gamma = jax.jvp(self.dependence._smooth_stdf, (points,), (points**2,))
            change = sign * (stdf**2 - gamma) / 2
            return change + self.function(points) if self.rho == -1 else change

        probes = np.random.default_rng(0).uniform(0.05, 1, (_PROBES, self.dependence.dim))
        if np.abs(on_host(Program(lambda x: function(x)), probes)).max() < _CANCELLED:
            raise ValueError(
                "the terms of order 1/t cancel, so the other method converges faster than 1/t, at "
                "a rate that this term does not determine"
            )
        return SecondOrder(self.dependence, -1.0, function)
