"""Compiling: the bridge from the NumPy workflow to JAX, and `jit` for the public core."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, cached_property, wraps
from typing import Any, ClassVar, TypeVar, cast

import jax
import numpy as np

from .arrays import namespace

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiling is what a user waits for, and these settings shorten it on a CPU at no cost in speed.
# Without the second pass, `optimization_barrier` also stops fusion, as it does on a GPU. It
# then must not sit in a loop over less than a kilobyte, which XLA would make one kernel.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cse_barrier_expander",
    "xla_cpu_parallel_codegen_split_count": 4,
    "xla_cpu_prefer_vector_width": 512,
}


@cache
def compiler_options() -> dict[str, Any]:
    """Our XLA settings, or none if this backend or version does not know them."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(jax.lax.optimization_barrier).lower(np.float32(0)).compile(_CPU_OPTIONS)
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS


@contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules for mixing ranks and dtypes, which our formulas are written for.

    A user may have made them strict. As a decorator, it is needed on every custom derivative rule
    that mixes them too, because JAX can call one long after its function has returned.
    """
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def workflow_settings() -> Iterator[None]:
    """Double precision and `standard_promotion`, whatever the user's own settings are."""
    with jax.enable_x64(True), standard_promotion():
        yield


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

    # If set, it runs every call, given the program and the two parts from `split_arrays`. The
    # command line uses it to keep executables from one run to the next.
    runner: ClassVar[Callable[["Program", list[Any], Hashable], Any] | None] = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.__doc__ = function.__doc__

    @cached_property
    def _compiled(self) -> Any:
        def flat(arrays: list[Any], rest: Hashable) -> Any:
            return self.function(*join_arrays(arrays, rest))

        flat.__name__ = self.function.__name__
        return jax.jit(flat, static_argnums=1, compiler_options=compiler_options())

    def lower(self, *arguments: Any) -> Any:
        """The part of compiling that holds the interpreter. A later call does not repeat it."""
        with workflow_settings():
            return self._compiled.lower(*split_arrays(arguments))

    def __call__(self, *arguments: Any) -> Any:
        with workflow_settings():
            parts, runner = split_arrays(arguments), Program.runner
            result = self._compiled(*parts) if runner is None else runner(self, *parts)
            return jax.tree.map(np.asarray, result)


_compiled_together: set[Hashable] = set()


def compile_together(first: tuple[Program, Any], second: tuple[Program, Any]) -> None:
    """Compile two programs side by side, by calling each once with the arguments beside it."""
    arrays, rest = split_arrays(second[1])
    key = (second[0], rest, tuple((array.shape, array.dtype) for array in arrays))
    if Program.runner or key in _compiled_together:
        return
    _compiled_together.add(key)
    first[0].lower(*first[1])  # so that XLA has work while the second is traced
    with ThreadPoolExecutor(1) as pool:
        pool.submit(second[0], *second[1])  # the real call will raise any error again
        first[0](*first[1])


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
