"""The Dirichlet family of Coles and Tawn (1991)."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from ...numerics import incomplete
from ...parameters import LogInterval, checked_parameter, replace_fields
from .._contract import DataSummary
from ._gamma_power import GammaPower

# Work grows like √α, and a generator with this α is constant to within 1%.
_LARGEST_ALPHA = 1e4


class Dirichlet(GammaPower):
    """The Dirichlet (Coles–Tawn) family, whose generator is ``Z_j = Gamma(α_j) / α_j``.

    ``alpha`` has one entry in (0, 10⁴] for each column, and dependence grows with each. For two
    columns they are ``alpha`` and ``beta`` of the model ``"ct"`` in R's evd.

    >>> round(float(mvgp.Dirichlet([1.0, 1.0]).extremal_coefficient()), 4)
    1.5
    """

    alpha: Any
    dim: int = eqx.field(static=True)

    constraints: ClassVar = {"alpha": LogInterval(0.0, _LARGEST_ALPHA)}
    _parameter_ndim: ClassVar = {"alpha": 1}

    _log_cdf = staticmethod(incomplete.log_gamma_cdf)
    _survival = staticmethod(incomplete.gamma_survival)

    def __init__(self, alpha: Any) -> None:
        # A fit that stops on the limit reaches it through exp, so only to rounding.
        limit = _LARGEST_ALPHA * (1 + 1e-6)
        self.alpha = checked_parameter(alpha, "alpha", ndim=1, low=0.0, high=limit, strict=True)
        self.dim = self.alpha.shape[-1]
        if self.dim < 2:
            raise ValueError("alpha must have an entry for each of at least two columns")

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "Dirichlet":
        mean_chi = (summary.chi.sum(axis=1) - summary.chi.diagonal()) / (len(summary.chi) - 1)
        # With equal shapes, (1 − χ)^(−2) is close to 1 + πα.
        return cls(((1 - np.clip(mean_chi, 0.02, 0.98)) ** -2 - 1) / np.pi)

    def _generator(self, dtype: Any) -> tuple[Array, Array]:
        return jnp.ones((), dtype), jnp.asarray(self.alpha, dtype)

    @staticmethod
    def _log_ratio_cdf(shape: Array, other_shape: Array, log_x: Array) -> Array:
        return incomplete.log_beta_cdf(shape, other_shape, log_x)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        alpha = jnp.asarray(self.alpha)[jnp.asarray(columns)]
        return replace_fields(self, {"alpha": alpha, "dim": len(alpha)})
