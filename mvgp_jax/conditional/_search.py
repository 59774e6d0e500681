"""The α and β of many pairs of columns at once.

Given β, the likelihood is greatest at a least-squares slope, and falls away on both sides of it.
So only β is searched for, and under constraints α is the allowed value nearest to that slope.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..likelihoods import heffernan_tawn
from ..numerics.arrays import power_of_two
from ..numerics.devices import overlapped
from ..numerics.program import Program

_POWERS = np.array([-3.0, -2.0, -1.4, -1.0, -0.7, -0.45, -0.2, 0, 0.15, 0.3, 0.45, 0.6, 0.8, 0.999])
_SLOPES = np.linspace(-1, 1, 17)
_HALVINGS = 14
# The constraints hold from this Laplace level on, or from the largest value if that is beyond it.
_CONSTRAINED_FROM = 10.0
_BATCH = 32


def _stays_below(room: Array, z: Array, shift: Array, beta: Array, start: Array) -> Array:
    """Whether ``z t^β ≤ room · t + shift`` for all ``t ≥ start``."""
    pull = beta * z
    log_turn = jnp.log(jnp.where(pull > 0, pull / jnp.maximum(room, 1e-300), 1.0)) / (1 - beta)
    at_turn = (beta - 1) * z * jnp.exp(jnp.minimum(beta * log_turn, 600.0))
    least = jnp.where(log_turn > jnp.log(start), at_turn, room * start - z * start**beta)
    return least + shift >= -1e-9


def _constraint(y: Array, x: Array, beta: Array) -> Callable[[Array], Array]:
    """Keef, Papastathopoulos and Tawn's test of α.

    Far out, the least and the greatest conditional quantile must lie between those of negative and
    of positive tail dependence.
    """
    start, scale = jnp.maximum(jnp.nanmax(y), _CONSTRAINED_FROM), jnp.exp(-beta * jnp.log(y))

    def ends(values: Array) -> Array:
        return jnp.stack([jnp.min(values), jnp.max(values)])

    positive, negative, response, regressor = ends(x - y), ends(x + y), x * scale, y * scale

    def allows(alpha: Array) -> Array:
        z = ends(response - alpha * regressor)
        under = _stays_below(1 - alpha, z, positive, beta, start)
        return jnp.all(under & _stays_below(1 + alpha, -z, -negative, beta, start))

    return allows


def _best_slope(y: Array, x: Array, seen: Array, beta: Array, constrained: bool) -> Array:
    """NaN if the constraints allow none."""
    scale = jnp.exp(-beta * jnp.log(y))
    regressor = jnp.where(seen, y * scale - jnp.mean(y * scale, where=seen), 0.0)
    free = jnp.clip(jnp.sum(regressor * x * scale) / jnp.sum(regressor**2), -1.0, 1.0)
    if not constrained:
        return free
    allows, slopes = _constraint(y, x, beta), jnp.append(_SLOPES, free)
    distances = jnp.where(jax.vmap(allows)(slopes), jnp.abs(slopes - free), jnp.inf)
    inside = slopes[jnp.argmin(distances)]

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        allowed = allows(middle)
        return jnp.where(allowed, middle, ends[0]), jnp.where(allowed, ends[1], middle)

    outside = inside + jnp.clip(free - inside, -0.125, 0.125)
    inside, _ = jax.lax.fori_loop(0, _HALVINGS + 3, halve, (inside, outside))
    return jnp.where(jnp.isfinite(distances.min()), inside, jnp.nan)


def _search(y: Array, x: Array, seen: Array, constrained: bool) -> tuple[Array, Array, Any]:
    def profile(beta: Array) -> Array:
        alpha = _best_slope(y, x, seen, beta, constrained)
        loglik = heffernan_tawn(alpha, beta, y, jnp.where(seen, x, jnp.nan)).sum()
        return jnp.stack([jnp.where(jnp.isnan(alpha), -jnp.inf, loglik), alpha, beta])

    def narrow(step: Array, best: Array) -> Array:
        # The grid is gone through in pairs; after it, each pair is half as far from the best.
        on_grid = _POWERS.reshape(-1, 2)
        near = best[2] + jnp.array([-0.4, 0.4]) * 0.5 ** (step - len(on_grid))
        powers = jnp.where(
            step < len(on_grid), jnp.asarray(on_grid).at[step].get(mode="clip"), near
        )
        trials = jnp.vstack([best, jax.vmap(profile)(jnp.clip(powers, _POWERS[0], _POWERS[-1]))])
        return trials[jnp.argmax(trials[:, 0])]

    steps = len(_POWERS) // 2 + _HALVINGS
    loglik, alpha, beta = jax.lax.fori_loop(0, steps, narrow, jnp.array([-jnp.inf, 1.0, 0.0]))
    return jnp.stack([alpha, beta]), loglik, constrained or _constraint(y, x, beta)(alpha)


@Program
def _search_all(y: Array, x: Array, seen: Array, constrained: bool) -> tuple[Array, Array, Array]:
    return jax.vmap(functools.partial(_search, constrained=constrained))(y, x, seen)


def _in_batches(rows: NDArray, seen: NDArray, constrained: bool) -> list[NDArray]:
    def batch(start: int) -> tuple[NDArray, ...]:
        own = np.minimum(np.arange(start, start + _BATCH), len(rows) - 1)
        return _search_all(rows[own, 0], rows[own, 1], seen[own], constrained)

    batches = overlapped(batch, range(0, len(rows), _BATCH))
    return [np.concatenate(parts)[: len(rows)] for parts in zip(*batches, strict=True)]


def fit_pairs(pairs: Sequence[NDArray], constrained: bool) -> tuple[NDArray, NDArray]:
    """Pairs × (α, β), and their log-likelihoods. A pair is (given, other) × complete rows."""
    counts = np.array([pair.shape[1] for pair in pairs])
    step = max(power_of_two(counts.max()) // 4, 32)
    places = np.arange(-(-counts.max() // step) * step)
    # Repeating the last row changes no least or greatest value.
    rows = np.array([pair.take(places, axis=1, mode="clip") for pair in pairs])
    seen = places < counts[:, None]
    estimates, loglik, allowed = _in_batches(rows, seen, False)
    if constrained and not allowed.all():
        estimates[~allowed], loglik[~allowed], _ = _in_batches(rows[~allowed], seen[~allowed], True)
    return estimates, loglik
