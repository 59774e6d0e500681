"""The nested logistic family."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray
from numpy.typing import NDArray

from ....numerics.arrays import as_float
from ....numerics.logspace import Scaled
from ....numerics.program import jitted
from ....parameters import checked_parameter, replace_fields, require
from ... import _counts
from ..._contract import ClosedForm, DataSummary
from .._logistic import Logistic, lam_from_chi, norm
from . import _frailty, _partials, _tree


def _norm_in_a_loop(merges: _tree.Merges, lam: Array, x: Array) -> Array:
    def join(slots: Array, step: _tree.Merges) -> tuple[Array, None]:
        operands = jnp.where(step.column < 0, slots[..., step.slot], x[..., step.column])
        return slots.at[..., step.slot[0]].set(norm(operands, lam[step.node])), None

    slots = jnp.zeros((*x.shape[:-1], merges.slot.max() + 1), x.dtype)
    return jax.lax.scan(join, slots, merges)[0][..., 0]


class NestedLogistic(ClosedForm):
    """A tree of norms: each node takes the λ-norm of its children, and the root's is ℓ.

    ``tree`` is nested tuples of column positions, by default the chain ``((0, 1), 2), …``.
    ``lam`` has one entry for each tuple, in post-order: inner tuples first, the root last. A
    node's λ is at least its parent's, and two columns are logistic with the λ where they meet.

    >>> family = mvgp.NestedLogistic([4.0, 2.0, 1.0], tree=((0, 2), (1, 3)))
    >>> round(float(family.extremal_coefficient()), 4)  # 2^(1/4) + 2^(1/2)
    2.6034
    """

    lam: Any
    tree: _tree.Nest = eqx.field(static=True)
    dim: int = eqx.field(static=True)

    _parameter_ndim: ClassVar = {"lam": 1}
    _submodel_family: ClassVar = Logistic

    def __init__(self, lam: Any, tree: Any = None) -> None:
        self.lam = checked_parameter(lam, "lam", ndim=1, low=1.0)
        count = self.lam.shape[-1]
        self.tree = _tree.chain(count + 1) if tree is None else _tree.checked_nest(tree)
        layout = _tree.parse(self.tree)
        self.dim = layout.dim
        if count != len(layout.nodes):
            raise ValueError(
                f"lam must have one entry for each of the {len(layout.nodes)} tuples in the tree "
                f"{self.tree}, got {count}"
            )
        self.lam = require(
            self.lam,
            lambda lam: lam >= lam[..., layout.parent] * (1 - 1e-12),
            f"each lam must be at least its parent's in the tree {self.tree} (they are listed "
            "inner tuples first, the root last)",
        )

    @property
    def constraints(self) -> Mapping[str, Any]:  # type: ignore[override]
        """The limits of each parameter, by its name."""
        return {"lam": _tree.Ordered(self._layout)}

    @jitted
    def stdf(self, x: Float[ArrayLike, "... d"]) -> Float[Array, "..."]:
        points = self._points(x)
        lam = jnp.asarray(self.lam, points.dtype)
        if self._layout.is_large:
            return _norm_in_a_loop(self._layout.merges, lam, points)
        norms: list[Array] = []
        for index, node in enumerate(self._layout.nodes):
            inputs = [norms[c] for c in node.children] + [points[..., j] for j in node.leaves]
            norms.append(norm(jnp.stack(inputs, axis=-1), lam[index]))
        return norms[-1]

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        return _frailty.log_tilted(self._layout, jnp.asarray(self.lam, float), key, column)

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        return _frailty.pickands_mass(self._layout, jnp.asarray(self.lam, float))

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "NestedLogistic":
        tree, levels = _tree.learn(summary.affinity)
        return cls(lam_from_chi(np.array(levels)), tree)

    @property
    def _layout(self) -> _tree.Tree:
        return _tree.parse(self.tree)

    def _describe(self, columns: Sequence[str]) -> list[str]:
        branches: list[str] = []
        for index, node in enumerate(self._layout.nodes):
            members = [branches[c] for c in node.children] + [columns[j] for j in node.leaves]
            branches.append(f"lam[{index}]({', '.join(members)})")
        return [f"tree: {branches[-1]}"]

    def _submodel(self) -> NDArray | None:
        inner = len(self._layout.nodes) - 1
        return np.append(np.zeros(inner), np.nan) if inner else None

    def _partial(self, log_x: Array, mask: Array) -> Scaled:
        lam = jnp.asarray(self.lam, log_x.dtype)
        return _partials.partial(self._layout, lam, log_x, mask)

    def _interior_mass(self) -> Array:
        return jnp.where(as_float(self.lam)[-1] > 1, float(self.dim), 0.0)

    def _has_bounded_pickands_density(self) -> Any:
        # As the m columns of a node shrink together by ε, φ behaves like ε^(parent's λ − m).
        lam, layout = self.lam, self._layout
        above = lam[layout.parent]
        sizes = np.array([node.size for node in layout.nodes])
        return ((lam == above) | (above >= sizes)).all()

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        def by_quadrature() -> Array:
            return _frailty.at_least(self._layout, jnp.asarray(self.lam, p.dtype), p, count)

        if self.dim > _counts.CHEAP_INCLUSION_EXCLUSION:
            return by_quadrature()
        value, accurate = _counts.inclusion_exclusion(self.stdf, p, count)
        return jax.lax.cond(accurate, lambda: value, by_quadrature)

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        lam = as_float(self.lam)
        if np.shape(columns) == (2,):
            first, second = jnp.asarray(columns)
            meeting = jnp.asarray(self._layout.meeting)[first, second]
            return replace_fields(Logistic(1.0, 2), {"lam": lam[meeting]})
        tree, kept = _tree.prune(self._layout, np.asarray(columns).tolist())
        fields = {"lam": lam[np.array(kept)], "tree": tree, "dim": np.shape(columns)[0]}
        return replace_fields(self, fields)

    @property
    def _row_cost(self) -> int:
        if self._layout.is_large:
            sizes = [stage.size.sum(axis=1) for stage in self._layout.stages]
            return 4 * int(sum(len(own) * (own.max() + 1) for own in sizes))
        return 4 * sum(node.size + 2 for node in self._layout.nodes)
