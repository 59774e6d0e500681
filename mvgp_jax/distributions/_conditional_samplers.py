"""Tail probabilities drawn given that they all are small, on the scale where the limit is 1.

Each sampler returns its draws' logarithms and its acceptance rate. If that is too low to finish,
the draws are NaN.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..dependence import Dependence, log_angles, log_density, propose_exceedances
from ..numerics.gradients import frozen, reversible
from ..numerics.optimise import minimise
from ..numerics.program import jitted
from ..numerics.random import (
    batch_size,
    collect_accepted,
    exponential,
    log_uniform_simplex,
    not_differentiable,
)

# The most random numbers that one call may need: a few minutes' work.
MOST_DRAWS = 4e9
_SEARCH_POINTS = 2048
_HEADROOM = 0.01


def _collect(
    key: PRNGKeyArray,
    propose: Callable[[PRNGKeyArray], tuple[Array, Array]],
    shape: tuple[int, int],
    acceptance: Array,
) -> Array:
    feasible = acceptance * MOST_DRAWS > float(math.prod(shape))

    def guarded(key: PRNGKeyArray) -> tuple[Array, Array]:
        draws, rejected = propose(key)
        return jnp.where(feasible, draws, jnp.nan), rejected & feasible

    return collect_accepted(key, guarded, shape[0])


def _rejecting(sampler: Callable[..., tuple[Array, Array]]) -> Callable[..., tuple[Array, Array]]:
    """Compile a sampler whose rejections depend on the parameters, and refuse its gradient."""

    @jitted
    def marked(dependence: Dependence, *arguments: Any) -> tuple[Array, Array]:
        draws, acceptance = sampler(*frozen((dependence, *arguments)))
        what = "A sampler that rejects proposals outside a region"
        return not_differentiable(draws, dependence, what), acceptance

    return marked


def _proposals(dim: int) -> int:
    return batch_size(2**14, dim)


def _within(
    dependence: Dependence, key: PRNGKeyArray, n: int, size: Callable[[Array], Array], mass: Array
) -> tuple[Array, Array]:
    """Draws from a region of the unit cube, where ``size`` of the logarithms is negative.

    Every column exceeds there, so proposals given that one column does cover all of it.
    """
    dim, generator = dependence.dim, dependence.log_tilted_generator

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        draws, _ = propose_exceedances(generator, key, _proposals(dim), jnp.zeros(dim))
        return draws, size(draws) >= 0

    return _collect(key, propose, (n, dim), mass), mass


@_rejecting
def in_cube(dependence: Dependence, key: PRNGKeyArray, n: int) -> tuple[Array, Array]:
    mass = dependence.joint_tail(jnp.ones(dependence.dim))
    return _within(dependence, key, n, lambda log_p: jnp.max(log_p, axis=-1), mass)


@_rejecting
def in_simplex(dependence: Dependence, key: PRNGKeyArray, n: int) -> tuple[Array, Array]:
    mass = dependence.pickands_mass()
    return _within(dependence, key, n, lambda log_p: jax.nn.logsumexp(log_p, axis=-1), mass)


@jitted
def interior_angles(dependence: Dependence, key: PRNGKeyArray, n: int) -> tuple[Array, Array]:
    """Draws from the angular measure, given that no coordinate is zero."""
    dim, share = dependence.dim, frozen(dependence).angular_mass() / dependence.dim

    def draw(family: Dependence, key: PRNGKeyArray, share: Array) -> Array:
        def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
            logs = log_angles(family.log_tilted_generator, key, batch_size(n, dim), dim)
            return logs, jnp.isneginf(logs).any(axis=-1)

        return _collect(key, propose, (n, dim), share)

    if "generator" in dependence._reparametrised:
        return reversible(draw, dependence, key, share), share
    what = f"The sampler of {type(dependence).__name__}'s angles inside the simplex"
    return not_differentiable(draw(frozen(dependence), key, share), dependence, what), share


def _log_greatest_density(dependence: Dependence) -> Array:
    """The maximum of log φ, climbed to from the centre or the best of some spread-out points."""
    dim = dependence.dim
    spread = jnp.linspace(0.0, 3.0, _SEARCH_POINTS)[:, None]
    starts = jax.nn.log_softmax(
        spread * log_uniform_simplex(jax.random.key(0), _SEARCH_POINTS, dim)
    )
    start = starts[jnp.argmax(log_density(dependence, starts))]
    cost = jax.value_and_grad(lambda x: -log_density(dependence, jax.nn.log_softmax(x)))
    limit = jnp.full(dim, 30.0, start.dtype)
    return -minimise(cost, start, -limit, limit, jnp.eye(dim) / 10, max_evaluations=200).value


@_rejecting
def by_rejection(
    dependence: Dependence, key: PRNGKeyArray, n: int, bound: Any, bounded: Any
) -> tuple[Array, Array]:
    """Michel's sampler. A density over ``bound`` gives NaN, rather than a truncated law."""
    dim, size = dependence.dim, _proposals(dependence.dim)
    log_bound = _log_greatest_density(dependence) + _HEADROOM if bound is None else jnp.log(bound)
    acceptance = dependence.pickands_mass() * jnp.exp(math.lgamma(dim) - log_bound)

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        angle_key, scalar_key = jax.random.split(key)
        log_z = log_uniform_simplex(angle_key, size, dim)
        log_trial, log_radius = -exponential(scalar_key, (2, size))
        log_ratio = log_density(dependence, log_z) - log_bound
        draws = jnp.where(log_ratio[:, None] > 1e-6, jnp.nan, log_z + log_radius[:, None])
        return draws, log_trial > log_ratio

    acceptance = jnp.where(bounded, acceptance, 0.0)
    return _collect(key, propose, (n, dim), acceptance), acceptance
