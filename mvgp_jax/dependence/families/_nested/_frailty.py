"""The nested logistic generator: its draws, and expectations over it.

``Z_j ∝ E_j^(−1/λ_parent) ∏ T_c^(1/λ_c)``, over the nodes ``c`` between column ``j`` and the
root, with ``E_j`` exponential and ``T_c`` positive stable of index ``λ_parent(c) / λ_c``. Given
the ``T``, the columns are independent, so expectations pass up the tree one node at a time.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import NDArray

from ....numerics.gradients import frozen
from ....numerics.logspace import finite_or_zero, safe_log
from ....numerics.random import exponential, log_gamma, log_tilted_stable, not_differentiable
from .._logistic import exceedance_chance, inverse_generator_scale
from .._mellin import COARSE, FINE, power_laplace, stable_moments
from ._tree import Tree


def log_tilted(tree: Tree, lam: Array, key: PRNGKeyArray, column: Array) -> Array:
    stable_key, gamma_key, exponential_key = jax.random.split(key, 3)
    leaf_lam = lam[tree.holder]
    log_others = jnp.log(exponential(exponential_key, (*column.shape, tree.dim))) / leaf_lam
    log_own = log_gamma(gamma_key, 1 - 1 / leaf_lam[column], column.shape) / leaf_lam[column]
    ratios = log_own[:, None] - log_others
    if len(tree.nodes) > 1:
        above = jnp.asarray(tree.within[tree.holder, :-1])
        on_path, inner = above[column], lam[:-1]
        index, power = lam[tree.parent[:-1]] / inner, jnp.where(on_path, 1 / inner, 0.0)
        shifts = log_tilted_stable(stable_key, *frozen((jnp.minimum(index, 1.0), power))) / inner
        what = "NestedLogistic's sampler, which rejects some proposals,"
        shifts = not_differentiable(shifts, lam, what)
        # Shifts that a column shares with the tilted one cancel, and can be huge: leave them out.
        ratios += jnp.where(on_path, 0.0, shifts) @ above.T
        ratios -= jnp.where(on_path, shifts, 0.0) @ ~above.T
    return jnp.where(column[:, None] == jnp.arange(tree.dim), 0.0, ratios)


def pickands_mass(tree: Tree, lam: Array) -> Array:
    """``∫ E ∏_j exp(−t/Z_j) dt``."""
    leaf = power_laplace(lam, jnp.zeros_like(lam))
    moments = stable_moments(COARSE, lam, lam[tree.parent])
    passed: list[Array] = []
    for index, node in enumerate(tree.nodes):
        laplace = reduce(
            jnp.multiply, [passed[c] for c in node.children], leaf[index] ** len(node.leaves)
        )
        passed.append(COARSE.invert(COARSE.transform(laplace) * moments[index]))
    return COARSE.integral(laplace) * inverse_generator_scale(lam[-1])


class _Tails(NamedTuple):
    """``P(at least m of some columns exceed t)`` on the grid, for ``m = first, first + 1, …``."""

    values: Array
    first: int
    columns: int

    def at(self, counts: NDArray) -> Array:
        padded = jnp.pad(self.values, ((1, 1), (0, 0)), constant_values=((1, 0), (0, 0)))
        return padded[np.clip(counts - self.first + 1, 0, len(self.values) + 1)]


def _merge(one: _Tails, other: _Tails, count: int, dim: int) -> _Tails:
    """The tails of two independent groups, for just the ``m`` that can lead to ``count``."""
    columns = one.columns + other.columns
    wanted = np.arange(max(1, count - dim + columns), min(count, columns) + 1)
    short, long = sorted([one, other], key=lambda tails: len(tails.values))
    own = np.arange(short.first - 1, short.first + len(short.values))
    exactly = short.at(own) - short.at(own + 1)
    total = sum(
        exactly[row] * long.at(wanted - m)
        for row, m in enumerate(own)
        if wanted[0] - m <= long.columns
    )
    return _Tails(jnp.asarray(total), int(wanted[0]), columns)


def at_least(tree: Tree, lam: Array, p: Array, count: int) -> Array:
    """``∫ P(at least count of the p_j Z_j exceed t) dt``."""
    log_p = safe_log(p)
    deciding = jax.lax.stop_gradient(jnp.sort(log_p)[-count])
    # A column this far above the count-th largest is as good as always extreme.
    certain = -0.85 * np.log(jnp.finfo(p.dtype).eps)
    offsets = jnp.minimum(finite_or_zero(log_p) - finite_or_zero(deciding), certain)
    log_t = jnp.asarray(FINE.log_t, p.dtype)
    chances = exceedance_chance(lam[tree.holder, None] * (offsets[:, None] - log_t))
    chances = jnp.where(p[:, None] <= 0, 0.0, chances)
    moments = stable_moments(FINE, lam, lam[tree.parent])

    passed: list[_Tails] = []
    for index, node in enumerate(tree.nodes):
        groups = [passed[child] for child in node.children]
        groups += [_Tails(chances[leaf][None], 1, 1) for leaf in node.leaves]
        tails = reduce(lambda one, other: _merge(one, other, count, tree.dim), groups)
        averaged = FINE.invert(FINE.transform(tails.values) * moments[index])
        passed.append(tails._replace(values=averaged))

    # Past the grid only one branch at a time matters, and its tail falls like t^(−λ).
    last = FINE.reach(p.dtype) - 1
    root, survival = lam[-1], tails.values[0]
    rest = jnp.exp(log_t[last] - gammaln(2 - 1 / root)) * survival[last] / root
    rounding = 8 * jnp.finfo(p.dtype).eps * jnp.exp(-log_t[last] / 2)
    rest = jnp.where(survival[last] > rounding, rest, 0.0)
    total = FINE.integral(survival) * inverse_generator_scale(root) + rest
    return jnp.exp(deciding) * jnp.where(total < 0, 0.0, total)
