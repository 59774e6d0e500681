"""`fit`: margins, then dependence, then errors."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data import Table, as_table
from ..dependence import Dependence
from ..margins import Margins, shift_parameters
from . import _findings
from ._errors import boundary_decay, estimate_errors
from ._method import Method
from ._problem import Problem, prepare
from ._result import Fit
from ._sample import DEFAULT_QUANTILE
from ._search import Optimum, integration_error, solve
from ._settings import Settings
from ._steps import Steps, run


def fit(
    data: Any,
    model: str | Dependence = "logistic",
    *,
    quantile: Any = DEFAULT_QUANTILE,
    threshold: Any = None,
    method: str | Method = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    per_year: float | None = None,
) -> Fit:
    """Fit a multivariate generalized Pareto model to the extremes of a table.

    Args:
        data: A pandas or polars DataFrame, or a 2-D array, with one column for each site or risk.
            NaN is a missing value. A date column becomes the index.
        model: ``"logistic"``, ``"asymmetric-logistic"``, ``"nested-logistic"`` (the tree is
            learned from the data), ``"negative-logistic"``, ``"dirichlet"``, ``"husler-reiss"``,
            or a family, which gives the structure and the starting values.
        quantile: The thresholds as a probability: one number, or one for each column.
        threshold: The thresholds in the data's units instead. An exceedance is ``>``.
        method: ``"censored"``, ``"ledford-tawn"`` (two columns), ``"pairwise"``, ``"angular"``,
            ``"conditional"``, ``"pickands"``, ``"frequency"``, or an object from `mvgp.methods`.
            The first three integrate missing values out; the rest drop incomplete rows.
        margins: ``"gp"`` (empirical below the threshold), ``"empirical"`` (average ranks over
            n + 1), ``"gumbel"``, ``"gev"``, or ``"uniform"`` (data already uniform on (0, 1)).
        joint: Fit GP margins together with the dependence. By default they come first, so that a
            family that is slightly wrong cannot bend them; the errors include them either way.
        fixed: Parameters to hold, by label, such as ``{"shape[wave]": 0.0}``. A bare name such as
            ``"shape"`` holds all of its entries.
        per_year: Rows in a year, for return periods. Needed unless the data has regular dates
            without gaps, or comes from `block_maxima` or `decluster`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.fit(weekly, "logistic", quantile=0.95)
    >>> round(fit.return_period({"port_jervis": 100_000, "trenton": 150_000}).value)
    19
    """
    settings = Settings(model, quantile, threshold, method, margins, joint, fixed)
    table = as_table(data, per_year)
    result = run(fit_steps(table, settings))
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    return result


def _final_margins(problem: Problem, optimum: Optimum) -> Margins:
    margins = problem.margin_fit.margins
    if not optimum.objective.margin_weight:
        return margins
    offsets = optimum.x[problem.parametrisation.size :].reshape(-1, 2).copy()
    offsets[:, 1] -= margins.parameters[:, 1]
    return dataclasses.replace(margins, parameters=shift_parameters(margins.parameters, offsets))


def _loglik(problem: Problem, optimum: Optimum) -> float:
    """The log-likelihood in the data's units."""
    margin_fit = problem.margin_fit
    weight = optimum.method._margin_weight(margin_fit.sample.table.dim)
    if optimum.objective.margin_weight:
        log_units = margin_fit.sample.counts @ np.log(margin_fit.margins.parameters[:, 0])
        return optimum.loglik - weight * float(log_units)
    return optimum.loglik + (weight * margin_fit.log_density() if weight else 0.0)


def fit_steps(table: Table, settings: Settings) -> Steps[Fit]:
    """The whole fit. What there is to warn of ends up in the result's notes."""
    problem = yield from prepare(table, settings)
    margin_fit, size = problem.margin_fit, problem.parametrisation.size
    solver = functools.partial(solve, margin_fit, problem.parametrisation, settings.joint)
    optimum = yield from problem.method._estimate(margin_fit, problem.start, solver)
    optimum = _findings.with_margin_failures(margin_fit, optimum)
    margins = _final_margins(problem, optimum)
    errors = estimate_errors(margin_fit, optimum)
    status = _findings.statuses(margin_fit, optimum, margins)
    return Fit(
        dependence=optimum.dependence,
        loglik=_loglik(problem, optimum),
        converged=not optimum.failure,
        n_exceedances=optimum.selection.n_used,
        n_dropped=problem.n_dropped,
        integration_error=(yield from integration_error(optimum)),
        notes=tuple(_findings.notes(problem, optimum, margins, status)),
        _table=margin_fit.sample.table,
        _settings=settings,
        _method=optimum.method,
        _margins=margins,
        _parametrisation=optimum.objective.parametrisation,
        _coordinates=optimum.x[:size],
        _jacobian=optimum.curvature.jacobian[:, :size],
        _covariance=errors.covariance,
        _reported_covariance=errors.reported,
        _boundary_decay=boundary_decay(optimum),
        _status=status,
        _effective_parameters=errors.effective_parameters,
    )
