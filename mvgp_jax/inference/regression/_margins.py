"""Fitting the regressions of all the columns, and what there is to warn of."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...covariates import ColumnModel, Design, MarginModels, Plan, make_plan
from ...data import Table
from ...findings import Finding, FitWarning, ModelWarning
from ...margins import GP, FittedMargin
from ..margins import (
    DEFAULT_QUANTILE,
    IRREGULAR_SHAPE,
    choose_thresholds,
    dependence_quantile,
    is_auto,
    margin_quantiles,
)
from ._column import ColumnRegression, Request, regress_column

_PILOT_QUANTILE = 0.8
# An unmodelled change in the rate is warned of if it is this sure, and this large beside the rate.
_RATE_SIGNIFICANCE, _RATE_SPREAD = 1e-3, 0.15


def plan_for(
    table: Table, covariates: Any, vary: Any, kind: type[FittedMargin], threshold: Any, span: Any
) -> Plan | None:
    """None if nothing varies. ``span`` is what each row is a block of."""
    first = "location" if kind.needs_every_value() else "threshold" if threshold is None else "rate"
    return make_plan(table, covariates, vary, (first, "scale") if kind.law else (), span)


def margin_labels(kind: type[FittedMargin], table: Table) -> list[str]:
    """The parameters that may vary."""
    names = (*(("threshold", "rate") if kind.law is GP else ()), *kind.names)
    return [f"{name}[{column}]" for name in names for column in table.columns]


class MarginRegression(NamedTuple):
    models: MarginModels
    fits: tuple[ColumnRegression, ...]
    requests: tuple[Request, ...]

    @classmethod
    def of(cls, table: Table, plan: Plan, requests: tuple[Request, ...]) -> "MarginRegression":
        fits = tuple(map(regress_column, requests))
        return cls(MarginModels(table, plan, tuple(fit.model for fit in fits)), fits, requests)

    @property
    def unconverged(self) -> list[str]:
        return [
            own.name for own, fit in zip(self.requests, self.fits, strict=True) if not fit.converged
        ]

    @property
    def failure(self) -> str:
        if not self.unconverged:
            return ""
        return (
            f"the margin of {', '.join(map(repr, self.unconverged))} has no maximum of its "
            "likelihood. Try fewer terms, a constant or fixed shape, or a lower quantile"
        )

    @property
    def quantiles(self) -> NDArray:
        """NaN where a threshold was given."""
        return np.array([request.quantile for request in self.requests], float)

    def influence(self) -> NDArray:
        return np.hstack([fit.influence() for fit in self.fits])


def regress_margins(
    table: Table,
    plan: Plan,
    kind: type[FittedMargin],
    quantile: Any,
    threshold: Any = None,
    fixed: Mapping[str, float] | None = None,
) -> MarginRegression:
    """``fixed`` is by label."""
    if is_auto(quantile):
        pilot = regress_margins(table, plan, kind, _PILOT_QUANTILE, threshold, fixed)
        residuals = pilot.models.rough_residuals[0]
        quantile = dependence_quantile(residuals)
        quantile = margin_quantiles(residuals, quantile) if kind.law is GP else quantile
    thresholds = choose_thresholds(table, quantile, threshold, kind, DEFAULT_QUANTILE)
    quantiles = [None] * table.dim if threshold is not None else table.quantiles(quantile).tolist()
    names, requests = ("threshold", "rate", *(kind.law.names if kind.law else ())), []
    for j, column in enumerate(table.columns):
        designs = {name: plan.design(f"{name}[{column}]") for name in names}
        held = {name: 0.0 for name in names[2:] if name not in kind.names}
        held |= {n: x for n in names if (x := (fixed or {}).get(f"{n}[{column}]")) is not None}
        own = (table.values[:, j], plan.covariates, designs, quantiles[j], thresholds[j], held)
        requests.append(_checked(Request(column, kind, *own)))
    return MarginRegression.of(table, plan, tuple(requests))


def _checked(request: Request) -> Request:
    varying = {name for name, design in request.designs.items() if design.terms}
    if {"threshold", "rate"} <= varying:
        raise ValueError(
            f"vary gives terms to both the threshold and the rate of {request.name!r}. A threshold "
            "that moves keeps the rate constant, so choose one"
        )
    if "threshold" in varying and request.quantile is None:
        raise ValueError(
            "a threshold that is given cannot vary; give a quantile, or vary the rate instead"
        )
    if both := varying & set(request.fixed):
        raise ValueError(f"{both.pop()}[{request.name}] is fixed, so it cannot vary too")
    return request


def refit_margins(original: MarginModels, quantiles: NDArray, rows: NDArray) -> MarginRegression:
    """On these rows, each with its covariates. Constant thresholds and what was fixed are kept."""
    plan, requests = original.plan.on_rows(rows), []
    values = np.asfortranarray(original.table.values[rows])
    table = Table(values, original.table.columns, original.table.index)
    for j, column in enumerate(original.columns):
        designs = {"threshold": Design(), "rate": Design()} | column.designs
        law = column.kind.law.names if column.kind.law else ()
        held = {n: column.fitted[n][0] for n in law if not column.free[column.slices[n]].any()}
        quantile = None if np.isnan(quantiles[j]) else quantiles[j]
        own = (values[:, j], plan.covariates, designs, quantile, column.estimate[0], held)
        requests.append(Request(table.columns[j], column.kind, *own))
    return MarginRegression.of(table, plan, tuple(requests))


def margin_findings(models: MarginModels, quantile: Any) -> Iterator[Finding]:
    """The checks of any fit, and those of a regression. ``quantile`` is None if none was given."""
    yield from checks.any_fit(models.table, None, quantile)
    yield from checks.clustered(*models.rough_residuals)
    yield from regression_findings(models)


def regression_findings(models: MarginModels) -> Iterator[Finding]:
    yield from models.plan.fill_values()
    yield from models.plan.similar_categories()
    named = list(zip(models.table.columns, models.columns, strict=True))
    if short := [n for n, c in named if c.kind.law and c.fitted["shape"].min() <= IRREGULAR_SHAPE]:
        message = (
            f"The shape of {', '.join(map(repr, short))} reaches −0.5 or less, where the "
            "likelihood gives no valid standard errors; intervals that involve it are rough."
        )
        yield FitWarning("irregular-shape", message, short)
    if floored := [name for name, column in named if _lies_on_ties(column)]:
        message = (
            f"For some rows the threshold of {', '.join(map(repr, floored))} falls to the least "
            "value, which is common there, as in a dry season. So those rows have too few "
            "exceedances; vary 'rate' instead of 'threshold', or raise the quantile."
        )
        yield ModelWarning("threshold-on-ties", message, floored)
    for design in dict.fromkeys(own for own in models.plan.designs.values() if own.terms):
        if changing := [n for n, c in named if _rate_changes(c, design, len(named))]:
            message = (
                f"How often {', '.join(map(repr, changing))} exceeds the threshold changes with "
                f"{', '.join(sorted(design.names))}, and the fit does not allow for that. Answers "
                "at given covariates will be wrong; give those terms to 'threshold' or 'rate' in "
                "vary, with margins='gp'."
            )
            yield ModelWarning("unmodelled-rate", message, changing)


def _lies_on_ties(column: ColumnModel) -> bool:
    if not column.designs.get("threshold", Design()).terms:
        return False
    least, near = column.ordered[0], 1e-3 * np.nanstd(column.values)
    floored = column.values[column.fitted["threshold"] < least + near]
    return bool(np.sum(floored == least) > max(len(floored) / 2, 0.01 * len(column.ordered)))


def _rate_changes(column: ColumnModel, design: Design, tests: int) -> bool:
    """A score test of whether the exceedances that the model misses follow these terms."""
    from scipy.special import chdtrc  # slow to import

    observed = ~np.isnan(column.values)
    matrix, rate = design.matrix(column.covariates)[observed], column.fitted["rate"][observed]
    missed = column.exceeds[observed] - rate
    score = matrix.T @ (missed - missed.mean())
    statistic = score @ np.linalg.lstsq((matrix.T * rate * (1 - rate)) @ matrix, score)[0]
    large = statistic > _RATE_SPREAD**2 * rate.sum()
    return bool(large and chdtrc(design.size - 1, statistic) * tests < _RATE_SIGNIFICANCE)
