"""Partial derivatives of the nested logistic family, for any tree and any set of columns.

Each node carries a polynomial whose coefficients are sums of positive terms (Faà di Bruno's
formula, level by level). Coefficient ``m`` is stored times ``(m − 1)!`` and relative to the
node's own norm, with one logarithmic scale for each point, so nothing overflows. Coefficients
that vanish where a λ equals its parent's keep their derivatives.
"""

import functools
import math
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ....numerics.logspace import Scaled, finite_or_zero
from .._logistic import log_shares
from ._tree import Tree

# Stands in for log 0, relative to the largest coordinate.
_ABSENT = -1e4
# A product with more terms is one array operation, which compiles more quickly.
_FEW_TERMS = 3


class _Polynomial(NamedTuple):
    coefficients: Array  # degree first
    log_scale: Array


#: A polynomial, and the logarithm of the norm that it is relative to.
_Branch = tuple[_Polynomial, Array]


def _log_weight(degree: int) -> float:
    return math.lgamma(max(degree, 1))


def _along_degrees(values: object, like: Array) -> Array:
    return jnp.asarray(values, like.dtype).reshape(-1, *[1] * (like.ndim - 1))


def _chain_rule_tables(alpha: Array, size: int) -> Array:
    """``table[node, m, k]``: what degree ``m`` of a node gives to degree ``k`` of its parent."""
    degree = jnp.arange(size + 1, dtype=alpha.dtype)
    power = alpha[:, None]

    def following(row: Array, m: Array) -> tuple[Array, Array]:
        lower = jnp.pad(row[:, :-1], ((0, 0), (1, 0)))
        row = (power * (degree - 1) * lower + (m - power * degree) * row) / m
        return row, row

    first = power * (degree == 1)
    _, rest = jax.lax.scan(following, first, degree[1:-1], unroll=size <= 5)
    zeroth = jnp.broadcast_to(degree == 0, first.shape)
    return jnp.moveaxis(jnp.concatenate([zeroth[None], first[None], rest]), 0, 1)


def _multiply(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    short, long = sorted([first.coefficients, second.coefficients], key=len)
    m, n = len(short), len(long)
    logs = np.array([_log_weight(degree) for degree in range(m + n)])
    weights = np.exp(logs[np.arange(m)[:, None] + np.arange(n)] - logs[:m, None] - logs[:n])
    rest = [(0, 0)] * (long.ndim - 1)
    if m <= _FEW_TERMS:
        product = jnp.zeros((), long.dtype)
        for i in range(m):
            terms = short[i] * long * _along_degrees(weights[i], long)
            product += jnp.pad(terms, [(i, m - 1 - i), *rest])
    else:
        # Reading padded rows back one entry shorter shifts row i by i places.
        terms = (
            short[:, None] * long * _along_degrees(weights, long).reshape(m, n, *[1] * len(rest))
        )
        flat = jnp.pad(terms, [(0, 0), (0, m), *rest]).reshape(m * (n + m), *long.shape[1:])
        product = jnp.sum(flat[:-m].reshape(m, n + m - 1, *long.shape[1:]), axis=0)
    top = jax.lax.stop_gradient(jnp.max(product, axis=0))
    top = jnp.where(top > 0, top, 1.0)
    return _Polynomial(product / top, first.log_scale + second.log_scale + jnp.log(top))


def _from_leaves(log_terms: Array, mask: Array) -> _Polynomial:
    """The monomial that the columns directly below a node make together."""
    count, size = jnp.sum(mask, axis=-1), mask.shape[-1]
    log_scale = jnp.sum(jnp.where(mask, log_terms, 0.0), axis=-1)
    if size > 2:
        log_scale += jnp.asarray([_log_weight(m) for m in range(size + 1)], log_scale.dtype)[count]
    degrees = np.arange(size + 1).reshape(-1, *[1] * count.ndim)
    return _Polynomial((degrees == count).astype(log_scale.dtype), log_scale)


def _to_parent(child: _Polynomial, table: Array, log_share: Array) -> _Polynomial:
    """A node's contribution, given the log of its share of the parent's sum of powers."""
    size = len(child.coefficients)
    raised = jnp.tensordot(table[:size, :size], child.coefficients, axes=(0, 0))
    degrees = _along_degrees(np.arange(size), raised)
    lowest = jnp.min(jnp.where(raised > 0, degrees, size), axis=0)
    exponent = (degrees - lowest) * log_share
    scaled = raised * jnp.exp(jnp.where(exponent > 30, 30.0, exponent))
    return _Polynomial(scaled, child.log_scale + lowest * log_share)


def _node_by_node(tree: Tree, lam: Array, tables: Array, log_x: Array, mask: Array) -> _Branch:
    polynomials: list[_Polynomial] = []
    log_norms: list[Array] = []
    for index, node in enumerate(tree.nodes):
        inputs = [log_norms[child] for child in node.children]
        inputs += [log_x[..., leaf] for leaf in node.leaves]
        shares, log_norm = log_shares(jnp.stack(inputs, axis=-1), lam[index])
        parts = [
            _to_parent(polynomials[child], tables[child], lam[index] * shares[..., position])
            for position, child in enumerate(node.children)
        ]
        if node.leaves:
            own = (lam[index] - 1) * shares[..., len(node.children) :]
            log_terms = own + jnp.log(lam[index]) - log_norm[..., None]
            chosen = jnp.stack([mask[..., leaf] for leaf in node.leaves], axis=-1)
            parts.append(_from_leaves(log_terms, chosen))
        product = parts[0]
        for part in parts[1:]:
            product = _multiply(product, part)
        polynomials.append(product)
        log_norms.append(log_norm)
    return polynomials[-1], log_norms[-1]


def _in_a_loop(tree: Tree, lam: Array, tables: Array, log_x: Array, mask: Array) -> _Branch:
    """`_node_by_node` as a loop for each of `Tree.stages`, which compiles quickly for a large tree.

    For a stage's steps to have the same shapes, polynomials are padded to its longest, and a column
    is treated as a node with its parent's λ.
    """
    tables = jnp.concatenate([tables, jnp.eye(tree.dim + 1, dtype=lam.dtype)[None]])
    log_terms = jnp.moveaxis(jnp.where(mask, jnp.log(lam[tree.holder]) - log_x, 0.0), -1, 0)
    log_x, mask = jnp.moveaxis(log_x, -1, 0), jnp.moveaxis(mask, -1, 0)
    known = _Polynomial(jnp.stack([~mask, mask], axis=1).astype(lam.dtype), log_terms), log_x
    for stage in tree.stages:
        longest, lengths = stage.size.sum(axis=1).max() + 1, stage.size.max(axis=0) + 1
        # Whatever is known beforehand is laid out by step, which keeps the loop's state small.
        sides = [
            (
                column < 0,
                tables[below, :n, :n],
                _resized(jax.tree.map(itemgetter(column), known), n),
            )
            for column, below, n in zip(stage.column.T, stage.below.T, lengths, strict=True)
        ]
        blank = jax.tree.map(
            jnp.zeros_like, jax.tree.map(itemgetter(slice(stage.slot.max() + 1)), known)
        )
        steps = (stage.slot, lam[stage.node], sides)
        slots, results = jax.lax.scan(_join, _resized(blank, longest), steps)
        known = jax.tree.map(lambda *x: jnp.concatenate(x), _resized(known, longest), results)
    return jax.tree.map(itemgetter(0), slots)


def _resized(branches: _Branch, length: int) -> _Branch:
    """Each of a stack of branches with this many coefficients."""
    polynomial, log_norm = branches
    kept = polynomial.coefficients[:, :length]
    padding = [(0, 0), (0, length - kept.shape[1]), *[(0, 0)] * (kept.ndim - 2)]
    return polynomial._replace(coefficients=jnp.pad(kept, padding)), log_norm


def _join(slots: _Branch, step: Any) -> tuple[_Branch, _Branch]:
    """One merge. Each side waits in a slot, or else comes with the step."""
    places, lam, sides = step
    operands = []
    for place, (waiting, table, given) in zip(places, sides, strict=True):
        stored = jax.tree.map(itemgetter(place), _resized(slots, len(table)))
        operands.append(jax.tree.map(functools.partial(jnp.where, waiting), stored, given))
    shares, log_norm = log_shares(jnp.stack([own for _, own in operands], axis=-1), lam)
    first, second = (_to_parent(operands[k][0], sides[k][1], lam * shares[..., k]) for k in (0, 1))
    product, room = _multiply(first, second), slots[0].coefficients.shape[1]
    result = (product._replace(coefficients=product.coefficients[:room]), log_norm)
    return jax.tree.map(lambda whole, part: whole.at[places[0]].set(part), slots, result), result


def partial(tree: Tree, lam: Array, log_x: Array, mask: Array) -> Scaled:
    log_x, mask = jnp.broadcast_arrays(log_x, mask)
    absent = log_x == -jnp.inf
    top = finite_or_zero(jax.lax.stop_gradient(jnp.max(log_x, axis=-1, keepdims=True)))
    log_x = jnp.where(absent, top + _ABSENT, log_x)
    alpha = jnp.append(lam[tree.parent[:-1]], 1.0) / lam
    alpha -= jax.lax.stop_gradient(jnp.maximum(alpha - 1, 0.0))
    tables = _chain_rule_tables(alpha, tree.dim)
    root, log_norm = (_in_a_loop if tree.is_large else _node_by_node)(
        tree, lam, tables, log_x, mask
    )
    factor = jnp.sum(_along_degrees(tables[-1, :, 1], root.coefficients) * root.coefficients, 0)
    at_zero = jnp.any(mask & absent, axis=-1) & (lam[-1] > 1)
    return Scaled(jnp.where(at_zero, 0.0, factor), root.log_scale + log_norm)
