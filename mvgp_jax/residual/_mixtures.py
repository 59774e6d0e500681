"""Frick's mixtures of a bivariate GP law with a law whose margins have lighter tails."""

import abc
from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..copulas import Joe
from ..dependence import AsymmetricLogistic, Dependence, Independence, Logistic, checked_dependence
from ..numerics.arrays import as_float, namespace
from ..parameters import checked_parameter, require
from ._expansion import Expanded, ExpansionTerm, log_row_size


class _Mixture(Expanded):
    """``H(x) = p W(x/p) + (1 − p) K(x/p)`` on ``[−p, 0]²``; K has the margins ``1 − |x|^a``."""

    p: Any
    a: Any
    dependence: Dependence | None
    dim: ClassVar[int] = 2  # type: ignore[misc]

    _parameter_ndim: ClassVar = {"p": 0, "a": 0}

    def __init__(self, p: ArrayLike, a: ArrayLike, dependence: Dependence | None = None) -> None:
        self.p = checked_parameter(p, "p", ndim=0, low=0.0, high=1.0, strict=True)
        self.p = require(self.p, lambda p: p < 1, "p must be less than 1, or nothing is mixed in")
        self.a = checked_parameter(a, "a", ndim=0, low=1.0, strict=True)
        if dependence is not None and checked_dependence(dependence).dim != 2:
            raise ValueError(f"dependence must have two columns, not {dependence.dim}")
        self.dependence = dependence

    def cdf(self, x: Float[ArrayLike, "... 2"]) -> Float[Array, "..."]:
        """``H(x)``, for ``x`` in ``[−p, 0]²`` with ``ℓ(−x) ≤ p``."""
        return 1 - self._any_exceeds(-self._points(x))

    def attractor(self) -> Dependence:
        return Independence(2) if self.dependence is None else self.dependence

    def eta(self) -> Float[Array, ""]:
        dependent = self.attractor().joint_tail(jnp.ones(2)) > 32 * jnp.finfo(as_float(1)).eps
        return jnp.where(dependent, 1.0, 1 / (1 + self.expansion()[-1].beta))

    @abc.abstractmethod
    def _either_in_kernel(self, tails: Array) -> Array:
        """``1 − K``, from its marginal tail probabilities."""

    def _any_exceeds(self, p: Array) -> Array:
        weight, power = jnp.asarray(self.p, p.dtype), jnp.asarray(self.a, p.dtype)
        kernel = self._either_in_kernel((p / weight) ** power)
        return self.attractor().stdf(p) + (1 - weight) * kernel

    def _term(self, order: int, shape: Any) -> ExpansionTerm:
        """The term that comes from ``shape(z^a)``, a part of ``1 − K`` homogeneous of ``order``."""
        weight, power = jnp.asarray(self.p, float), jnp.asarray(self.a, float)
        beta = order * power - 1
        scale = (1 + beta) * (1 - weight) / weight ** (1 + beta)
        return ExpansionTerm(
            beta,
            lambda c: beta * jnp.log(-as_float(c)),
            lambda z: scale * shape(self._points(z) ** power),
        )

    def _kernel_share(self, n: ArrayLike) -> Any:
        """K's share of the extremes, for rows in which ``n^(1−a)`` is constant."""
        if self.dependence is not None:
            raise ValueError("the triangular limit is known only for dependence=None")
        log_n = log_row_size(n)
        kernel = (1 - self.p) * namespace(self.a, log_n).exp((1 - self.a) * log_n)
        return kernel / (self.p + kernel)


class ProductMixture(_Mixture):
    """``H(x) = p W(x/p) + (1 − p) ∏ (1 − |x_j/p|^a)``, for 0 < p < 1 and a > 1.

    W is the GP law of ``dependence``, by default tail independence. The expansion is exact. Its
    first term has Ã = 0, so the second one sets ``β = 2a − 1``.

    >>> round(float(mvgp.residual.ProductMixture(0.6, 1.5).beta()), 4)
    2.0
    """

    def expansion(self) -> tuple[ExpansionTerm, ...]:
        return self._term(1, lambda u: u.sum(-1)), self._term(2, lambda u: -u.prod(-1))

    def triangular_limit(self, n: ArrayLike) -> Dependence:
        """Independence, for rows in which a falls to 1; only the margins are rescaled."""
        self._kernel_share(n)
        return Independence(2)

    def _either_in_kernel(self, tails: Array) -> Array:
        return tails.sum(-1) - tails.prod(-1)


class JoeMixture(_Mixture):
    """`ProductMixture` with Joe's copula, θ > 1, in place of the product. ``β = a − 1``.

    >>> round(float(mvgp.residual.JoeMixture(0.6, 1.5, 2.0).beta()), 4)
    0.5
    """

    theta: Any

    _parameter_ndim: ClassVar = {"p": 0, "a": 0, "theta": 0}

    def __init__(
        self, p: ArrayLike, a: ArrayLike, theta: ArrayLike, dependence: Dependence | None = None
    ) -> None:
        super().__init__(p, a, dependence)
        self.theta = checked_parameter(theta, "theta", ndim=0, low=1.0, strict=True)

    def expansion(self) -> tuple[ExpansionTerm, ...]:
        return (self._term(1, Logistic(self.theta, 2).stdf),)

    def triangular_limit(self, n: ArrayLike) -> Dependence:
        """The asymmetric logistic law with ``ψ = 1 − 1/σ``, for ``σ = 1 + n^(1−a) (1 − p)/p``.

        It is the limit of the maxima times σ, for rows in which ``n^(1−a)`` is constant.
        """
        share = self._kernel_share(n)
        return AsymmetricLogistic(self.theta, namespace(share).full(2, share))

    def _either_in_kernel(self, tails: Array) -> Array:
        return Joe(self.theta, 2).threshold_stdf(tails, 1.0)
