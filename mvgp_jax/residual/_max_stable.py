"""Max-stable laws and their inversions, for any dependence family."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ..copulas import complement, draw_log_maxima, log_chance
from ..dependence import Dependence, checked_dependence
from ..numerics.arrays import is_traced
from ..numerics.logspace import logsumexp, safe_log
from ._law import Law, checked_quantile
from ._subsets import subsets

# The work for one point grows like 8^d.
_MAX_COLUMNS = 8


class _FromFamily(Law):
    dependence: Dependence
    dim: int = eqx.field(static=True)

    def __init__(self, dependence: Dependence) -> None:
        self.dependence = checked_dependence(dependence)
        self.dim = self.dependence.dim


class InvertedExtremeValue(_FromFamily):
    """``P(X > x) = exp(−ℓ(x))``: a max-stable law upside down, which is tail independent.

    κ is ℓ itself. Wadsworth and Tawn's inverted logistic with α has ``Logistic(1/α, 2)``.

    >>> law = mvgp.residual.InvertedExtremeValue(mvgp.Logistic(2.0, 2))
    >>> round(float(law.log_survivor([3.0, 4.0])), 4)
    -5.0
    """

    def attractor(self) -> Dependence:
        chi = self.dependence.chi()
        if not is_traced(chi) and np.any(np.triu(chi, 1) >= 1):
            raise ValueError("completely dependent columns stay so when inverted; use ExtremeValue")
        return super().attractor()

    def _kappa(self, x: Array) -> Array:
        return self.dependence._smooth_stdf(x)

    def _log_survivor(self, x: Array) -> Array:
        return -self._kappa(x)

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        return jnp.exp(-draw_log_maxima(self.dependence, key, n)[0])


class ExtremeValue(_FromFamily):
    """The max-stable copula ``exp(−ℓ(−log u))`` of a family, on exponential margins.

    If all the columns can be extreme together, ``κ(x) = max x``. The survivor function, and the
    measures at a finite quantile that need it, are for at most 8 columns.

    >>> round(float(mvgp.residual.ExtremeValue(mvgp.Logistic(2.0, 3)).weissman_chi()), 3)
    0.634
    """

    def attractor(self) -> Dependence:
        return self.dependence

    def _stdf(self, x: Array | None, quantile: Any, *, pair: bool = False) -> Array:
        # Max-stability makes ℓ the same at every quantile.
        value = super()._stdf(x, None)
        return value if quantile is None else value + 0 * checked_quantile(quantile)

    def _kappa(self, x: Array) -> Array:
        """The least total of ``max x`` over groups that cover the columns and can be extreme."""
        rounding = 32 * jnp.finfo(x.dtype).eps
        if self.dim > _MAX_COLUMNS:
            together = self.dependence.joint_tail(jnp.ones(self.dim, x.dtype)) > rounding
            if is_traced(together) or together:
                return jnp.where(together, jnp.max(x, axis=-1), jnp.nan)
        members = subsets(self.dim, "κ of a partly tail-independent family", _MAX_COLUMNS)
        possible = self._joint_tails(jnp.asarray(members, x.dtype)) > rounding
        costs = jnp.where(possible, jnp.max(x[..., None, :] * members, axis=-1), jnp.inf)
        sets = np.arange(2**self.dim)

        def include(least: Array, group: Any) -> tuple[Array, None]:
            bits, cost = group
            with_group = least[..., sets & ~bits] + cost[..., None]
            return jnp.where(with_group < least, with_group, least), None

        start = jnp.where(sets == 0, jnp.zeros((*x.shape[:-1], 1), x.dtype), jnp.inf)
        return jax.lax.scan(include, start, (sets[1:], jnp.moveaxis(costs, -1, 0)))[0][..., -1]

    def _log_survivor(self, x: Array) -> Array:
        return jnp.vectorize(self._log_survivor_at, signature="(d)->()")(x)

    def _log_survivor_at(self, x: Array) -> Array:
        """The chance that the storms of a Poisson process between them exceed every level.

        That is a sum of positive terms, where inclusion and exclusion would cancel.
        """
        members = subsets(self.dim, "the max-stable survivor function", _MAX_COLUMNS)
        log_mean = self._log_storms(x, members)
        storms = -jnp.exp(log_mean), log_chance(log_mean)
        sets = np.arange(2**self.dim)

        def include(log_covered: Array, storm: Any) -> tuple[Array, None]:
            bits, log_none, log_some = storm
            reached = jnp.where((sets | bits) == sets[:, None], log_covered, -jnp.inf)
            either = jnp.stack([log_covered + log_none, logsumexp(reached) + log_some])
            return logsumexp(either, axis=0), None

        start = jnp.asarray(np.where(sets == 0, 0.0, -np.inf), x.dtype)
        return jax.lax.scan(include, start, (sets[1:], *storms))[0][-1]

    def _log_storms(self, x: Array, members: Any) -> Array:
        """The log mean number of storms that exceed the levels in exactly each subset."""
        limits = jnp.finfo(x.dtype)
        log_rate = complement(jnp.log(jnp.maximum(x, limits.eps**2)))
        # Each subset is measured in units of its rarest column, so nothing underflows.
        log_unit = jax.lax.stop_gradient(jnp.min(jnp.where(members, log_rate, jnp.inf), axis=-1))
        log_ratio = jnp.minimum(log_rate - log_unit[:, None], np.log(limits.max).item() / 3)
        joint = self._joint_tails(jnp.where(members, jnp.exp(log_ratio), 0.0))
        contains = np.all(members >= members[:, None], axis=-1)
        sizes = members.sum(axis=1)
        signs = jnp.asarray(contains * (-1.0) ** (sizes - sizes[:, None]), x.dtype)
        units = jnp.exp(jnp.minimum(log_unit - log_unit[:, None], 0.0))
        return log_unit + safe_log(jnp.sum(signs * units * joint, axis=-1))

    def _joint_tails(self, p: Array) -> Array:
        """The joint tail of each subset, whose row of ``p`` is zero outside it."""
        sizes = subsets(self.dim, "this").sum(axis=1)
        tails = jnp.sum(p, axis=-1)
        for size in range(2, self.dim + 1):
            rows = np.flatnonzero(sizes == size)
            joint = jax.vmap(partial(self.dependence._at_least, count=size))(p[rows])
            tails = tails.at[rows].set(joint.astype(p.dtype))
        return tails

    def _sample(self, key: PRNGKeyArray, n: int) -> Array:
        return -log_chance(-draw_log_maxima(self.dependence, key, n)[0])
