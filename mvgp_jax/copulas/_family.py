"""What the families with one parameter θ share."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from ..numerics.arrays import as_parameter, check_count
from ..numerics.random import exponential
from ..parameters import Interval
from ._archimedean import Archimedean, ClosedForm

# Past this, the integer part of a number is the number.
_LOG_HUGE = 40.0


class OneParameter(ClosedForm):
    """A family ``(theta, dim)``, whose range of θ may depend on the dimension."""

    theta: Any
    dim: int = eqx.field(static=True)

    #: Weak positive dependence, valid in every dimension and for any data: where a fit starts.
    _start: ClassVar[float]

    def __init__(self, theta: ArrayLike, dim: int) -> None:
        self.theta = as_parameter(theta, "theta")
        self.dim = check_count(dim, "dim", least=2)

    @property
    def constraints(self) -> Mapping[str, Interval]:  # type: ignore[override]
        """The range of θ that gives a copula in this dimension."""
        return {"theta": self._range()}

    @abc.abstractmethod
    def _range(self) -> Interval: ...

    def _theta(self, like: Array) -> Array:
        return jnp.asarray(self.theta, like.dtype)

    def _over_frailty(
        self, key: PRNGKeyArray, n: int, log_frailty: Callable[[PRNGKeyArray], Array]
    ) -> Array:
        """``log(E_j / V)``, for a generator that is the Laplace transform of ``V``."""
        frailty_key, exponential_key = jax.random.split(key)
        log_parts = jnp.log(exponential(exponential_key, (n, self.dim)))
        return log_parts - log_frailty(frailty_key)[:, None]

    def _over_frailty_unless_negative(
        self, key: PRNGKeyArray, n: int, log_frailty: Callable[[PRNGKeyArray], Array]
    ) -> Array:
        """The same, with the radial sampler for θ < 0, where there is no frailty."""
        return jax.lax.cond(
            self.theta < 0,
            lambda: Archimedean._draw_log_x(self, key, n),
            lambda: self._over_frailty(key, n, log_frailty),
        )


def log_geometric(key: PRNGKeyArray, log_rate: Array) -> Array:
    """Logarithms of draws ``V ≥ 1`` with ``P(V > k) = exp(−k · rate)``."""
    log_wait = jnp.log(exponential(key, log_rate.shape)) - log_rate
    whole = jnp.log1p(jnp.floor(jnp.exp(jnp.minimum(log_wait, _LOG_HUGE))))
    return jnp.where(log_wait > _LOG_HUGE, log_wait, whole)
