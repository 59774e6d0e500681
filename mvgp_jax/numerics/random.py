"""Random draws. Gamma and stable ones come as logarithms, because small shapes underflow.

A draw has a derivative only if the mean of that derivative is the derivative of the mean.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from .arrays import as_float
from .gradients import no_gradient
from .program import standard_promotion

_LEAST_LOG_GAP = -70.0
_BATCH_ELEMENTS = 2**15


def not_differentiable(draws: Array, parameters: Any, what: str, advice: str = "") -> Array:
    """Mark ``draws`` that jump as ``parameters`` move, so that `jax.grad` says so."""
    reason = (
        f"{what} cannot be reparametrised: the draws jump as the parameters move, so a gradient "
        f"through them would be wrong. {advice}To hold the draws fixed, as for a score-function "
        "estimate, apply jax.lax.stop_gradient to the parameters."
    )
    return no_gradient(draws, parameters, reason)


def open_uniform(key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    """Uniform draws that are neither 0 nor 1, so both tails have finite logarithms."""
    if jnp.result_type(float) == jnp.float64:
        return _split_mix(key, shape)
    return jax.random.uniform(key, shape) + 2.0**-24


def _split_mix(key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    """SplitMix64 (Steele, Lea and Flood, 2014), seeded by the key. JAX's is slow on a CPU."""
    counter = jax.lax.iota(jnp.uint64, math.prod(shape)).reshape(shape)
    bits = jax.random.bits(key, (), jnp.uint64) + counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    from_one_to_two = ((bits ^ (bits >> 31)) >> 12) | np.uint64(0x3FF0000000000000)
    return jax.lax.bitcast_convert_type(from_one_to_two, jnp.float64) - (1 - 2.0**-53)


def exponential(key: PRNGKeyArray, shape: tuple[int, ...]) -> Array:
    """Strictly positive standard exponential draws."""
    return -jnp.log(open_uniform(key, shape))


def log_uniform_simplex(key: PRNGKeyArray, n: int, dim: int) -> Array:
    """Logarithms of ``n`` uniform points of the simplex."""
    parts = exponential(key, (n, dim))
    return jnp.log(parts / jnp.sum(parts, axis=-1, keepdims=True))


def choose(key: PRNGKeyArray, log_weight: Array, count: int) -> Array:
    """``count`` positions, drawn with chances ∝ ``exp(log_weight)``."""
    reach = jnp.cumsum(jax.nn.softmax(log_weight))
    method = "compare_all" if len(reach) <= 16 else "scan"
    return jnp.searchsorted(reach[:-1], reach[-1] * open_uniform(key, (count,)), method=method)


def batch_size(count: int, dim: int) -> int:
    """How many rows to draw at once: enough to vectorise, few enough to stay in cache."""
    return max(min(count, _BATCH_ELEMENTS // dim), 16)


def in_batches(
    key: PRNGKeyArray, draw: Callable[[PRNGKeyArray], Array], count: int, size: int
) -> Array:
    """``count`` rows from ``draw``, which gives ``size`` at a time."""
    batches = jax.lax.map(draw, jax.random.split(key, -(-count // size)))
    return batches.reshape(-1, *batches.shape[2:])[:count]


def until_accepted(
    key: PRNGKeyArray, propose: Callable[[PRNGKeyArray], tuple[Array, Array]]
) -> Array:
    """Rejection sampling for a whole array: ``propose`` gives draws and which are rejected.

    The flags may lack the draws' trailing axes. Asking which are *rejected* means that NaN
    parameters end the loop and give NaN draws.
    """

    def retry(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, draws, waiting = state
        key, round_key = jax.random.split(key)
        proposals, rejected = propose(round_key)
        replace = waiting.reshape(waiting.shape + (1,) * (draws.ndim - waiting.ndim))
        return key, jnp.where(replace, proposals, draws), waiting & rejected

    draws, flags = jax.eval_shape(propose, key)
    start = (key, jnp.zeros(draws.shape, draws.dtype), jnp.ones(flags.shape, bool))
    return jax.lax.while_loop(lambda state: jnp.any(state[2]), retry, start)[1]


def log_gamma(key: PRNGKeyArray, concentration: Array | float, shape: tuple[int, ...]) -> Array:
    """Logarithms of Gamma(``concentration``) draws; a concentration of 0 gives −inf.

    Marsaglia and Tsang's method at ``concentration + 1``, times a power of a uniform draw. On a
    CPU, whole-array rounds are several times faster than ``jax.random.loggamma``.
    """
    alpha = as_float(concentration)
    centre = jax.lax.stop_gradient(alpha) + 2 / 3
    spread = jax.lax.rsqrt(9 * centre)

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        radius, turn, trial = open_uniform(key, (3, *shape))
        normal = jnp.sqrt(-2 * jnp.log(radius)) * jnp.cos(jnp.pi * turn)  # Box and Muller
        root = 1 + spread * normal
        log_cube = 3 * jnp.log(jnp.where(root > 0, root, 1.0))
        log_ratio = normal**2 / 2 + centre * (1 - root**3 + log_cube)
        return log_cube, (root <= 0) | (trial >= jnp.exp(log_ratio))

    key, boost_key = jax.random.split(key)
    log_draws = _at_fixed_quantile(alpha + 1, jnp.log(centre) + until_accepted(key, propose))
    return log_draws - exponential(boost_key, shape) / alpha


@jax.custom_jvp
def _at_fixed_quantile(alpha: Array, log_draws: Array) -> Array:
    """Logarithms of Gamma(``alpha``) draws, each of which keeps its quantile as ``alpha`` moves."""
    return log_draws


@_at_fixed_quantile.defjvp
@standard_promotion()
def _at_fixed_quantile_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    alpha, log_draws = primals
    draws = jnp.exp(log_draws)
    slope = jax.lax.random_gamma_grad(jnp.full_like(draws, alpha), draws) / draws
    return log_draws, slope * tangents[0]


def _log_kanter(index: Array, log_gap: Array) -> Array:
    """``log[sin(αu)^α sin((1−α)u)^(1−α) / sin u]`` at ``u = π(1 − gap)``, for ``index`` α.

    It grows like ``−log gap`` as ``u`` nears π, which is why the argument is the gap.
    """
    resolved = jnp.maximum(log_gap, _LEAST_LOG_GAP)
    gap, angle = jnp.exp(resolved), -jnp.expm1(resolved)

    def weighted_log_sine(weight: Array) -> Array:
        safe = jnp.where(weight > 0, weight, 0.5)
        turn = jnp.minimum(safe * angle, 1 - safe + safe * gap)
        return weight * jnp.log(jnp.sin(jnp.pi * turn))

    inner = weighted_log_sine(index) + weighted_log_sine(1 - index)
    value = inner - weighted_log_sine(jnp.ones_like(index)) + resolved - log_gap
    return jnp.where(index < 1, value, 0.0)


def log_positive_stable(key: PRNGKeyArray, index: Array | float, shape: tuple[int, ...]) -> Array:
    """Logarithms of draws ``T`` with ``E exp(−sT) = exp(−s^index)``, ``index`` in (0, 1]."""
    # At 1 the draws are constant, and no path gives the derivative: this makes it NaN there.
    alpha = as_float(index) + 0 * jnp.sqrt(1 - index)
    angle_key, exponential_key = jax.random.split(key)
    kanter = _log_kanter(alpha, -exponential(angle_key, shape))
    return (kanter - (1 - alpha) * jnp.log(exponential(exponential_key, shape))) / alpha


def log_tilted_stable(key: PRNGKeyArray, index: Array, power: Array) -> Array:
    """`log_positive_stable` with the law tilted by ``T^power``, ``0 <= power <= index``.

    One draw for each entry of ``power``. In Kanter's representation the tilt turns the
    exponential into a gamma draw, and gives the gap a density ``∝ K^r``, ``r = power / index``.
    As ``K <= 1 + β/gap`` for ``β = min(α, 1 − α)``, the envelope ``1 + (β/gap)^r`` keeps the
    acceptance rate high even where both α and r are near 1.
    """
    tilt = power / index
    slack = jnp.maximum(1 - tilt, 1e-12)
    log_pole = jnp.where(tilt > 0, tilt * jnp.log(jnp.minimum(index, 1 - index)), -jnp.inf)
    pole_share = jax.nn.sigmoid(log_pole - jnp.log(slack))

    def propose(key: PRNGKeyArray) -> tuple[Array, Array]:
        choice, size, trial = open_uniform(key, (3, *power.shape))
        log_gap = jnp.log(size) / jnp.where(choice < pole_share, slack, 1.0)
        kanter = _log_kanter(index, log_gap)
        envelope = jnp.logaddexp(0.0, log_pole - tilt * log_gap)
        return kanter, jnp.log(trial) > tilt * kanter - envelope

    angle_key, gamma_key = jax.random.split(key)
    log_scale = log_gamma(gamma_key, 1 - (1 - index) * tilt, power.shape)
    return (until_accepted(angle_key, propose) - (1 - index) * log_scale) / index


def collect_accepted(
    key: PRNGKeyArray, propose: Callable[[PRNGKeyArray], tuple[Array, Array]], count: int
) -> Array:
    """The first ``count`` rows that are not rejected, from as many batches as that takes.

    Unlike `until_accepted`, the work grows only as one over the acceptance rate.
    """

    def extend(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        key, draws, filled = state
        key, batch_key = jax.random.split(key)
        proposals, rejected = propose(batch_key)
        (kept,) = jnp.nonzero(~rejected, size=len(rejected))
        draws = jax.lax.dynamic_update_slice_in_dim(draws, proposals[kept], filled, axis=0)
        return key, draws, filled + jnp.sum(~rejected, dtype=filled.dtype)

    batch = jax.eval_shape(propose, key)[0]
    draws = jnp.zeros((count + batch.shape[0], *batch.shape[1:]), batch.dtype)
    start = (key, draws, jnp.zeros((), jnp.int32))
    return jax.lax.while_loop(lambda state: state[2] < count, extend, start)[1][:count]
