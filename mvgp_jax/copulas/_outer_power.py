"""Outer powers of a generator."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..numerics.arrays import as_parameter
from ..parameters import Interval, replace_fields
from . import _powers, _radial
from ._archimedean import Archimedean, ClosedForm
from ._indices import TailIndices, choose


class OuterPower(ClosedForm):
    """The copula with generator ``ψ(x^(1/power))``, for the ψ of ``base`` and ``power ≥ 1``.

    The power adds dependence in the upper tail. With a Clayton base, both tails are dependent:
    that is Joe's BB1 family.

    >>> both = mvgp.copulas.OuterPower(mvgp.copulas.Clayton(2.0, 2), 1.5)
    >>> round(float(both.cdf([0.6, 0.8])), 4)
    0.579
    """

    base: Archimedean
    power: Any

    def __init__(self, base: Archimedean, power: ArrayLike) -> None:
        if not isinstance(base, Archimedean):
            raise ValueError(f"base must be an Archimedean copula, got {base!r}")
        if "power" in base.constraints:
            raise ValueError("base already has a parameter named power; multiply the two powers")
        self.base = base
        self.power = as_parameter(power, "power")

    @property
    def dim(self) -> int:
        """The number of columns."""
        return self.base.dim

    @property
    def constraints(self) -> Mapping[str, Interval]:  # type: ignore[override]
        """The ranges of the base's parameters, and of ``power``."""
        return {**self.base._limits(), "power": Interval(1.0)}

    def kendall_tau(self) -> Float[Array, ""]:
        return 1 - (1 - self.base.kendall_tau()) / self.power

    def tail_indices(self) -> TailIndices:
        rho, kappa, alpha, beta, eta = self.base.tail_indices()
        a = 1 / self.power
        heavy = alpha < np.inf
        alpha = choose(heavy, a * choose(heavy, alpha, 1.0), alpha)
        return TailIndices(a * rho, choose(a < 1, 1.0, kappa), alpha, 1 - a * (1 - beta), eta)

    def _parameter(self, name: str) -> Any:
        return self.power if name == "power" else self.base._parameter(name)

    def _with_parameters(self, values: Mapping[str, Any]) -> Archimedean:
        base = self.base._with_parameters({k: v for k, v in values.items() if k != "power"})
        fields = {"base": base, "power": values.get("power", self.power)}
        return replace_fields(self, fields)

    def _has_regular_likelihood(self) -> bool:
        return self.base._has_regular_likelihood()

    def _log_phi(self, log_u: Array) -> Array:
        return jnp.asarray(self.power, log_u.dtype) * self.base._log_phi(log_u)

    def _log_psi(self, log_x: Array) -> Array:
        return self.base._log_psi(log_x / jnp.asarray(self.power, log_x.dtype))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        a, top = 1 / jnp.asarray(self.power, log_x.dtype), self._highest(order)
        log_inner = self.base._log_derivative((a * log_x)[..., None], np.arange(1, top + 1))
        return _powers.log_derivative(a, log_x, order, log_inner, top)

    def _draw_log_radius(self, key: PRNGKeyArray, n: int) -> Array:
        """The radial density is a mixture, over ``j``, of the base's in ``j`` dimensions."""
        power = jnp.asarray(self.power, float)
        mixture_key, base_key = jax.random.split(key)
        log_weights = _powers.coefficients(1 / power, self.dim, self.dim).log()
        log_weights += gammaln(jnp.arange(1.0, self.dim + 1))
        columns = 1 + jax.random.categorical(mixture_key, log_weights, shape=(n,))
        return power * _radial.draw_log_radius(self.base, base_key, columns)
