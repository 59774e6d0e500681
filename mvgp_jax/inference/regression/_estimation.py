"""The path of a fit with covariates: each margin, the dependence given those, and the errors."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...covariates import FamilyModel, Plan
from ...data import Table
from ...dependence import BY_NAME, Dependence
from ...findings import Finding, FitWarning
from ...margins import KINDS
from ...numerics.logspace import finite_or_zero
from ...numerics.sandwich import gram
from ...parameters import Parametrisation
from .._contract import Errors
from .._settings import Settings, fixed_values, parameter_labels, parameter_limits
from .._status import FIXED, ON_BOUNDARY, UNIDENTIFIED
from .._summary import Summary
from ..margins import Sample, is_auto
from ..optimise import Summit, climb
from ._dependence import LIKELIHOODS, DependenceProblem
from ._margins import (
    MarginRegression,
    margin_findings,
    margin_labels,
    refit_margins,
    regress_margins,
)
from ._state import Regression, RegressionState

# Twice the fall in log-likelihood at a 95% limit.
_DEVIANCE = 3.84


class Prepared(NamedTuple):
    margins: MarginRegression
    problem: DependenceProblem
    settings: Settings  # with the starting family and the method made definite

    @property
    def start(self) -> NDArray:
        family = self.problem.family
        return np.append(
            family.space.entries(self.settings.model), np.zeros(family.linked.n_slopes)
        )

    def findings(self) -> Iterator[Finding]:
        """What holds however the dependence turns out."""
        settings, models = self.settings, self.margins.models
        given = settings.threshold is None and not (
            settings.max_stable or is_auto(settings.quantile)
        )
        yield from margin_findings(models, settings.quantile if given else None)
        if not settings.method_type._max_stable:
            yield from checks.coincidences(*models.rough_residuals)
        yield from checks.tail_independent(models.rough_residuals[0])


def prepare_regression(table: Table, plan: Plan, settings: Settings) -> Prepared:
    """Every check of the input comes before the first compiled step."""
    settings.check_dimension(table)
    kind, name = KINDS[settings.margins], settings.method_type.name
    if name not in LIKELIHOODS:
        raise ValueError(f"covariates need one of the methods {list(LIKELIHOODS)}, not {name!r}")
    if settings.joint:
        raise ValueError("with covariates the margins are fitted first; leave joint=True out")
    method = settings.method_for(0.0, table.dim)

    def family_for(residuals: Table, thresholds: NDArray) -> Dependence:
        if isinstance(settings.model, Dependence):
            return settings.model
        summary = Summary(Sample.of(residuals, thresholds, merge_quiet=True))
        return BY_NAME[settings.model]._from_data(summary)

    own = [f"{name}[{column}]" for name in kind.names for column in table.columns]
    names = {*own, *kind.names}
    wanted = {key: x for key, x in (settings.fixed or {}).items() if key in names}
    floors = parameter_limits(Parametrisation(None, None, ()), kind, table.dim)
    held = dict(zip(own, fixed_values(wanted, own, *floors), strict=True))
    held = {label: value for label, value in held.items() if not np.isnan(value)}
    allowed = margin_labels(kind, table)
    plan.require_known(allowed, among={"threshold", "rate", "location", "scale", "shape"})
    margins = regress_margins(table, plan, kind, settings.quantile, settings.threshold, held)

    start = family_for(*margins.models.rough_residuals)
    space = Parametrisation.of(start)
    labels = parameter_labels(space, kind, table.columns)
    fixed = fixed_values(settings.fixed, labels, *parameter_limits(space, kind, table.dim))
    family = FamilyModel(
        space.holding(fixed[: space.size]), table.columns, plan, settings.max_stable
    )
    plan.require_known([*allowed, *(label for block in family.predictors for label in block)])
    family.check()
    problem = DependenceProblem(margins.models, family, name)
    extreme = plan.covariates.take(np.flatnonzero(problem.exceeds.any(axis=1)))
    for design in set(family.varying.values()):
        design.require_rank(extreme, "the extreme rows")
    if family.linked.size > problem.exceeds.sum() // 2:
        raise ValueError(
            f"the dependence has {family.linked.size} coefficients, more than {extreme.n} rows "
            "with an exceedance can carry; lower the quantile, or use fewer terms or columns"
        )
    return Prepared(margins, problem, dataclasses.replace(settings, model=start, method=method))


def _maximise(problem: DependenceProblem, start: NDArray) -> Summit:
    (summit,) = climb([problem.search(start)])
    if summit.curvature is None:
        raise ValueError(
            f"the {problem.method} likelihood of this data is zero or undefined at the starting "
            "values. Free what is fixed, start from other values, or choose another model."
        )
    return summit


def refit_regression(state: RegressionState, rows: NDArray) -> NDArray:
    """The coefficients on these rows, with every stage fitted again; or a ``ValueError``."""
    regression = state.regression
    margins = refit_margins(regression.margins, state.quantiles, rows)
    if margins.failure:
        raise ValueError(margins.failure)
    problem = DependenceProblem(margins.models, regression.family, state.method.name)
    summit = _maximise(problem, state.coefficients[: regression.split])
    if summit.failure:
        raise ValueError(summit.failure)
    assert summit.curvature is not None
    return np.append(summit.curvature.entries, margins.models.estimate)


def regression_state(prepared: Prepared) -> RegressionState:
    margins, problem, settings = prepared
    summit, models = _maximise(problem, prepared.start), margins.models
    assert summit.curvature is not None
    regression, entries = Regression(models, problem.family), summit.curvature.entries
    failure, size = margins.failure or summit.failure, problem.family.space.size
    method = settings.method_for(0.0, models.table.dim)
    weight = method._margin_weight(models.table.dim)
    status = [*_statuses(problem.family, summit, failure)]
    status += ["" if free else FIXED for free in models.free[models.places]]
    return RegressionState(
        table=models.table,
        settings=settings,
        method=method,
        margins=models.summary,
        parametrisation=problem.family.space,
        entries=entries[:size],
        errors=_errors(prepared, summit, regression, weight, failure),
        status=tuple(status),
        loglik=summit.loglik + weight * (problem.log_density() + problem.timing_gain()),
        converged=not failure,
        n_exceedances=int(problem.exceeds.any(axis=1).sum()),
        n_dropped=0,
        findings=(*_fit_findings(failure, regression, status), *prepared.findings()),
        regression=regression,
        slopes=entries[size:],
        quantiles=margins.quantiles,
    )


def _statuses(family: FamilyModel, summit: Summit, failure: str) -> NDArray:
    assert summit.curvature is not None
    size, status = family.space.size, np.full(family.linked.size, "", object)
    if not failure and summit.shape and summit.shape.flat.size:
        drift = np.abs(summit.curvature.jacobian @ summit.shape.flat).max(axis=1)
        status[drift > 1e-2] = UNIDENTIFIED
    status[summit.on_bound[: len(status)]] = ON_BOUNDARY
    if family.space.fixed is not None:
        status[:size][~np.isnan(family.space.fixed)] = FIXED
    return status[family.places]


def _fit_findings(failure: str, regression: Regression, status: list[str]) -> Iterator[Finding]:
    if failure:
        yield FitWarning("not-converged", f"The fit did not converge: {failure}.")
    if hidden := [k for k, s in zip(regression.labels, status, strict=True) if s == UNIDENTIFIED]:
        message = (
            f"This data cannot identify {', '.join(hidden)}: other values fit as well, and those "
            "shown are arbitrary. Use fewer terms."
        )
        yield FitWarning("unidentified", message)


def _errors(
    prepared: Prepared, summit: Summit, regression: Regression, weight: int, failure: str
) -> Errors:
    margins, problem, _ = prepared
    curvature, models, split = summit.curvature, margins.models, regression.split
    assert curvature is not None
    coefficients = np.append(curvature.entries, models.estimate)
    # As in a stationary fit, the mean rate is no parameter of the likelihood.
    counted = models.free[models.places].sum() - sum(s.name == "rate" for s in models.shown())
    count = float(summit.box.free.sum() + weight * counted)
    covariance, inverse = np.full((len(coefficients),) * 2, np.nan), np.full((split, split), np.nan)
    if not failure:
        assert summit.shape is not None
        jacobian, scores = curvature.jacobian, finite_or_zero(curvature.scores)
        of_margins = margins.influence()
        of_family = problem.influence(summit, of_margins) @ jacobian.T
        covariance = gram(np.hstack([of_family, of_margins]), None)
        inverse = jacobian @ summit.shape.covariance @ jacobian.T
        # From a bound, the draws go as far as the log-likelihood allows.
        slope, bend = np.abs(summit.gradient), np.sum(scores**2, axis=0) + 1e-12
        reach = _DEVIANCE / (slope + np.sqrt(slope**2 + _DEVIANCE * bend))
        pressed = summit.on_bound & (np.diag(summit.shape.covariance) == 0)
        covariance[:split, :split] += (
            jacobian * pressed * reach.clip(max=10) ** 2 / _DEVIANCE
        ) @ jacobian.T
        if problem.method == "pairwise":
            count += np.sum(gram(scores, None) * summit.shape.covariance) - summit.box.free.sum()
    slopes = _slopes(regression, coefficients, np.sqrt(np.diag(covariance)))
    decay = np.zeros((2, problem.family.space.size))
    return Errors(covariance, slopes @ covariance @ slopes.T, inverse, decay, count, 0.0)


def _slopes(regression: Regression, coefficients: NDArray, errors: NDArray) -> NDArray:
    """Of the labelled values by the coefficients. Most are straight, so differences are exact."""
    steps = np.diag(np.where(errors > 0, 1e-4 * errors, 1e-6))
    with np.errstate(invalid="ignore"):
        change = regression.labelled(coefficients + steps) - regression.labelled(
            coefficients - steps
        )
    return finite_or_zero(change).T / (2 * np.diag(steps))
