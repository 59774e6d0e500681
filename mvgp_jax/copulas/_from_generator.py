"""Derivatives, an inverse, a validity check and tail indices, from a user's ψ alone."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.jet import jet
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.logspace import safe_log
from ..numerics.program import Program
from ._generator import Generator
from ._indices import TailIndices
from ._logs import exp_in_range
from ._on_host import on_host
from ._roots import solve_decreasing

# Compile time grows with the square of the order.
MAX_ORDER = 20
_GRID = np.geomspace(1e-4, 1e6, 2001)
# A generator written as a difference is rounding noise where it is much smaller than this.
_TRUSTED_LEVEL = 1e-7
# Indices are read far out and, if ψ is too inaccurate there, nearer in: |log x| or |log ψ|.
_DEPTHS = np.array([200.0, 20.0])
_FRACTIONS = np.linspace(0.5, 1.0, 33)
_SETTLED = 1e-3


def _overrides(copula: Generator, method: str) -> bool:
    return sum(method in vars(cls) for cls in type(copula).__mro__) > 1


def _near_or_far(
    copula: Generator, log_x: Array, near: Callable[..., Array], far: Callable[..., Array]
) -> Array:
    if not _overrides(copula, "log_tail"):
        return near(log_x)
    is_far = log_x > 0
    inner, outer = near(jnp.where(is_far, 0.0, log_x)), far(jnp.where(is_far, log_x, 0.0))
    return jnp.where(is_far, outer.astype(log_x.dtype), inner)


def log_psi(copula: Generator, log_x: Array) -> Array:
    return _near_or_far(
        copula, log_x, lambda near: Generator.log_tail(copula, near), copula.log_tail
    )


def log_phi(copula: Generator, log_u: Array) -> Array:
    """``log φ(u)``, or NaN where that is beyond what the user's functions can express."""
    if _overrides(copula, "inverse_generator"):
        x = copula.inverse_generator(jnp.exp(log_u)).astype(log_u.dtype)
        log_x = jnp.log(jnp.maximum(x, jnp.finfo(x.dtype).tiny))
        return jnp.where(x == jnp.inf, jnp.nan, log_x)
    log_x = solve_decreasing(copula._log_psi, log_u)
    return jnp.where(copula._log_psi(jnp.full((), 1e4, log_u.dtype)) > log_u, jnp.nan, log_x)


def _signed_derivatives(function: Callable[[Array], Array], like: Array, top: int) -> Array:
    """``(−1)^k f^(k)(0)`` for ``k = 1…top``, on a new last axis."""
    zeros = jnp.zeros_like(like)
    _, series = jet(function, (zeros,), ([zeros - 1] + [zeros] * (top - 1),))
    return jnp.stack(series, axis=-1).astype(like.dtype)


def log_derivative(copula: Generator, log_x: Array, order: Any) -> Array:
    top = copula._highest(order)
    if top > MAX_ORDER:
        raise ValueError(
            f"{type(copula).__name__} has only `generator`, and automatic differentiation "
            f"handles at most {MAX_ORDER} dimensions, not {top}. Use a built-in family."
        )

    def pick(derivatives: Array) -> Array:
        chosen = jnp.asarray(order)[..., None] == np.arange(1, top + 1)
        return safe_log(jnp.sum(jnp.where(chosen, derivatives, 0.0), axis=-1))

    def near(log_x: Array) -> Array:
        x = exp_in_range(log_x)
        # Differentiating in these units keeps the derivatives of powers of x within range.
        unit = jax.lax.stop_gradient(jnp.maximum(x, jnp.sqrt(x)))
        derivatives = _signed_derivatives(lambda h: copula.generator(x + unit * h), x, top)
        return pick(derivatives) - jnp.asarray(order, x.dtype) * jnp.log(unit)

    def far(log_x: Array) -> Array:
        level = jax.lax.stop_gradient(copula.log_tail(log_x))
        derivatives = _signed_derivatives(
            lambda h: jnp.exp(copula.log_tail(log_x + jnp.log(1 + h)) - level), log_x, top
        )
        return pick(derivatives) + level - jnp.asarray(order, log_x.dtype) * log_x

    ended = copula._log_psi(log_x) == -jnp.inf
    inside = jnp.where(ended, -10.0, log_x)
    return jnp.where(ended, -jnp.inf, _near_or_far(copula, inside, near, far))


@Program
def _derivative_table(copula: Generator, x: Array) -> tuple[Array, Array]:
    log_x = jnp.log(x)[:, None]
    logs = [copula._log_psi(log_x), copula._log_derivative(log_x, np.arange(1, copula.dim))]
    return copula.generator(jnp.zeros(())), jnp.exp(jnp.concatenate(logs, axis=-1))


def is_d_monotone(copula: Generator, grid: Any) -> bool:
    """Whether ``|ψ^(k)|`` lies above its tangents for ``k ≤ d − 2``, and falls for ``k < d``.

    Comparing neighbouring points finds a kink, which the signs of the derivatives would miss.
    """
    x = _GRID if grid is None else np.unique(np.asarray(grid, dtype=np.float64))
    if len(x) < 2 or not (x[0] > 0 and np.isfinite(x[-1])):
        raise ValueError("grid must hold at least two distinct, finite, positive values")
    at_zero, table = on_host(_derivative_table, copula, x)
    trusted = ~(table[:-1, 0] < _TRUSTED_LEVEL)
    left, right, width = table[:-1][trusted], table[1:][trusted], np.diff(x)[trusted, None]
    slack = 1e-7 * left + 1e-14 * left[:, :1]
    with np.errstate(invalid="ignore"):
        drop = left - right
        passes = (
            (drop >= -slack).all(axis=1)
            & (drop[:, :-1] <= width * left[:, 1:] + slack[:, :-1]).all(axis=1)
            & (drop[:, :-1] >= width * right[:, 1:] - slack[:, :-1]).all(axis=1)
        )
    overflows = np.isinf(left).any(axis=1)
    return bool(abs(at_zero - 1) < 1e-9 and (passes | overflows).all())


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


@Program
def _index_curves(copula: Generator) -> tuple[Array, ...]:
    """For each depth: ``xψ″/|ψ′|`` towards 0, and ``log x``, α and β towards the far end."""
    log_near = jnp.asarray(-_DEPTHS[:, None] * _FRACTIONS)
    log_first, log_second = jnp.moveaxis(
        copula._log_derivative(log_near[..., None], np.array([1, 2])), -1, 0
    )
    # Stopping just short of a finite end point leaves digits in the distance to it.
    end = jnp.minimum(solve_decreasing(copula._log_psi, jnp.asarray(-_DEPTHS)) - 1e-5, _DEPTHS)
    log_x = solve_decreasing(copula._log_psi, copula._log_psi(end)[:, None] * _FRACTIONS)
    first = _slope(copula._log_psi)
    alpha = -first(log_x)
    return (
        jnp.exp(log_near + log_second - log_first),
        log_x,
        alpha,
        1 + _slope(first)(log_x) / alpha,
    )


def _settles(curve: NDArray, scale: float = 1.0) -> bool:
    return bool(np.ptp(curve) < _SETTLED * scale)


def _at_origin(bend: NDArray, depth: float) -> tuple[float, float] | None:
    """ρ and κ from ``bend = xψ″/|ψ′|``, which tends to ``1 − ρ``, or to 0 like ``x^(κ−1)``."""
    if bend[-1] > _SETTLED:
        return (1 - bend[-1], 1.0) if _settles(bend) else None
    if (bend == 0).all():
        return 1.0, np.inf
    decay = -np.diff(np.log(bend)) / (depth * np.diff(_FRACTIONS))
    return (1.0, 1 + round(decay[-1], 6)) if _settles(decay) else None


def _at_far_end(log_x: NDArray, alpha: NDArray, beta: NDArray) -> tuple[float, ...] | None:
    """α, β and η from their local values."""
    if _settles(beta) and beta[-1] < 1 - _SETTLED:
        return np.inf, round(beta[-1], 6), np.inf
    # The local version of the θ of the limiting Clayton copula.
    theta = beta / alpha
    if _settles(theta, abs(theta[-1])):
        return (
            (1 / theta[-1], np.nan, np.inf) if theta[-1] > 0 else (np.inf, np.nan, -1 / theta[-1])
        )
    steps = np.diff(alpha)
    if not ((steps >= 0).all() or (steps <= 0).all()):
        return None
    # A logarithmic factor in ψ adds c / log x to the local index; this removes it.
    limit = np.diff(alpha * log_x) / np.diff(log_x)
    if _settles(limit):
        return (limit[-1] if limit[-1] > _SETTLED else 0.0), np.nan, np.inf
    return (np.inf, np.nan, np.inf) if alpha[-1] > 1.2 * alpha[0] else None


def tail_indices(copula: Generator) -> TailIndices:
    bend, *far = on_host(_index_curves, copula)
    with np.errstate(all="ignore"):
        origin = next(filter(None, map(_at_origin, bend, _DEPTHS)), (np.nan,) * 2)
        end = next(filter(None, map(_at_far_end, *far)), (np.nan,) * 3)
    return TailIndices(*map(float, (*origin, *end)))
