"""The three generators of Bücher, Volgushev and Zou (2018, Section 4)."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from ..numerics.arrays import is_whole_number
from ..numerics.logspace import safe_log
from ..numerics.random import open_uniform
from ._archimedean import ClosedForm
from ._indices import TailIndices
from ._logs import capped_exp

# The coefficient c and the power p in 1 − x + c x^p.
_CURVES = {1: (1 / 4, 2), 2: (1 / 2, 2), 3: (1 / 6, 3)}


class Kinked(ClosedForm):
    """Generator 1, 2 or 3 of Bücher, Volgushev and Zou (2018), for two dimensions.

    Up to ``x = 1/2`` they are ``1 − x + x²/4``, ``1 − x + x²/2`` and ``1 − x + x³/6``; then each
    follows its tangent down to 0. Under `Archimax`, the first gives blocks and thresholds the
    same order of bias, the second favours blocks, and the third thresholds. The kink at the end
    puts mass on a curve, so there is no density.

    >>> round(float(mvgp.copulas.Kinked(1).generator(0.5)), 4)
    0.5625
    """

    number: int = eqx.field(static=True)
    dim: ClassVar[int] = 2  # type: ignore[misc]

    def __init__(self, number: int) -> None:
        if not is_whole_number(number) or number not in _CURVES:
            raise ValueError(f"number must be 1, 2 or 3, got {number!r}")
        self.number = int(number)

    def tail_indices(self) -> TailIndices:
        return TailIndices(kappa=float(_CURVES[self.number][1]), beta=math.nan, eta=1.0)

    @property
    def _tangent(self) -> tuple[float, float]:
        """``a`` and ``b`` in the straight part, ``a − bx``."""
        c, p = _CURVES[self.number]
        return 1 - c * (p - 1) / 2**p, 1 - c * p / 2 ** (p - 1)

    def _log_psi(self, log_x: Array) -> Array:
        (c, p), (a, b), x = _CURVES[self.number], self._tangent, capped_exp(log_x)
        curved = jnp.where(x <= 0.5, x, 0.5)
        return jnp.where(x <= 0.5, jnp.log1p(c * curved**p - curved), safe_log(a - b * x))

    def _log_phi(self, log_u: Array) -> Array:
        (c, p), (a, b), u = _CURVES[self.number], self._tangent, jnp.exp(log_u)
        straight = u < a - b / 2
        fall = jnp.where(straight, 0.25, -jnp.expm1(log_u))
        if p == 2:
            curved = 2 * fall / (1 + jnp.sqrt(1 - 4 * c * fall))
        else:
            reach = 2 / math.sqrt(3 * c)
            curved = reach * jnp.sin(jnp.arcsin(3 * fall / reach) / 3)
        return jnp.log(jnp.where(straight, (a - u) / b, curved))

    def _log_derivative(self, log_x: Array, order: Any) -> Array:
        (c, p), (a, b), x = _CURVES[self.number], self._tangent, capped_exp(log_x)
        first = jnp.where(x <= 0.5, 1 - c * p * x ** (p - 1), jnp.where(x >= a / b, 0.0, b))
        second = jnp.where(x > 0.5, 0.0, c * p * (p - 1) * x ** (p - 2))
        return safe_log(jnp.where(order == 1, first, second))

    def _log_partial(self, log_u: Array, observed: Array | None) -> Array:
        raise ValueError("a Kinked copula has mass on a curve, and so no density; use its `cdf`")

    def _draw_log_radius(self, key: PRNGKeyArray, n: int) -> Array:
        (c, p), (a, b), level = _CURVES[self.number], self._tangent, open_uniform(key, (n,))
        return jnp.where(level < 1 - a, jnp.log(level / (c * (p - 1))) / p, math.log(a / b))
