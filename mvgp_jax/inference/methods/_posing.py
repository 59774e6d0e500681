"""From a method's rows to a search: the objective, its box and where to start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...dependence import Dependence
from ...likelihoods import Likelihood
from ...margins import LEAST_SHAPE
from ...parameters import Parametrisation, off_bounds
from .._contract import Problem
from ..optimise import Box, Objective, Rows, Search

_NEARLY_INDEPENDENT = 1e-6


class Selection(NamedTuple):
    """The units of a sample that a method uses, ready for its likelihood."""

    likelihood: Likelihood
    units: NDArray
    rows: Rows
    n_used: int  # rows of the table that count as extreme
    #: Whether a joint fit reports its errors given the exceedance rates, as its authors do.
    holds_rates: bool = False
    #: If the margins decide which rows are used: given the rows and their scores, how the total
    #: score changes with each log tail probability as rows enter and leave.
    flux: Callable[[Rows, NDArray], NDArray] | None = None


def build_objective(
    problem: Problem, selection: Selection, parametrisation: Parametrisation
) -> Objective:
    sample, margins, rows = problem.margin_fit.sample, problem.margin_fit.margins, selection.rows
    table, method = sample.table, problem.method
    if problem.joint:
        excess = (sample.values[: len(rows.weight)] - margins.thresholds) / margins.parameters[:, 0]
        rows = rows._replace(excess=np.where(rows.exceeds, excess, 0.0))
    elif rows.log_p is None:
        rows = rows._replace(log_p=problem.margin_fit.log_p(slice(len(rows.weight)), rows.exceeds))
    # Room for the rows of any usual threshold, so that another one compiles nothing.
    room = table.n * min(table.dim / 8, 1.0) if method._censors else 0
    objective = Objective.of(parametrisation, selection.likelihood, rows, margins.rates, room)
    return objective._replace(density_weight=method._margin_weight(table.dim))


def pose(
    problem: Problem, selection: Selection, parametrisation: Parametrisation, start: Dependence
) -> Search:
    objective = build_objective(problem, selection, parametrisation)
    lower, upper = parametrisation.bounds()
    if not problem.method._censors:  # at independence a density of angles is 0/0, with a limit
        lower = np.minimum(lower + _NEARLY_INDEPENDENT, upper)
    x = off_bounds(parametrisation.to_coordinates(parametrisation.entries(start)), lower, upper)
    variance = min(len(x) / (start.dim - 1), 3.0) / max(selection.n_used, 1)
    box = Box(x, lower, upper, variance * np.eye(len(x)))
    if problem.joint:
        box = _with_margins(box, problem, objective.density_weight)
    elif not len(x):  # the optimiser needs a coordinate, even one that does nothing
        box = Box(np.zeros(1), np.zeros(1), np.zeros(1), np.eye(1))
    return Search(objective, box, start._submodel())


def _with_margins(box: Box, problem: Problem, density_weight: int) -> Box:
    columns, size = problem.margin_fit.columns, len(box.start)
    own = np.array([(0.0, column.parameters[1]) for column in columns]).ravel()
    free = np.array([column.free & (not column.on_boundary) for column in columns]).ravel()
    guess = np.zeros((size + len(own),) * 2)
    guess[:size, :size] = box.inverse_hessian
    for j, column in enumerate(columns):
        block = slice(size + 2 * j, size + 2 * j + 2)
        guess[block, block] = column.covariance
    return Box(
        np.append(box.start, own),
        np.append(box.lower, np.where(free, [-np.inf, LEAST_SHAPE] * len(columns), own)),
        np.append(box.upper, np.where(free, np.inf, own)),
        guess / density_weight,
    )
