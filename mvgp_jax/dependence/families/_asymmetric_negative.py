"""The asymmetric negative logistic family of Joe (1990)."""

from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ...numerics.logspace import Scaled, logsumexp, safe_log
from ...numerics.random import log_gamma
from ...parameters import replace_fields
from .._contract import DataSummary
from ._asymmetric import Asymmetric, Sets
from ._logistic import mean_off_diagonal
from ._negative_logistic import NegativeLogistic


class AsymmetricNegativeLogistic(Asymmetric):
    """`AsymmetricLogistic` with a `NegativeLogistic` of parameter ``theta > 0`` in each set.

    For two columns ``ℓ(x) = x_1 + x_2 − ((ψ_1 x_1)^(−θ) + (ψ_2 x_2)^(−θ))^(−1/θ)``: the model
    ``"aneglog"`` in R's evd, whose ``dep`` is θ and whose ``asy`` is ψ.

    >>> round(float(mvgp.AsymmetricNegativeLogistic(1.0, [0.5, 0.5]).extremal_coefficient()), 4)
    1.75
    """

    theta: Any
    psi: Any
    sets: Sets | None = eqx.field(static=True)
    dim: int = eqx.field(static=True)

    _strength: ClassVar = ("theta", 0.0)
    _submodel_family: ClassVar = NegativeLogistic

    def __init__(self, theta: Any, psi: Any, sets: Sequence[Sequence[int]] | None = None) -> None:
        self.theta, self.psi, self.sets = self._checked(theta, psi, sets)
        self.dim = self.psi.shape[-1]

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "AsymmetricNegativeLogistic":
        psi = 0.9
        chi = np.clip(mean_off_diagonal(summary.chi) / psi, 0.05, 0.9)
        return cls(-1 / np.log2(chi), np.full(len(summary.chi), psi))

    def _in_set(self, theta: Any) -> NegativeLogistic:
        return replace_fields(NegativeLogistic(1.0, self.dim), {"theta": theta})

    def _set_stdf(self, x: Array, strength: Array) -> Array:
        return jax.vmap(lambda x, theta: self._in_set(theta).stdf(x), (-2, 0), -1)(x, strength)

    def _set_partial(self, log_x: Array, mask: Array, strength: Array) -> Scaled:
        def partial(log_x: Array, theta: Array) -> Scaled:
            return self._in_set(theta)._partial(log_x, mask[..., 0, :])

        return jax.vmap(partial, (-2, 0), -1)(log_x, strength)

    def _set_tilted(self, key: PRNGKeyArray, column: Array, strength: Array) -> Array:
        own, theta = column[:, None] == jnp.arange(self.dim), strength[:, None]
        log_z = log_gamma(key, 1 + own / theta, own.shape) / theta
        return log_z - jnp.take_along_axis(log_z, column[:, None], axis=-1)

    def _set_at_least(self, p: Array, strength: Array, count: int) -> Array:
        if count < self.dim:
            return self._in_set(strength)._at_least(p, count)
        log_p = safe_log(jnp.where(jnp.all(p > 0), p, 1.0))
        return jnp.where(jnp.all(p > 0), jnp.exp(-logsumexp(-strength * log_p) / strength), 0.0)

    def _set_pickands_mass(self, psi: Array, strength: Array) -> Array:
        return self._in_set(strength)._weighted_pickands_mass(psi)

    def _has_bounded_pickands_density(self) -> Any:
        full = self._full_set
        return full is None or jnp.ravel(self.theta)[full] >= self.dim - 2

    @property
    def _exact(self) -> bool:  # type: ignore[override]
        return self.dim == 2

    @property
    def _row_cost(self) -> int:
        return self._in_set(None)._row_cost * len(self._members)

    @property
    def _stdf_cost(self) -> int:
        return self.dim * self._row_cost
