"""Running one program for many inputs, spread over all of JAX's devices and processes.

Under ``jax.distributed`` every process makes the same call with the same data, computes its own
devices' share, and receives all the results.
"""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from .arrays import power_of_two
from .backend import devices, workflow_settings
from .program import Program, join_arrays, split_arrays

#: Gives a program's result for each of a list of arguments.
Runner = Callable[[Program, Sequence[tuple[Any, ...]]], list[Any]]

_AXIS = "tasks"
_BYTES_PER_DEVICE = 2**23
_MOST_PER_DEVICE = 64
_MOST_THREADS = 4  # preparing their batches holds the interpreter, so more would only wait


def batch_length(bytes_each: int) -> int:
    """How many tasks one call takes. It is fixed, so that a shorter list compiles nothing."""
    per_device = min(power_of_two(_BYTES_PER_DEVICE / max(bytes_each, 1)), _MOST_PER_DEVICE)
    return per_device * len(devices())


def overlapped(function: Callable[[Any], Any], batches: Iterable[Any]) -> Iterator[Any]:
    """``map``, on threads if there is one device: a whole CPU is one, but a call uses one core."""
    if len(devices()) > 1:
        yield from map(function, batches)
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        yield from pool.map(function, batches)


@cache
def _mesh() -> Mesh:
    return Mesh(np.array(devices()), (_AXIS,))


@Program
def _for_many(
    program: Program, rest: Hashable, common: list[Any], varying: list[Any], active: Any
) -> Any:
    def on_device(common: list[Any], varying: list[Any], active: Any) -> Any:
        @jax.jit
        def one(own: list[Any]) -> Any:
            return program.function(*join_arrays(common + own, rest))

        def task(inputs: tuple[list[Any], Any]) -> Any:
            own, wanted = inputs
            idle = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, own))
            return jax.lax.cond(wanted, one, lambda _: idle, own)

        return jax.lax.map(task, (varying, active))

    split, whole = PartitionSpec(_AXIS), PartitionSpec()
    specs: dict[str, Any] = {"in_specs": (whole, split, split), "out_specs": split}
    mapped = jax.shard_map(on_device, mesh=_mesh(), check_vma=False, **specs)
    return mapped(common, varying, active)


def _place(array: NDArray, spec: PartitionSpec) -> Any:
    if jax.process_count() == 1:
        return array
    return jax.make_array_from_callback(
        array.shape, NamedSharding(_mesh(), spec), array.__getitem__
    )


def _fetch(result: Any) -> Any:
    if jax.process_count() == 1:
        return jax.tree.map(np.asarray, result)
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(result, tiled=True)


def run_batch(
    program: Program,
    rest: Hashable,
    common: Sequence[Any],
    varying: Sequence[Sequence[NDArray] | NDArray],
    length: int,
) -> Any:
    """The results of up to ``length`` tasks, stacked.

    ``rest`` is from `split_arrays`. The array leaves of the arguments are those in ``common``,
    followed by those in ``varying``, where each lists its value for every task.
    """
    count, hands = len(varying[0]), len(devices())
    # Deal the tasks out like cards, so that a short batch still uses every device.
    slots = np.arange(count) % hands * (length // hands) + np.arange(count) // hands
    stacked = []
    for values in (*varying, np.ones(count, bool)):
        first = np.asarray(values[0])
        whole = np.zeros((length, *first.shape), first.dtype)
        whole[slots] = values
        stacked.append(whole)
    with workflow_settings():
        *own, active = (_place(array, PartitionSpec(_AXIS)) for array in stacked)
        shared = [_place(np.asarray(array), PartitionSpec()) for array in common]
        result = _fetch(_for_many.on_devices(*split_arrays((program, rest, shared, own, active))))
    return jax.tree.map(lambda array: array[slots], result)


def run_each(program: Program, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
    """A `Runner` that makes one call after another."""
    return [program(*arguments) for arguments in calls]


def run_spread(program: Program, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
    """A `Runner` that sends calls of the same shapes to the devices together."""
    groups: dict[tuple[Hashable, Hashable], dict[int, list[Any]]] = {}
    for index, arguments in enumerate(calls):
        arrays, rest = split_arrays(arguments)
        shapes = tuple((array.shape, array.dtype) for array in arrays)
        groups.setdefault((rest, shapes), {})[index] = arrays
    results: dict[int, Any] = {}
    for (rest, _), members in groups.items():
        indices, inputs = list(members), list(members.values())
        length = batch_length(sum(array.nbytes for array in inputs[0]))
        for start in range(0, len(inputs), length):
            varying = list(zip(*inputs[start : start + length], strict=True))
            leaves, structure = jax.tree.flatten(run_batch(program, rest, [], varying, length))
            for index, own in zip(indices[start:], zip(*leaves, strict=True), strict=False):
                results[index] = jax.tree.unflatten(structure, own)
    return [results[index] for index in range(len(calls))]
