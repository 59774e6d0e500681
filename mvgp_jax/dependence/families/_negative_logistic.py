"""The negative logistic family."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from ...numerics.arrays import check_count
from ...numerics.incomplete import log_precision
from ...parameters import Interval, checked_parameter, replace_fields
from .._contract import DataSummary
from ._gamma_power import GammaPower
from ._logistic import exceedance_chance, mean_off_diagonal


def _log_exponential_cdf(log_x: Array) -> Array:
    tiny = log_x < -log_precision(log_x.dtype)
    return jnp.where(tiny, log_x, jnp.log(exceedance_chance(jnp.where(tiny, 0.0, log_x))))


class NegativeLogistic(GammaPower):
    """The negative logistic (Galambos) family, ``E min(x_j Z_j) = (Σ x_j^(−θ))^(−1/θ)``.

    For two columns ``ℓ(x) = x_1 + x_2 − (x_1^(−θ) + x_2^(−θ))^(−1/θ)``. Dependence grows with
    ``theta > 0``, which is ``dep`` in R's evd, and vanishes as it nears 0.

    >>> round(float(mvgp.NegativeLogistic(1.0, 2).extremal_coefficient()), 4)
    1.5
    """

    theta: Any
    dim: int = eqx.field(static=True)

    constraints: ClassVar = {"theta": Interval(0.0)}
    _parameter_ndim: ClassVar = {"theta": 0}

    def __init__(self, theta: ArrayLike, dim: int) -> None:
        self.theta = checked_parameter(theta, "theta", ndim=0, low=0.0, strict=True)
        self.dim = check_count(dim, "dim", least=2)

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "NegativeLogistic":
        chi = np.clip(mean_off_diagonal(summary.chi), 0.02, 0.99)
        return cls(-1 / np.log2(chi), len(summary.chi))

    def _generator(self, dtype: Any) -> tuple[Array, Array]:
        return jnp.asarray(self.theta, dtype), jnp.ones(1, dtype)

    @staticmethod
    def _log_cdf(shape: Array, log_x: Array) -> Array:
        return _log_exponential_cdf(log_x)

    @staticmethod
    def _survival(shape: Array, log_x: Array) -> Array:
        return jnp.exp(-jnp.exp(jnp.minimum(log_x, 7.0)))

    @staticmethod
    def _log_ratio_cdf(shape: Array, other_shape: Array, log_x: Array) -> Array:
        tiny = log_x < -log_precision(log_x.dtype)
        log_hazard = jnp.where(tiny, log_x, jnp.log(jax.nn.softplus(jnp.where(tiny, 0.0, log_x))))
        return _log_exponential_cdf(jnp.log(other_shape) + log_hazard)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        return replace_fields(self, {"dim": np.shape(columns)[0]})
