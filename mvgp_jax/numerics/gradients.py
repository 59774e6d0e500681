"""Derivatives of loops, and errors in place of derivatives that would be wrong."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.flatten_util import ravel_pytree
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from .program import standard_promotion


def frozen(tree: Any) -> Any:
    """``stop_gradient`` for a model, which may hold things other than arrays."""
    arrays, rest = eqx.partition(tree, eqx.is_inexact_array)
    return eqx.combine(jax.lax.stop_gradient(arrays), rest)


def reversible(function: Callable[..., Array], *arguments: Any) -> Array:
    """``function(*arguments)``, with a reverse-mode derivative although it has a ``while_loop``.

    It comes from forward mode, one pass for each number that is differentiated. Every traced
    value that ``function`` uses must be among the arguments.
    """
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def plain(*leaves: Any) -> Array:
        return function(*eqx.combine(jax.tree.unflatten(structure, leaves), rest))

    @standard_promotion()
    def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
        start, unravel = ravel_pytree({i: primals[i] for i in moving})

        def at(numbers: Array) -> tuple[Array, Array]:
            value = plain(*(dict(enumerate(primals)) | unravel(numbers)).values())
            return value, value

        slopes, value = jax.jacfwd(at, has_aux=True)(start)
        # A maximum inside the loop has kinks, which a second derivative would miss.
        slopes = no_gradient(slopes, (), "this sampler has no second derivative")
        return value, slopes @ ravel_pytree(moving)[0].astype(slopes.dtype)

    wrapped = jax.custom_jvp(plain)
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped(*leaves)


def no_gradient(value: Array, parameters: Any, reason: str) -> Array:
    """``value``, whose derivative raises ``NotImplementedError(reason)`` if it is ever used.

    That includes its derivative in ``parameters``, which JAX may believe to be zero. A derivative
    that the caller discards with ``stop_gradient``, as NumPyro does, raises nothing.
    """
    return _no_gradient(
        reason, value, *jax.tree.leaves(eqx.filter(parameters, eqx.is_inexact_array))
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _no_gradient(reason: str, value: Array, *parameters: Array) -> Array:
    return value


@partial(_no_gradient.defjvp, symbolic_zeros=True)
def _no_gradient_jvp(reason: str, primals: Any, tangents: Any) -> tuple[Array, Array]:
    value = primals[0]
    total = sum(jnp.sum(t).astype(value.dtype) for t in tangents if not isinstance(t, SymbolicZero))
    return value, jnp.broadcast_to(_unknown.bind(total, reason=reason), value.shape)


def _refuse(*_: Any, reason: str) -> NoReturn:
    raise NotImplementedError(reason)


# A tangent that JAX can trace, and drop, but neither compute nor transpose.
_unknown = Primitive("unknown_derivative")
_unknown.def_abstract_eval(lambda tangent, reason: tangent)
_unknown.def_impl(_refuse)
mlir.register_lowering(_unknown, _refuse)
ad.deflinear2(
    _unknown, lambda used, _, reason: [None] if type(used) is ad.Zero else _refuse(reason=reason)
)
batching.defvectorized(_unknown)
