"""The multivariate generalized Pareto law of excesses over thresholds."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from ..dependence import Dependence, checked_dependence
from ..margins import gp
from ..numerics.arrays import as_parameter, check_count
from ..numerics.program import jitted
from ..parameters import Model, checked_parameter
from ._censoring import log_censored_density


def _for_each_column(value: Any, name: str, dim: int, **limits: Any) -> Any:
    parameter = as_parameter(value, name)
    if parameter.shape not in ((), (dim,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {dim} columns; got shape "
            f"{parameter.shape}"
        )
    return checked_parameter(parameter, name, ndim=parameter.ndim, **limits)


class MultivariateGP(Model):
    """The law of the excesses ``y`` over the thresholds, given that at least one is positive.

    Column j has the tail probability ``p_j = rate_j (1 + shape_j y_j / scale_j)^(−1/shape_j)``,
    so a positive shape is a heavy tail. ``rate`` is the chance of exceeding each threshold; only
    its ratios matter. ``scale``, ``shape`` and ``rate`` are numbers or one for each column.

    >>> law = mvgp.MultivariateGP(mvgp.Logistic(2.0, 2), scale=[1.0, 2.0], shape=0.1)
    >>> round(float(law.log_prob([1.0, -0.5], censored=True)), 3)
    -2.417
    """

    dependence: Dependence
    scale: Any
    shape: Any
    rate: Any
    #: The number of axes that the three margins' parameters were given with.
    _ranks: tuple[int, ...] = eqx.field(static=True, repr=False)

    def __init__(self, dependence: Dependence, scale: Any, shape: Any, rate: Any = 1.0) -> None:
        self.dependence = checked_dependence(dependence)
        dim = dependence.dim
        self.scale = _for_each_column(scale, "scale", dim, low=0.0, strict=True)
        self.shape = _for_each_column(shape, "shape", dim, low=-np.inf)
        self.rate = _for_each_column(rate, "rate", dim, low=0.0, strict=True)
        self._ranks = (self.scale.ndim, self.shape.ndim, self.rate.ndim)

    @jitted
    def log_prob(self, y: Float[ArrayLike, "... d"], censored: bool = False) -> Float[Array, "..."]:
        """The log-density; −inf outside the support, or if no excess is positive.

        With ``censored``, an excess that is not positive counts only as that. Use it for families
        that put mass on the lower endpoint, as the asymmetric logistic does. NaN is a missing
        value: the result is then the law of the other columns.
        """
        points = self.dependence._points(y)
        excess = points.reshape(-1, self.dependence.dim)
        scale, shape, log_rate = self._margins(excess.dtype)
        observed, positive = ~jnp.isnan(excess), excess > 0
        mask = positive if censored else observed
        excess = jnp.where(mask, excess, 0.0)
        log_survival = gp.log_survival(excess, scale, shape)
        inside = jnp.isfinite(log_survival)
        log_p = jnp.where(observed, log_rate + jnp.where(inside, log_survival, 0.0), -jnp.inf)
        log_margins = jnp.where(mask, log_rate + gp.log_density(excess, scale, shape), 0.0)
        log_density = log_censored_density(self.dependence, log_p, mask, observed, log_rate)
        total = log_density + jnp.sum(log_margins, axis=-1)
        return jnp.where(jnp.any(positive, axis=-1), total, -jnp.inf).reshape(points.shape[:-1])

    @jitted
    def cdf(self, y: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``P(Y ≤ y) = [ℓ(max(p, ζ)) − ℓ(p)] / ℓ(ζ)``, with ζ the rates."""
        excess = self.dependence._points(y)
        scale, shape, log_rate = self._margins(excess.dtype)
        log_survival = gp.log_survival(excess, scale, shape)
        # Further down, the difference would be lost to rounding.
        ceiling = -np.log(jnp.finfo(excess.dtype).eps).item() / 2
        rate = jnp.exp(log_rate)
        p = rate * jnp.exp(jnp.minimum(log_survival, ceiling))
        stdf = self.dependence._smooth_stdf
        beyond = jnp.all(p == 0, axis=-1)
        some_above = jnp.where(beyond, 0.0, stdf(jnp.where(beyond[..., None], rate, p)))
        value = (stdf(jnp.where(p > rate, p, rate)) - some_above) / stdf(rate)
        impossible = jnp.any(log_survival == jnp.inf, axis=-1) | (value < 0)
        return jnp.where(impossible, 0.0, jnp.where(value > 1, 1.0, value))

    @jitted
    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws. A column that takes no part in an event is at its lower endpoint."""
        scale, shape, log_rate = self._margins(float)
        log_survival = self.dependence._log_exceedances(key, check_count(n, "n"), log_rate)
        return gp.excess(log_survival, scale, shape)

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        # A number for each member of a batch looks like one for each column, but `jax.vmap` adds
        # its axis to all three.
        shapes = [np.shape(value) for value in (self.scale, self.shape, self.rate)]
        added = min(len(shape) - rank for shape, rank in zip(shapes, self._ranks, strict=True))
        return shapes[0][: max(added, 0)] or super()._batch_shape

    def _margins(self, dtype: Any) -> tuple[Array, Array, Array]:
        log_rate = jnp.log(jnp.broadcast_to(jnp.asarray(self.rate, dtype), self.dependence.dim))
        return jnp.asarray(self.scale, dtype), jnp.asarray(self.shape, dtype), log_rate
