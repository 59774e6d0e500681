"""What a user must be told about a fit."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from ..empirical._screen import tail_independence_warning
from ..margins import Margins
from ._column_fit import IRREGULAR_SHAPE
from ._column_search import LEAST_SHAPE
from ._margin_fit import MarginFit
from ._problem import Problem
from ._search import Optimum
from ._state import FIXED, IRREGULAR, ON_BOUNDARY, UNIDENTIFIED

_RUNAWAY = 1e5
_AT_ENDPOINT = 1e-4
_FAR_OUT = 100.0  # for a positive parameter, either way from 1


def with_margin_failures(margin_fit: MarginFit, optimum: Optimum) -> Optimum:
    """``optimum``, marked as failed if a margin that it rests on did not converge."""
    names = zip(margin_fit.sample.table.columns, margin_fit.columns, strict=False)
    failed = [name for name, column in names if not column.converged]
    if not failed or optimum.objective.margin_weight:
        return optimum
    return optimum._replace(
        failure=f"the margin of {', '.join(map(repr, failed))} has no maximum of its likelihood, "
        "as when many values are tied. Try a fixed shape, another threshold or other margins"
    )


def _family_statuses(optimum: Optimum) -> list[str]:
    size = optimum.requested.size
    status = np.full(size, "", object)
    if optimum.shape is not None and optimum.shape.flat.size and not optimum.failure:
        drift = np.abs(optimum.curvature.jacobian @ optimum.shape.flat).max(axis=1)
        status[drift > 1e-2 * np.abs(optimum.entries).clip(max=1.0)] = UNIDENTIFIED
    status[optimum.on_bound[:size]] = ON_BOUNDARY
    status[~optimum.free[:size]] = UNIDENTIFIED
    if optimum.requested.fixed is not None:
        status[~np.isnan(optimum.requested.fixed)] = FIXED
    return status.tolist()


def statuses(margin_fit: MarginFit, optimum: Optimum, margins: Margins) -> tuple[str, ...]:
    """For each parameter, why it has no ordinary standard error; empty if it has one."""
    status = _family_statuses(optimum)
    for k, name in enumerate(margins.kind.names):
        for column, shape in zip(margin_fit.columns, margins.parameters[:, -1], strict=True):
            if not column.free[k]:
                status.append(FIXED)
            elif name == "shape" and shape <= LEAST_SHAPE:
                status.append(ON_BOUNDARY)
            else:
                status.append(IRREGULAR if shape <= IRREGULAR_SHAPE else "")
    return tuple(status)


def bent_margins_note(margin_fit: MarginFit, parameters: np.ndarray) -> Iterator[str]:
    """Says so if jointly fitted ``parameters`` are far from what each column gives by itself."""
    alone = margin_fit.margins.parameters
    moves = np.column_stack([np.log(parameters[:, 0] / alone[:, 0]), (parameters - alone)[:, 1]])
    errors = np.sqrt([np.diag(column.covariance) for column in margin_fit.columns])
    distances = np.abs(moves / np.where(errors > 0, errors, np.inf)).max(axis=1)
    # Under a right model the two differ by less than a standard error, even with many columns.
    if distances.max() > max(2.0, 0.8 * NormalDist().inv_cdf(1 - 0.025 / moves.size)):
        j = int(distances.argmax())
        yield (
            f"The joint fit moves the margin of {margin_fit.sample.table.columns[j]!r} "
            f"{distances[j]:.1f} standard errors from its margins-only fit (shape "
            f"{alone[j, 1]:.2f} to {parameters[j, 1]:.2f}). The family may be bending the margins "
            "to suit itself, which distorts return periods; compare with joint=False."
        )


def data_notes(problem: Problem) -> Iterator[str]:
    """What holds however the parameters are estimated."""
    if problem.n_dropped:
        yield (
            f"The {problem.method.name} method needs complete rows: {problem.n_dropped} rows with "
            "missing values were dropped."
        )
    if warning := tail_independence_warning(problem.margin_fit.sample.table):
        yield warning.message


def _likely_cause(optimum: Optimum, margins: Margins) -> str:
    if optimum.objective.margin_weight:
        largest = np.array([column[-1] for column in margins.ordered]) - margins.thresholds
        scale, shape = margins.parameters.T
        if np.min(1 + shape * largest / scale) < _AT_ENDPOINT:
            return (
                " With tails this short, the joint likelihood grows without bound as the endpoints "
                "close in on the largest event; use joint=False."
            )
    units = optimum.dependence._natural_sizes()
    for name, constraint, _, start, stop in optimum.requested.blocks:
        sizes = np.abs(optimum.entries[start:stop]) / units.get(name, 1.0)
        positive = constraint.low == 0 and constraint.high > _FAR_OUT
        if positive and np.any((sizes < 1 / _FAR_OUT) | (sizes > _FAR_OUT)):
            return (
                f" The estimate of {name} is heading for independence or complete dependence, "
                "which this family leaves out; try the logistic family, or a lower quantile."
            )
        if np.any(sizes > _RUNAWAY):
            return (
                " A parameter grows without bound: one column determines another, or there are "
                "too few exceedances for this family."
            )
    return ""


def notes(
    problem: Problem, optimum: Optimum, margins: Margins, status: tuple[str, ...]
) -> Iterator[str]:
    columns = problem.margin_fit.sample.table.columns
    if optimum.failure:
        yield f"The fit did not converge: {optimum.failure}.{_likely_cause(optimum, margins)}"
    else:
        yield from optimum.method._notes(optimum.dependence)
        if optimum.objective.margin_weight:
            yield from bent_margins_note(problem.margin_fit, margins.parameters)
    if UNIDENTIFIED in status:
        labels = zip(optimum.requested.labels(columns), status, strict=False)
        hidden = ", ".join(label for label, state in labels if state == UNIDENTIFIED)
        yield (
            f"The {optimum.method.name} method cannot identify {hidden} from this data: other "
            "values fit as well, and those shown are arbitrary."
        )
    if IRREGULAR in status:
        short = [
            c
            for c, row in zip(columns, margins.parameters, strict=True)
            if row[-1] <= IRREGULAR_SHAPE
        ]
        yield (
            f"The shape of {', '.join(map(repr, short))} is −0.5 or less, where the likelihood "
            "gives no valid standard errors; intervals that involve it are rough."
        )
    yield from data_notes(problem)
