"""The laws of the core as NumPyro distributions. They follow the caller's precision."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import validate_sample

from .. import distributions
from ..copulas import Archimedean, draws_from_log
from ..dependence import Dependence, checked_dependence
from ..distributions import in_simplex, interior_angles
from ..margins import gp
from ..numerics.arrays import as_float, is_traced
from ..numerics.program import standard_promotion
from ..numerics.random import exponential
from ..parameters import checked_parameter
from ._batch import Batch

Shape = tuple[int, ...]


class _Exceedance(constraints.ParameterFreeConstraint):
    """Vectors with a positive entry. The others may be missing, or −inf."""

    event_dim = 1

    def __call__(self, x: Any) -> Any:
        return (x > 0).any(axis=-1)

    def feasible_like(self, prototype: Any) -> Array:
        return jnp.ones_like(prototype)


_EXCEEDANCE = _Exceedance()


def _checked(value: Any, name: str, low: float) -> Any:
    return checked_parameter(value, name, ndim=np.ndim(value), low=low, strict=low == 0)


def _for_each_column(value: Any, name: str, dim: int, low: float) -> Any:
    array = as_float(value) if isinstance(value, list | tuple) and is_traced(value) else value
    if np.shape(array)[-1:] not in ((), (1,), (dim,)):
        raise ValueError(
            f"{name} must be one number, or have a last axis for the {dim} columns; got shape "
            f"{np.shape(array)}"
        )
    checked = _checked(array, name, low)
    return checked + np.zeros(dim, checked.dtype)


class GeneralizedPareto(Distribution):
    """The law of an excess: ``P(Y > y) = (1 + shape · y / scale)^(−1/shape)`` for ``y ≥ 0``.

    A positive shape is a heavy tail. It is stored as ``concentration``, since NumPyro's
    distributions already have a method called ``shape``.

    >>> round(float(mvgp.bayes.GeneralizedPareto(2.0, 0.0).log_prob(1.0)), 3)
    -1.193
    """

    arg_constraints: ClassVar = {"scale": constraints.positive, "concentration": constraints.real}
    reparametrized_params: ClassVar = ["scale", "concentration"]

    def __init__(self, scale: Any, shape: Any, *, validate_args: bool | None = None) -> None:
        self.scale = as_float(_checked(scale, "scale", 0.0))
        self.concentration = as_float(_checked(shape, "shape", -np.inf))
        batch_shape = np.broadcast_shapes(self.scale.shape, self.concentration.shape)
        super().__init__(batch_shape, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        """Up to ``−scale / shape`` if the shape is negative."""
        if is_traced(self.concentration) or np.any(np.asarray(self.concentration) >= 0):
            return constraints.nonnegative  # a latent site needs one kind of bound for its batch
        return constraints.interval(0.0, self.icdf(1.0))

    @standard_promotion()
    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Array:
        return gp.excess(-exponential(key, self.shape(sample_shape)), *self._parameters)

    @standard_promotion()
    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        excess = as_float(value)
        return jnp.where(excess < 0, -jnp.inf, gp.log_density(excess, *self._parameters))

    @standard_promotion()
    def cdf(self, value: ArrayLike) -> Array:
        return -jnp.expm1(gp.log_survival(jnp.maximum(as_float(value), 0.0), *self._parameters))

    @standard_promotion()
    def icdf(self, q: ArrayLike) -> Array:
        return gp.excess(jnp.log1p(-as_float(q)), *self._parameters)

    @property
    def mean(self) -> Array:
        return jnp.where(self.concentration < 1, self.scale / (1 - self.concentration), jnp.inf)

    @property
    def variance(self) -> Array:
        finite = self.concentration < 0.5
        return jnp.where(finite, self.mean**2 / (1 - 2 * self.concentration), jnp.inf)

    @property
    def _parameters(self) -> tuple[Array, Array]:
        return self.scale, self.concentration


class MultivariateGP(Distribution):
    """`mvgp.MultivariateGP` for NumPyro: excesses over thresholds, given that one is positive.

    ``scale``, ``shape`` (stored as ``concentration``) and ``rate`` have the columns on their last
    axis. Their leading axes, and those of the family's parameters, are the batch. With
    ``censored``, an excess that is not positive counts only as that, and is drawn as 0. NaN is a
    missing value.

    >>> law = mvgp.bayes.MultivariateGP(mvgp.Logistic(jnp.array([1.5, 2.0, 4.0]), 2), 1.0, 0.1)
    >>> law.batch_shape, law.event_shape
    ((3,), (2,))
    """

    arg_constraints: ClassVar = {
        "scale": constraints.independent(constraints.positive, 1),
        "concentration": constraints.real_vector,
        "rate": constraints.independent(constraints.positive, 1),
    }
    support = _EXCEEDANCE
    pytree_data_fields = ("dependence", "scale", "concentration", "rate")
    pytree_aux_fields = ("censored",)

    def __init__(
        self,
        dependence: Dependence,
        scale: Any,
        shape: Any,
        rate: Any = 1.0,
        *,
        censored: bool = False,
        validate_args: bool | None = None,
    ) -> None:
        self.dependence, self.censored = checked_dependence(dependence), bool(censored)
        dim = dependence.dim
        self.scale = _for_each_column(scale, "scale", dim, 0.0)
        self.concentration = _for_each_column(shape, "shape", dim, -np.inf)
        self.rate = _for_each_column(rate, "rate", dim, 0.0)
        super().__init__(self._batch.shape, (dim,), validate_args=validate_args)

    @property
    def reparametrized_params(self) -> list[str]:
        """``rate`` is among them if, and only if, the family's own parameters are."""
        smooth = "exceedances" in self.dependence._reparametrised
        return ["scale", "concentration", "rate"] if smooth else ["scale", "concentration"]

    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Array:
        draws = self._batch.sample(distributions.MultivariateGP.sample, key, sample_shape)
        return jnp.maximum(draws, 0.0) if self.censored else draws

    def log_prob(self, value: ArrayLike) -> Array:
        """−inf outside the support."""
        return self._batch.evaluate(lambda law, y: law.log_prob(y, self.censored), value)

    @property
    def _batch(self) -> Batch:
        margins = (self.scale, self.concentration, self.rate)
        return Batch.of(self.dependence).extended(distributions.MultivariateGP, *margins)


class _OnSimplex(Distribution):
    """A family's density inside the simplex, divided by its mass."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = constraints.simplex
    pytree_data_fields = ("dependence",)

    _log_density: ClassVar[Any]
    _log_directions: ClassVar[Any]

    def __init__(self, dependence: Dependence, *, validate_args: bool | None = None) -> None:
        self.dependence = checked_dependence(dependence)
        super().__init__(Batch.of(dependence).shape, (dependence.dim,), validate_args=validate_args)

    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Array:
        logs = Batch.of(self.dependence).sample(self._log_directions, key, sample_shape)
        if not is_traced(logs) and np.isnan(logs).any():
            raise ValueError(f"{self.dependence!r} has too little mass inside the simplex to draw")
        return draws_from_log(jax.nn.log_softmax(logs))

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return Batch.of(self.dependence).evaluate(self._log_density, value)


class Angular(_OnSimplex):
    """The law of the angle ``z ∝ 1/p`` of a very large event, given that every ``z_j > 0``.

    Its density is ``l(z) / d*``, that of `mvgp.likelihoods.angular`.

    >>> round(float(mvgp.bayes.Angular(mvgp.Logistic(2.0, 2)).log_prob(jnp.array([0.5, 0.5]))), 2)
    0.35
    """

    @property
    def has_rsample(self) -> bool:
        """Whether draws have gradients in the family's parameters."""
        return "generator" in self.dependence._reparametrised

    @staticmethod
    def _log_density(family: Dependence, z: Array) -> Array:
        return family.log_angular_density(z) - jnp.log(family.angular_mass())

    @staticmethod
    def _log_directions(family: Dependence, key: PRNGKeyArray, n: int) -> Array:
        return interior_angles(family, key, n)[0]


class Pickands(_OnSimplex):
    """The law of the angle ``z = p / Σp``, given that ``Σp`` is small.

    Its density is ``φ(z) / μ``, that of `mvgp.likelihoods.pickands`.

    >>> round(float(mvgp.bayes.Pickands(mvgp.Logistic(2.0, 2)).log_prob(jnp.array([0.5, 0.5]))), 2)
    0.63
    """

    @property
    def has_rsample(self) -> bool:
        """False: its sampler rejects proposals."""
        return False

    @staticmethod
    def _log_density(family: Dependence, z: Array) -> Array:
        return family.log_pickands_density(z) - jnp.log(family.pickands_mass())

    @staticmethod
    def _log_directions(family: Dependence, key: PRNGKeyArray, n: int) -> Array:
        return in_simplex(family, key, n)[0]


class Copula(Distribution):
    """An Archimedean copula as a law on the unit cube.

    For a batch, build the copula under ``jax.vmap``.

    >>> copulas = jax.vmap(lambda theta: mvgp.copulas.Clayton(theta, 2))(jnp.array([1.0, 3.0]))
    >>> mvgp.bayes.Copula(copulas).batch_shape
    (2,)
    """

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = constraints.independent(constraints.unit_interval, 1)
    pytree_data_fields = ("copula",)

    def __init__(self, copula: Archimedean, *, validate_args: bool | None = None) -> None:
        if not isinstance(copula, Archimedean):
            raise ValueError(
                f"copula must be Archimedean, such as mvgp.copulas.Gumbel(2.0, 3); got {copula!r}"
            )
        self.copula = copula
        super().__init__(self._batch.shape, (copula.dim,), validate_args=validate_args)

    def sample(self, key: PRNGKeyArray, sample_shape: Shape = ()) -> Array:
        return self._batch.sample(lambda copula, key, n: copula.sample(key, n), key, sample_shape)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return self._batch.evaluate(lambda copula, u: copula.log_prob(u), value)

    def cdf(self, value: ArrayLike) -> Array:
        return self._batch.evaluate(lambda copula, u: copula.cdf(u), value)

    @property
    def _batch(self) -> Batch:
        names = tuple(self.copula._limits())
        return Batch(
            lambda *values: self.copula._with_parameters(dict(zip(names, values, strict=True))),
            tuple(map(self.copula._parameter, names)),
            (0,) * len(names),
        )
