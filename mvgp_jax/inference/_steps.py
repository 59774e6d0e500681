"""Host code that pauses for compiled programs.

Fitting alternates between NumPy and the device. Written as a generator that yields each `Call`
and receives its result, the same code fits one data set or, in lockstep, thousands.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from ..numerics.program import Program

Result = TypeVar("Result")


class Call(NamedTuple):
    program: Program
    arguments: tuple[Any, ...]


Steps = Generator[Call, Any, Result]


def run(steps: Steps[Result]) -> Result:
    """Run the steps for one data set."""
    result = None
    while True:
        try:
            call = steps.send(result)
        except StopIteration as stop:
            return stop.value
        result = call.program(*call.arguments)
