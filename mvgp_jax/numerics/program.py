"""Compiling: the bridge from the NumPy workflow to JAX, and `jit` for the public core."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np

from .arrays import namespace
from .backend import compiler_options, workflow_settings
from .backend import standard_promotion as standard_promotion
from .executable import Executable

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_IN_MEMORY = 256
# Settings of JAX that a user may change between calls, and that change what is compiled.
_SETTINGS = (
    "jax_default_device",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)


def split_arrays(tree: Any) -> tuple[list[Any], Hashable]:
    """The array leaves of ``tree``, and a hashable description of everything else."""
    leaves, structure = jax.tree.flatten(tree)
    arrays: list[Any] = []
    others = []
    for position, leaf in enumerate(leaves):
        if isinstance(leaf, np.ndarray):
            # JAX remembers the precision at which it first saw an array; a view is a new one.
            arrays.append(leaf.view())
        elif isinstance(leaf, np.generic | jax.Array):
            arrays.append(leaf)
        else:
            others.append((position, leaf))
    return arrays, (structure, tuple(others))


def join_arrays(arrays: list[Any], rest: Any) -> Any:
    """The inverse of `split_arrays`."""
    structure, others = rest
    leaves = list(arrays)
    for position, leaf in others:
        leaves.insert(position, leaf)
    return jax.tree.unflatten(structure, leaves)


class Program:
    """A pure function, compiled in float64 whatever JAX's default is, that returns NumPy arrays.

    Array leaves of the arguments are traced. Every other leaf (a Python number, a string, a
    function) is static, so pass a value that varies as ``np.float64``. Inside other JAX code,
    call the plain `function`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.__doc__, self.__module__ = function.__doc__, function.__module__

    def __reduce__(self) -> str:
        """Like a function, it is pickled by name, and only if that name leads back to it."""
        return self.function.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        return jax.tree.map(np.asarray, self.on_devices(*split_arrays(arguments)))

    def on_devices(self, arrays: list[Any], rest: Hashable) -> Any:
        """The result as JAX arrays, for the two parts from `split_arrays`."""
        with workflow_settings():
            if _needs_jit(arrays):
                return _jit(self)(arrays, rest)
            return self._executable(arrays, rest)(arrays)

    def compile_ahead(self, *arguments: Any) -> None:
        """Start on what a call with such arguments will need, so that XLA works meanwhile."""
        arrays, rest = split_arrays(arguments)
        with workflow_settings():
            if not _needs_jit(arrays):
                self._executable(arrays, rest).start(arrays, ahead=True)

    def _executable(self, arrays: list[Any], rest: Hashable) -> Executable:
        shapes = tuple((array.shape, array.dtype.str) for array in arrays)
        settings = tuple(getattr(jax.config, name) for name in _SETTINGS)
        return _executable(self, rest, shapes, settings)


def _needs_jit(arrays: list[Any]) -> bool:
    """For arrays that are traced or already placed on devices, and for JAX's debugging modes."""
    config: Any = jax.config
    debugging = config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs
    return debugging or namespace(*arrays) is not np


def _flat(program: Program, rest: Hashable = None) -> Callable[..., Any]:
    def flat(arrays: list[Any], rest: Hashable = rest) -> Any:
        return program.function(*join_arrays(arrays, rest))

    flat.__name__ = program.function.__name__
    return flat


@lru_cache(_MOST_IN_MEMORY)
def _executable(program: Program, rest: Hashable, shapes: Hashable, _: Hashable) -> Executable:
    return Executable(_flat(program, rest), (program, rest, shapes))


@lru_cache(_MOST_IN_MEMORY)
def _jit(program: Program) -> Callable[..., Any]:
    return jax.jit(_flat(program), static_argnums=1, compiler_options=compiler_options())


def jitted(function: Function) -> Function:
    """``jax.jit`` for the public functions of the core, in the caller's own precision.

    Called eagerly, one with a loop inside would compile afresh each time. Floats, lists and
    tuples become arrays; whole numbers, flags and functions are static.
    """

    def flat(arrays: list[Any], rest: Hashable) -> Any:
        arguments, options = join_arrays(arrays, rest)
        return function(*arguments, **options)

    def traced(value: Any) -> Any:
        if isinstance(value, list | tuple) or (hasattr(value, "to_numpy") and np.ndim(value)):
            return namespace(*jax.tree.leaves(value)).asarray(value)
        if isinstance(value, np.integer | np.bool_):
            return value.item()
        return np.asarray(value) if isinstance(value, float) else value

    flat.__name__ = function.__name__
    compiled = jax.jit(flat, static_argnums=1)

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        options = {name: traced(value) for name, value in options.items()}
        with standard_promotion():
            return compiled(*split_arrays((tuple(map(traced, arguments)), options)))

    return cast(Function, call)
