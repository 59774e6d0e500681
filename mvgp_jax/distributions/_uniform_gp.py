"""Michel's (2006) generalized Pareto law with uniform margins."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from ..dependence import Dependence, Logistic, checked_dependence, log_angles, log_density
from ..numerics.arrays import check_count, is_traced
from ..numerics.logspace import safe_log
from ..numerics.program import jitted
from ..numerics.random import log_uniform_simplex, not_differentiable, open_uniform
from ..parameters import Model, checked_parameter
from . import _conditional_samplers


def _checked_limit(value: Any, name: str) -> Array:
    return jnp.asarray(
        checked_parameter(value, name, ndim=0, low=0.0, high=1.0, strict=True), float
    )


@jitted
def _unit_ball(family: Logistic, key: PRNGKeyArray, n: int) -> Array:
    # Shi's angles amount to a uniform point of the simplex, raised to the power 1/λ.
    angle_key, radius_key = jax.random.split(key)
    log_angle = log_uniform_simplex(angle_key, n, family.dim) / jnp.asarray(family.lam, float)
    return -open_uniform(radius_key, (n, 1)) * jnp.exp(log_angle)


class UniformGP(Model):
    """``W(x) = 1 − ℓ(−x)`` near the origin of the negative orthant, with uniform margins.

    ``x = −p`` for tail probabilities ``p``. Above two columns ``W`` is a distribution function
    only on the cube ``p_j ≤ 1/ℓ(1, …, 1)``, which holds ``p_j ≤ 1/d``; with two, wherever
    ``ℓ(p) ≤ 1``. A point outside raises ``ValueError``, or gives NaN under ``jit``.

    >>> law = mvgp.UniformGP(mvgp.Logistic(2.0, 2))
    >>> round(float(law.cdf([-0.03, -0.04])), 4)
    0.95
    """

    dependence: Dependence

    def __init__(self, dependence: Dependence) -> None:
        self.dependence = checked_dependence(dependence)

    def cdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``P(X ≤ x) = 1 − ℓ(−x)``."""
        return self._near_origin(x, lambda p: 1 - self.dependence.stdf(p))

    def sf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``P(X_j > x_j for every j)``."""
        return self._near_origin(x, self.dependence.joint_tail)

    def log_prob(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        """``log ℓ_all(−x)``, and −inf if a coordinate is positive."""
        value = self._near_origin(x, lambda p: log_density(self.dependence, safe_log(p)))
        return jnp.where(jnp.any(self.dependence._points(x) > 0, axis=-1), -jnp.inf, value)

    @jitted
    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` draws with uniform margins, exactly of this law on the cube ``p_j ≤ 1/ℓ(1, …, 1)``.

        Where ``W`` says nothing, past the cube, a coordinate is uniform and independent.
        """
        tail_key, rest_key = jax.random.split(key)
        dim, edge = self.dependence.dim, 1 / self.dependence.extremal_coefficient()
        relative = self.dependence._log_exceedances(tail_key, check_count(n, "n"), jnp.zeros(dim))
        rest = edge + (1 - edge) * open_uniform(rest_key, (n, dim))
        draws = -jnp.where(relative < 0, edge * jnp.exp(relative), rest)
        return not_differentiable(draws, self, "UniformGP.sample")

    @jitted
    def sample_angles(self, key: PRNGKeyArray, n: int) -> Float[Array, "n d"]:
        """``n`` exact draws from the angular measure, scaled to mass 1. Its faces are included."""
        generator = self.dependence.log_tilted_generator
        return jnp.exp(log_angles(generator, key, check_count(n, "n"), self.dependence.dim))

    def sample_ball(self, key: PRNGKeyArray, n: int, c: ArrayLike) -> Float[Array, "n d"]:
        """``n`` draws given ``‖x‖_λ < c``, by Shi's method. For the logistic family only."""
        if not isinstance(self.dependence, Logistic):
            raise ValueError(
                "Shi's sampler on the ball is for the logistic family, not "
                f"{type(self.dependence).__name__}; use sample_simplex or sample_cube"
            )
        return _checked_limit(c, "c") * _unit_ball(self.dependence, key, check_count(n, "n"))

    def sample_cube(self, key: PRNGKeyArray, n: int, t: ArrayLike) -> Float[Array, "n d"]:
        """``n`` exact draws given that every ``x_j > −t``."""
        return self._given(_conditional_samplers.in_cube, key, n, _checked_limit(t, "t"))

    def sample_simplex(self, key: PRNGKeyArray, n: int, c: ArrayLike) -> Float[Array, "n d"]:
        """``n`` exact draws given ``Σ x_j > −c``, from the family's generator."""
        return self._given(_conditional_samplers.in_simplex, key, n, _checked_limit(c, "c"))

    def sample_by_rejection(
        self, key: PRNGKeyArray, n: int, c: ArrayLike, *, bound: ArrayLike | None = None
    ) -> Float[Array, "n d"]:
        """The law of `sample_simplex` by Michel's rejection method, which needs no generator.

        It accepts a share ``μ (d − 1)! / max φ`` of its proposals, and refuses a Pickands density
        φ that is unbounded. For a family of your own, give an upper ``bound`` on φ.
        """
        bounded = self.dependence._has_bounded_pickands_density()
        if bounded is None and bound is None:
            raise ValueError(
                f"whether the Pickands density of {type(self.dependence).__name__} is bounded is "
                "not known; pass its upper limit as bound"
            )
        if bounded is not None and not is_traced(bounded) and not bounded:
            raise ValueError(
                f"the Pickands density of {self.dependence!r} is unbounded, so rejection cannot "
                "sample it; use sample_simplex"
            )
        options = (bound, True if bounded is None else bounded)
        sampler = _conditional_samplers.by_rejection
        return self._given(sampler, key, n, _checked_limit(c, "c"), *options)

    def relative_frequency(
        self,
        key: PRNGKeyArray,
        n: int,
        inside: Callable[[Float[Array, "n d"]], Bool[Array, " n"]],
        t: ArrayLike,
    ) -> Float[Array, ""]:
        """The share of ``n`` unconditional draws in a region of the cube ``x_j > −t``.

        ``inside`` says which points are in the region. Draws from the cube, divided by its
        probability, have this law near the origin (Michel's Algorithm 3.3.4).
        """
        edge = _checked_limit(t, "t")
        points = self.sample_cube(key, n, edge) / self.sf(jnp.full(self.dependence.dim, -edge))
        share = jnp.mean(inside(points) & jnp.all(points > -edge, axis=-1), dtype=points.dtype)
        share = jnp.where(jnp.isnan(points).any(), jnp.nan, share)
        return not_differentiable(share, points, "A relative frequency")

    def _given(self, sampler: Any, key: PRNGKeyArray, n: int, limit: Array, *options: Any) -> Array:
        log_p, acceptance = sampler(self.dependence, key, check_count(n, "n"), *options)
        if not is_traced(log_p) and np.isnan(log_p).any():
            if acceptance * _conditional_samplers.MOST_DRAWS > log_p.size:
                raise ValueError("the Pickands density exceeds its bound; pass a larger one")
            raise ValueError(
                f"only a share {float(acceptance):.2g} of the proposals for {self.dependence!r} "
                f"would be accepted, too few for {n} draws; ask for fewer, or use another sampler"
            )
        return -limit * jnp.exp(log_p)

    def _near_origin(self, x: Any, function: Callable[[Array], Array]) -> Array:
        points = self.dependence._points(x)
        p = jnp.where(points > 0, 0.0, -points)
        if self.dependence.dim == 2:
            reach = self.dependence.stdf(p)
        else:
            reach = jnp.max(p, axis=-1) * self.dependence.extremal_coefficient()
        outside = (reach > 1 + 8 * jnp.finfo(p.dtype).eps) | jnp.any(p > 1, axis=-1)
        if not is_traced(outside) and np.any(outside):
            point = np.asarray(points)[np.asarray(outside)][0]
            edge = -1 / float(self.dependence.extremal_coefficient())
            raise ValueError(
                f"W is not a distribution function at {point}: keep coordinates above {edge:.4g}"
            )
        return jnp.where(outside, jnp.nan, function(p))
