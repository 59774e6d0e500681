"""Host code that pauses for compiled programs.

Fitting alternates between NumPy and the device. Written as a generator that yields each `Call`
and receives its result, the same code fits one data set or, in lockstep, thousands.
"""

import contextlib
import threading
from collections.abc import Generator, Hashable
from typing import Any, NamedTuple, TypeVar

from ..numerics.program import Program, split_arrays

Result = TypeVar("Result")


class Call(NamedTuple):
    program: Program
    arguments: tuple[Any, ...]
    #: A trivial call of the program that comes next, to compile it while this one compiles.
    rehearsal: Any = None


Steps = Generator[Call, Any, Result]

_rehearsed: set[Hashable] = set()


def signature(call: Call) -> tuple[tuple[Program, Hashable, Hashable], list[Any]]:
    """What decides which compiled program serves ``call``; and its arrays."""
    arrays, rest = split_arrays(call.arguments)
    return (call.program, rest, tuple((array.shape, array.dtype) for array in arrays)), arrays


def _rehearse(call: Call) -> None:
    with contextlib.suppress(Exception):  # the real call will raise it
        call.program(*call.arguments)


def _execute(call: Call) -> Any:
    if (
        call.rehearsal is None
        or Program.runner
        or (key := signature(call.rehearsal)[0]) in _rehearsed
    ):
        return call.program(*call.arguments)
    _rehearsed.add(key)
    call.program.lower(*call.arguments)  # so that XLA has work while the other is traced
    thread = threading.Thread(target=_rehearse, args=(call.rehearsal,))
    thread.start()
    try:
        return call.program(*call.arguments)
    finally:
        thread.join()


def run(steps: Steps[Result]) -> Result:
    """Run the steps for one data set."""
    result = None
    while True:
        try:
            call = steps.send(result)
        except StopIteration as stop:
            return stop.value
        result = _execute(call)
