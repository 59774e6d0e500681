"""Many fits at once: their calls to the same program go to the devices together."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from ..numerics.program import Program
from ._devices import batch_length, run_batch
from ._steps import Call, Result, Steps, signature

# What a fit can raise because of its data. Anything else is a fault, and is not hidden.
_DATA_ERRORS = (ValueError, ArithmeticError)
_WINDOW_ELEMENTS = 2**22


def progress_bar(total: int, description: str, shown: bool) -> Any:
    """A bar on standard error that appears only if the work takes more than a moment."""
    from tqdm import tqdm  # slow to import, and a plain fit has no use for it

    hidden = not shown or jax.process_index() > 0
    return tqdm(total=total, desc=description, disable=hidden, delay=1.0, leave=False)


def run_together(tasks: Iterable[Steps[Result]], table_size: int) -> Iterator[Result | Exception]:
    """Each task's result in order, or the error that its data caused.

    Tasks are taken a window at a time, sized for tables of ``table_size`` numbers.
    """
    window = int(np.clip(_WINDOW_ELEMENTS // table_size, 1, 64)) * jax.device_count()
    remaining = iter(tasks)
    while started := list(itertools.islice(remaining, window)):
        yield from _run_window(started)


def _run_window(tasks: list[Steps[Any]]) -> list[Any]:
    results: list[Any] = [None] * len(tasks)
    replies: dict[int, Any] = dict.fromkeys(range(len(tasks)))
    while replies:
        groups: dict[tuple[Program, Hashable, Hashable], dict[int, list[Any]]] = {}
        for index, reply in replies.items():
            try:
                call: Call = tasks[index].send(reply)
            except StopIteration as stop:
                results[index] = stop.value
            except _DATA_ERRORS as error:
                results[index] = error.with_traceback(None)
            else:
                key, arrays = signature(call)
                groups.setdefault(key, {})[index] = arrays
        replies = {}
        for (program, rest, _), members in groups.items():
            try:
                replies |= zip(
                    members, _run_group(program, rest, list(members.values())), strict=True
                )
            except ValueError as error:  # raised while tracing, so it holds for the whole group
                for index in members:
                    results[index] = error
    return results


def _run_group(program: Program, rest: Hashable, members: list[list[Any]]) -> list[Any]:
    length = batch_length(sum(array.nbytes for array in members[0]))
    replies = []
    for start in range(0, len(members), length):
        batch = members[start : start + length]
        stacked = run_batch(program, rest, [], list(zip(*batch, strict=True)), length)
        leaves, structure = jax.tree.flatten(stacked)
        replies += [jax.tree.unflatten(structure, own) for own in zip(*leaves, strict=True)]
    return replies
