"""Fitting one column: its threshold or its rate, and then its law."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...covariates import ColumnModel, Covariates, Design, to_link
from ...margins import GEV, GP, FittedMargin
from ...numerics.quantiles import quantile_regression
from ...numerics.sandwich import match_information
from ._laws import LawRegression, bernoulli
from ._newton import Peak, newton

# A rate whose logit spreads further than this is on its way to 0 or 1 somewhere.
_SEPARATED = 30.0
_EXCEEDANCES_A_COEFFICIENT = 3


class Request(NamedTuple):
    name: str
    kind: type[FittedMargin]
    values: NDArray
    covariates: Covariates
    designs: dict[str, Design]  # of the threshold, the rate and the law's parameters
    quantile: float | None  # None if the threshold was given
    threshold: float  # the constant one
    fixed: dict[str, float]


@dataclasses.dataclass(frozen=True, eq=False)
class ColumnRegression:
    model: ColumnModel
    #: Of the rate and of the law, if they were searched for.
    rate_peak: Peak | None
    law_peak: Peak | None

    @property
    def converged(self) -> bool:
        return self.law_peak is None or self.law_peak.converged

    def influence(self) -> NDArray:
        """What each row adds to the error of each coefficient."""
        model, own = self.model, self.model.fitted
        influence, observed = np.zeros((len(model.values), len(model.estimate))), _observed(model)
        if self.law_peak:
            scores, covariance = self.law_peak.local.scores, self.law_peak.covariance
            influence[law_rows(model), law_places(model)] = _influence(scores, covariance)
        if self.rate_peak:
            scores, covariance = self.rate_peak.local.scores, self.rate_peak.covariance
            influence[observed, model.slices["rate"]] = _influence(scores, covariance)
        elif model.kind.law is GP:
            # A quantile regression's errors need the density at the threshold, which is ζ/σ.
            matrix = model.designs["threshold"].matrix(model.covariates)[observed]
            slope = (matrix.T * (own["rate"] / own["scale"])[observed]) @ matrix
            scores = matrix * (model.exceeds - own["rate"])[observed, None]
            influence[observed, model.slices["threshold"]] = np.linalg.solve(slope, scores.T).T
        return influence * model.free


def _influence(scores: NDArray, covariance: NDArray) -> NDArray:
    free, influence = np.diag(covariance) > 0, np.zeros(scores.shape)
    units = np.sqrt(np.diag(covariance))[free]
    correlation = covariance[np.ix_(free, free)] / np.outer(units, units)
    influence[:, free] = match_information(scores[:, free] * units, None, correlation) * units
    return influence


def _observed(model: ColumnModel) -> NDArray:
    return np.flatnonzero(~np.isnan(model.values))


def law_rows(model: ColumnModel) -> NDArray:
    return np.flatnonzero(model.exceeds) if model.kind.law is GP else _observed(model)


def law_places(model: ColumnModel) -> slice:
    """Where the law's coefficients are."""
    assert model.kind.law
    return slice(model.slices[model.kind.law.names[0]].start, len(model.estimate))


def law_regression(model: ColumnModel) -> LawRegression:
    assert model.kind.law
    rows, origin = law_rows(model), model.fitted["threshold"] if model.kind.law is GP else 0.0
    matrices = (model.designs[n].matrix(model.covariates)[rows] for n in model.kind.law.names)
    return LawRegression((model.values - origin)[rows], tuple(matrices))


def regress_column(request: Request) -> ColumnRegression:
    model = _thresholds(request)
    rate_peak = law_peak = None
    if model.kind.counts_rate:
        _require_exceedances(request, model)
        model, rate_peak = _rates(request, model)
    if model.kind.law:
        model, law_peak = _law(request, model)
    return ColumnRegression(model, rate_peak, law_peak)


def _with(model: ColumnModel, places: slice, values: NDArray | float, free: object) -> ColumnModel:
    estimate, flags = model.estimate.copy(), model.free.copy()
    estimate[places], flags[places] = values, free
    return dataclasses.replace(model, estimate=estimate, free=flags)


def _thresholds(request: Request) -> ColumnModel:
    """The model with its thresholds, and zeros for all that is still to be fitted."""
    designs, kind = dict(request.designs), request.kind
    if kind.law is GEV:  # a quantile of a law that varies is a constant rate
        varies = any(designs[name].terms for name in GEV.names)
        del designs["threshold" if varies and request.quantile else "rate"]
    size = sum(design.size for design in designs.values())
    parts = (request.values, request.covariates, designs, np.zeros(size), np.zeros(size, bool))
    model = ColumnModel(kind, *parts)
    if "threshold" not in designs:
        assert request.quantile
        return _with(model, model.slices["rate"], to_link("rate", 1 - request.quantile), False)
    if not designs["threshold"].terms:
        model = _with(model, model.slices["threshold"], request.threshold, False)
        if "rate" not in designs:
            return model
        rate = kind.rough_rate(model.ordered, request.threshold)
        return _with(model, slice(1, 2), to_link("rate", rate), False)
    assert request.quantile
    rows, design = _observed(model), designs["threshold"]
    design.require_rank(model.covariates.take(rows), f"the values of {request.name!r}")
    matrix = design.matrix(model.covariates)[rows]
    found = quantile_regression(matrix, model.values[rows], request.quantile)
    return _with(model, model.slices["threshold"], found, True)


def _require_exceedances(request: Request, model: ColumnModel) -> None:
    rows, largest = np.flatnonzero(model.exceeds), max(d.size for d in model.designs.values())
    fewest = max(model.kind.least_exceedances, _EXCEEDANCES_A_COEFFICIENT * largest)
    if len(rows) < fewest:
        raise ValueError(
            f"column {request.name!r} has too few exceedances: {len(rows)}, where these terms need "
            f"at least {fewest}; lower the quantile, or use fewer terms"
        )
    exceeding = model.covariates.take(rows)
    for design in {design for name, design in model.designs.items() if name != "threshold"}:
        design.require_rank(exceeding, f"the exceedances of {request.name!r}")


def _rates(request: Request, model: ColumnModel) -> tuple[ColumnModel, Peak | None]:
    rows, places, design = _observed(model), model.slices["rate"], model.designs["rate"]
    if model.designs["threshold"].terms:  # the threshold's own error is that of the rate
        return _with(model, places, to_link("rate", model.exceeds[rows].mean()), False), None
    evaluate = functools.partial(
        bernoulli, design.matrix(model.covariates)[rows], model.exceeds[rows]
    )
    peak = newton(evaluate, model.estimate[places], np.ones(design.size, bool))
    assert peak is not None
    if not peak.converged or np.abs(peak.x).max() > _SEPARATED:
        raise ValueError(
            f"the rate of {request.name!r} goes to 0 or 1 for some values of {sorted(design.names)}"
            ", as when a season has no exceedances; vary the threshold instead of the rate"
        )
    # A constant rate stays that of a stationary fit, whose ranks are over n + 1.
    return _with(model, places, peak.x if design.terms else model.estimate[places], True), peak


def _law(request: Request, model: ColumnModel) -> tuple[ColumnModel, Peak | None]:
    assert model.kind.law
    regression, names = law_regression(model), model.kind.law.names
    x, residuals = np.zeros(law_places(model).stop - law_places(model).start), regression.values
    if regression.has_location:
        observed = model.covariates.take(_observed(model))
        for design in {model.designs[name] for name in names}:
            design.require_rank(observed, f"the values of {request.name!r}")
        x[: regression.starts[1]] = np.linalg.lstsq(regression.matrices[0], residuals)[0]
        residuals = np.abs(residuals - regression.matrices[0] @ x[: regression.starts[1]])
        x[0] -= 0.6 * residuals.mean()  # a Gumbel law's mean is above its location
    x[regression.starts[-2]] = np.log(max(residuals.mean(), 1e-300))
    free = np.ones(len(x), bool)
    for name, start in zip(names, regression.starts, strict=True):
        if name in request.fixed:
            x[start], free[start] = to_link(name, request.fixed[name]), False
    if (peak := climb_law(regression, x, free)) is None:
        raise ValueError(
            f"the fixed parameters of column {request.name!r} leave some of its values past the "
            "endpoint of the law"
        )
    return _with(model, law_places(model), peak.x, free), peak if free.any() else None


def climb_law(regression: LawRegression, x: NDArray, free: NDArray) -> Peak | None:
    """From ``x``, with a larger scale if that is what brings every value inside the support."""
    widen = (np.arange(len(x)) == regression.starts[-2]) * free
    with np.errstate(over="ignore"):
        tries = (newton(regression, x + widen * step, free) for step in (0, 0.1, 0.3, 1, 3, 10))
        return next(filter(None, tries), None)
