"""Means of homogeneous functions of a log-normal generator: joint tails and the Pickands mass.

For weights ``a`` that sum to 1, tilting the law of ``Y = pZ`` by ``∏ Y_j^a_j`` moves ``log Y`` to
the mean ``log p − Γa/2``, up to a common factor. The tilt's own mean is
``exp(a · log p − aᵀΓa/4)``.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ....numerics import normal, orthant
from ....numerics.logspace import logsumexp
from ....numerics.program import standard_promotion
from ..._counts import orthants
from ._variogram import covariance

Estimate = Callable[[Array, Array, Array], Array]  # of (Γ, log p, stream)

# Independent estimates are averaged until their relative standard error is below the first
# figure. If the budget leaves it above the second, there is no answer.
_WANTED_ERROR, _TOLERATED_ERROR = 1e-3, 5e-3
_FEWEST_ESTIMATES, _MOST_ESTIMATES = 8, 256
_MOST_ORTHANTS = 256
_ORTHANT_NODES = 512
_DRAWS, _COMPONENTS, _ADAPTATIONS = 4096, 256, 3
_BALANCING_STEPS = 60
# Trapezoid nodes along each axis, by the number of columns.
_GRID_SIZE = {2: 257, 3: 81, 4: 33}
_MASS_NODE_FACTOR = 16
# Stands for the logarithm of zero.
_ABSENT = -1e4


def loadings(gamma: Array) -> Array:
    """Standard normal rows, times this, have the variogram ``gamma``."""
    return jnp.pad(orthant.cholesky(covariance(gamma)).T, ((0, 0), (1, 0)))


def _balance(gamma: Array, log_p: Array, members: Any) -> Array:
    """Weights on ``members`` whose tilt centres the draws where those columns are about equal."""
    rate = 1 / (1 + jnp.linalg.norm(gamma, ord=8, axis=-1).mean() / 2)

    def weights(scores: Array) -> Array:
        return jax.nn.softmax(jnp.where(members, scores, -jnp.inf))

    def relax(scores: Array, _: None) -> tuple[Array, None]:
        return scores + rate * (weights(scores) @ gamma / 2 - log_p - scores), None

    start = jnp.zeros(np.shape(members), gamma.dtype)
    return weights(jax.lax.scan(relax, start, length=_BALANCING_STEPS)[0])


def _tilt(gamma: Array, log_p: Array, weights: Array) -> tuple[Array, Array]:
    """The centre of ``log Y`` under a tilt, and the logarithm of the tilt's mean."""
    pull = weights @ gamma
    return log_p - pull / 2, jnp.sum(weights * (log_p - pull / 4), axis=-1)


def pickands_mass(gamma: Array, nodes: int, stream: Array) -> Array:
    """``E[1 / Σ (1/Z_j)]``, under the tilt that bounds the integrand by 1 and centres it."""
    dim, level = len(gamma), jnp.zeros_like(gamma[0])
    if dim in _GRID_SIZE:
        axis = np.linspace(-7.5, 7.5, _GRID_SIZE[dim])
        grid = np.stack(np.meshgrid(*[axis] * (dim - 1)), axis=-1).reshape(-1, dim - 1)
        points = jnp.asarray(grid, gamma.dtype)
        shares = jax.nn.softmax(jnp.sum(normal.log_density(points), axis=-1))
    else:
        count = min(_MASS_NODE_FACTOR * nodes, 2**17)
        points = orthant.normal_points(count, dim - 1, stream, gamma.dtype)
        shares = jnp.full(count, 1 / count, gamma.dtype)
    weights = _balance(gamma, level, np.ones(dim, bool))
    centre, log_mean = _tilt(gamma, level, weights)
    log_z = centre + points @ loadings(gamma)
    return shares @ jnp.exp(log_mean - log_z @ weights - logsumexp(-log_z))


def _by_orthants(gamma: Array, log_p: Array, present: Array, count: int) -> Estimate:
    """``Σ_j p_j P(column j is count-th)`` under the tilt by ``Z_j``: normal probabilities."""
    columns, signs = (jnp.asarray(part) for part in orthants(len(gamma), count))
    signs = signs.astype(gamma.dtype)
    possible = present[columns[:, 0]] & jnp.all(present[columns[:, 1:]] | (signs > 0), axis=-1)
    size = jnp.where(possible, jnp.sum(present) - 1, 0)

    def problems(gamma: Array, log_p: Array, columns: Array, signs: Array) -> tuple[Array, Array]:
        block = gamma[columns[:, :, None], columns[:, None, :]]
        upper = signs * (log_p[columns[:, :1]] - log_p[columns[:, 1:]] + block[:, 0, 1:] / 2)
        return upper, covariance(block) * signs[:, :, None] * signs[:, None, :]

    # The tightest limits come first, and those of absent columns last.
    upper, sigma = problems(gamma, log_p, columns, signs)
    order = jnp.argsort(
        jnp.where(present[columns[:, 1:]], upper / sigma.diagonal(0, 1, 2) ** 0.5, jnp.inf)
    )
    columns = columns.at[:, 1:].set(jnp.take_along_axis(columns[:, 1:], order, axis=-1))
    signs = jnp.take_along_axis(signs, order, axis=-1)
    tilt = None
    if len(gamma) > 3:
        upper, sigma = problems(gamma, log_p, columns, signs)
        rows = (upper, orthant.cholesky(sigma), size)
        tilt = jax.lax.map(lambda row: orthant.minimax_tilt(*row), rows)

    # If every column must be extreme, none is absent.
    used = None if count == len(gamma) else size

    def estimate(gamma: Array, log_p: Array, stream: Array) -> Array:
        upper, sigma = problems(gamma, log_p, columns, signs)
        streams = stream + 257 * jnp.arange(len(columns))
        log_chances = orthant.log_probability(
            upper, orthant.cholesky(sigma), used, streams, _ORTHANT_NODES, tilt
        )
        return logsumexp(jnp.where(possible, log_p[columns[:, 0]] + log_chances, -jnp.inf))

    return estimate


def _by_mixture(gamma: Array, log_p: Array, present: Array, count: int) -> Estimate:
    """Importance sampling from a mixture of tilts, fitted to pilot draws."""
    dim = len(gamma)

    def draw(gamma: Array, log_p: Array, weights: Array, stream: Array) -> tuple[Array, Array]:
        centres, log_means = _tilt(gamma, log_p, weights)
        points = orthant.normal_points(_DRAWS, dim - 1, stream, gamma.dtype)
        log_y = jnp.repeat(centres, _DRAWS // _COMPONENTS, axis=0) + points @ loadings(gamma)
        log_mixture = logsumexp(log_y @ weights.T - log_means) - math.log(_COMPONENTS)
        return log_y, jax.lax.top_k(log_y, count)[0][:, -1] - log_mixture

    def adapt(weights: Array, stream: Array) -> tuple[Array, None]:
        log_y, log_ratio = draw(gamma, log_p, weights, stream)
        # Flattened shares keep the mixture from collapsing onto a few lucky draws.
        reach = jnp.cumsum(jax.nn.softmax(0.7 * log_ratio))
        picked = log_y[jnp.searchsorted(reach, (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS)]
        leading = picked >= jax.lax.top_k(picked, count)[0][:, -1:]
        sharp = _balance(gamma, log_p, leading)
        # When many sets of columns matter about equally, their average serves them all.
        blend = np.resize([1.0, 0.0, 1.0, 0.5], _COMPONENTS)[:, None].astype(gamma.dtype)
        return blend * sharp + (1 - blend) * jnp.mean(sharp, axis=0), None

    seeds = jnp.argsort(~present)[jnp.arange(_COMPONENTS) % jnp.maximum(jnp.sum(present), 1)]
    likely = log_p - gamma[seeds] / 2
    start = _balance(gamma, log_p, likely >= jax.lax.top_k(likely, count)[0][:, -1:])
    weights, _ = jax.lax.scan(adapt, start, _MOST_ESTIMATES + jnp.arange(_ADAPTATIONS))

    def estimate(gamma: Array, log_p: Array, stream: Array) -> Array:
        return logsumexp(draw(gamma, log_p, weights, stream)[1]) - math.log(_DRAWS)

    return estimate


def _average(estimate: Callable[[Array], tuple[Array, Any]], like: Any) -> tuple[Array, Any]:
    """The log mean of estimates, drawn until it is accurate, and its gradient.

    ``estimate(stream)`` gives a logarithm and its gradient, with the dtype and shapes of ``like``.
    """

    def error(logs: Array, done: Array) -> Array:
        shares = jax.nn.softmax(logs)
        return jnp.sqrt(jnp.maximum(done * jnp.sum(shares**2) - 1, 0) / (done - 1))

    def unfinished(state: tuple[Array, Array, Any]) -> Array:
        done, logs, _ = state
        noisy = error(logs, done) > _WANTED_ERROR
        return (done < _FEWEST_ESTIMATES) | (noisy & (done < _MOST_ESTIMATES))

    def add(state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        done, logs, mean = state
        value, gradient = estimate(done)
        logs = logs.at[done].set(value)
        share = jnp.exp(value - logsumexp(logs))
        return done + 1, logs, jax.tree.map(lambda m, g: m + share * (g - m), mean, gradient)

    logs = jnp.full(_MOST_ESTIMATES, -jnp.inf, like[0].dtype)
    start = (jnp.zeros((), int), logs, jax.tree.map(jnp.zeros_like, like[1]))
    done, logs, gradient = jax.lax.while_loop(unfinished, add, start)
    value = logsumexp(logs) - jnp.log(done.astype(logs.dtype))
    return jnp.where(error(logs, done) <= _TOLERATED_ERROR, value, jnp.nan), gradient


def _estimator(gamma: Array, log_p: Array, present: Array, count: int) -> Estimate:
    few = len(gamma) * math.comb(len(gamma) - 1, count - 1) <= _MOST_ORTHANTS or count == len(gamma)
    method = _by_orthants if few else _by_mixture
    return method(*jax.lax.stop_gradient((gamma, log_p)), present, count)


@functools.partial(jax.custom_jvp, nondiff_argnums=(3,))
def _log_at_least(gamma: Array, log_p: Array, present: Array, count: int) -> Array:
    estimate = _estimator(gamma, log_p, present, count)
    return _average(lambda stream: (estimate(gamma, log_p, stream), ()), (gamma, ()))[0]


@_log_at_least.defjvp
@standard_promotion()
def _log_at_least_jvp(count: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    gamma, log_p, present = primals
    estimate = jax.value_and_grad(_estimator(gamma, log_p, present, count), argnums=(0, 1))
    value, slopes = _average(lambda stream: estimate(gamma, log_p, stream), (gamma, (gamma, log_p)))
    return value, jnp.sum(slopes[0] * tangents[0]) + jnp.sum(slopes[1] * tangents[1])


@functools.partial(jax.jit, static_argnums=2)
def at_least(gamma: Array, p: Array, count: int) -> Array:
    """The mean of the ``count``-th largest ``p_j Z_j``: exact up to three columns.

    Above that it is NaN if its estimated relative standard error stays over 0.5%.
    """
    enough = jnp.sum(~(p <= 0)) >= count
    present = ~(p <= 0) | ~enough
    log_p = jnp.where(present, jnp.log(jnp.where(p <= 0, 1.0, p)), _ABSENT)
    if len(gamma) <= 3:
        log_value = _estimator(gamma, log_p, present, count)(gamma, log_p, jnp.zeros((), int))
    else:
        log_value = _log_at_least(gamma, jnp.where(enough, log_p, 0.0), present, count)
    return jnp.where(enough, jnp.exp(log_value), 0.0)
