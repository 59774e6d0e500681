"""The path of a fit, for one table and for many."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..data import Table
from ..numerics.backend import devices
from ._contract import Problem, Solution
from ._findings import data_findings, parameter_findings
from ._preparation import definite, prepare
from ._settings import Settings
from ._state import FitState
from ._status import margin_statuses

Value = TypeVar("Value")
_WINDOW_ELEMENTS = 2**22


def estimate(table: Table, settings: Settings) -> Solution:
    problem = prepare(table, settings)
    return problem.method._estimate(problem)


def fit_state(solution: Solution, settings: Settings) -> FitState:
    """The estimates with their errors, and all that there is to warn of."""
    problem, margins, table = solution.problem, solution.margins, solution.problem.margin_fit.table
    status = (*solution.statuses(), *margin_statuses(problem.margin_fit.columns, margins))
    return FitState(
        table=table,
        settings=definite(settings, problem),
        method=solution.method,
        margins=margins,
        parametrisation=solution.parametrisation,
        entries=solution.entries,
        errors=solution.errors(),
        status=status,
        loglik=solution.loglik,
        converged=not solution.failure,
        n_exceedances=solution.n_used,
        n_dropped=problem.n_dropped,
        findings=(
            *solution.findings(),
            *parameter_findings(solution, status),
            *data_findings(problem, settings),
        ),
    )


def estimate_many(
    make_table: Callable[[Any], Table], items: Iterable[Any], settings: Settings, table_size: int
) -> Iterator[Solution | Exception]:
    """`estimate` for each item's table, in order, or the error that its data caused.

    Tables of about ``table_size`` numbers go through in windows, in three stages: each is prepared,
    all are maximised as a batch across the devices, and each is finished.
    """
    window = int(np.clip(_WINDOW_ELEMENTS // table_size, 1, 64)) * len(devices())
    remaining = iter(items)
    while batch := list(itertools.islice(remaining, window)):
        prepared = [attempt(lambda item: prepare(make_table(item), settings), i) for i in batch]
        finishers = iter(_start([p for p in prepared if isinstance(p, Problem)], settings))
        for problem in prepared:
            yield problem if isinstance(problem, Exception) else attempt(next(finishers))


def _start(problems: list[Problem], settings: Settings) -> list[Callable[[], Solution]]:
    started = attempt(settings.method_type._start_together, problems)
    if not isinstance(started, Exception):
        return started
    if len(problems) > 1:  # so that the bad table spoils no other
        return [finish for problem in problems for finish in _start([problem], settings)]

    def refuse() -> Solution:
        raise started

    return [refuse]


def attempt(function: Callable[..., Value], *arguments: Any) -> Value | Exception:
    """The result, or an error that data can cause. Anything else is a fault, and is not hidden."""
    try:
        return function(*arguments)
    except (ValueError, ArithmeticError) as error:
        return error.with_traceback(None)
