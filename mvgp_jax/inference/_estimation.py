"""The steps of a fit: margins, then dependence, then errors."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..data import Table
from ..margins import Margins, shift_parameters
from . import _findings
from ._errors import boundary_decay, estimate_errors
from ._problem import Problem, prepare
from ._sample import DEFAULT_QUANTILE
from ._search import Optimum, integration_error, solve
from ._settings import Settings
from ._state import FitState
from ._steps import Steps


class Estimation(NamedTuple):
    problem: Problem
    optimum: Optimum

    @property
    def margins(self) -> Margins:
        margins = self.problem.margin_fit.margins
        if not self.optimum.objective.margin_weight:
            return margins
        offsets = self.optimum.x[self.problem.parametrisation.size :].reshape(-1, 2).copy()
        offsets[:, 1] -= margins.parameters[:, 1]
        parameters = shift_parameters(margins.parameters, offsets)
        return dataclasses.replace(margins, parameters=parameters)

    @property
    def loglik(self) -> float:
        """In the data's units."""
        margin_fit, optimum = self.problem.margin_fit, self.optimum
        weight = optimum.method._margin_weight(margin_fit.sample.table.dim)
        if optimum.objective.margin_weight:
            log_units = margin_fit.sample.counts @ np.log(margin_fit.margins.parameters[:, 0])
            return optimum.loglik - weight * float(log_units)
        return optimum.loglik + (weight * margin_fit.log_density() if weight else 0.0)


def estimate(table: Table, settings: Settings) -> Steps[Estimation]:
    problem = yield from prepare(table, settings)
    solver = functools.partial(solve, problem.margin_fit, problem.parametrisation, settings.joint)
    optimum = yield from problem.method._estimate(problem.margin_fit, problem.start, solver)
    return Estimation(problem, _findings.with_margin_failures(problem.margin_fit, optimum))


def fit_state(table: Table, settings: Settings) -> Steps[FitState]:
    """The whole fit. What there is to warn of ends up in its notes."""
    estimation = yield from estimate(table, settings)
    (problem, optimum), margins = estimation, estimation.margins
    size = problem.parametrisation.size
    errors = estimate_errors(problem.margin_fit, optimum)
    status = _findings.statuses(problem.margin_fit, optimum, margins)
    inverse = np.full((size, size), np.nan) if optimum.shape is None else optimum.shape.covariance
    return FitState(
        table=problem.margin_fit.sample.table,
        settings=dataclasses.replace(
            settings,
            model=problem.start,
            quantile=DEFAULT_QUANTILE,
            threshold=margins.thresholds,
            method=problem.method,
        ),
        method=optimum.method,
        margins=margins,
        parametrisation=optimum.objective.parametrisation,
        entries=optimum.entries,
        coordinates=optimum.x[:size],
        jacobian=optimum.curvature.jacobian[:, :size],
        covariance=errors.covariance,
        reported_covariance=errors.reported,
        inverse_information=inverse[:size, :size],
        boundary_decay=boundary_decay(optimum),
        status=status,
        loglik=estimation.loglik,
        effective_parameters=errors.effective_parameters,
        integration_error=(yield from integration_error(optimum)),
        converged=not optimum.failure,
        n_exceedances=optimum.selection.n_used,
        n_dropped=problem.n_dropped,
        notes=tuple(_findings.notes(problem, optimum, margins, status)),
    )
