"""`fit`, the way in."""

from collections.abc import Mapping
from typing import Any

from ..covariates import block_span
from ..data import Tail, as_table
from ..dependence import Dependence
from ..findings import warn
from ..inference import DEFAULT_QUANTILE, Estimator, Settings, estimate, fit_state
from ..inference.regression import plan_for, prepare_regression, regression_state
from ..margins import KINDS
from ._fit_result import Fit
from ._varying_fit import VaryingFit


def fit(
    data: Any,
    model: str | Dependence = "logistic",
    *,
    quantile: Any = DEFAULT_QUANTILE,
    threshold: Any = None,
    method: str | Estimator = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    tail: Tail = "upper",
    covariates: Any = None,
    vary: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a multivariate generalized Pareto model to the extremes of a table.

    Args:
        data: A pandas or polars DataFrame, or a 2-D array, with one column for each site or risk.
            NaN is a missing value. A date column becomes the index.
        model: ``"logistic"``, ``"asymmetric-logistic"``, ``"nested-logistic"`` (the tree is
            learned from the data), ``"negative-logistic"``, ``"dirichlet"``, ``"husler-reiss"``,
            ``"extremal-t"``, ``"bilogistic"``, ``"negative-bilogistic"`` (two columns),
            ``"asymmetric-negative-logistic"``,
            or a family, which gives the structure and the starting values.
        quantile: The thresholds as a probability: one number, or one for each column.
            ``"auto"`` takes the lowest at which χ is stable, and raises it where a margin then
            fits better. Intervals do not allow for that choice; those of `assess` do.
        threshold: The thresholds in the data's units instead. An exceedance is ``>``.
        method: ``"censored"``, ``"ledford-tawn"`` (two columns), ``"pairwise"``, ``"angular"``,
            ``"conditional"``, ``"pickands"``, ``"frequency"``, ``"score"`` (for many columns), or
            an object from `mvgp.methods`.
            The first three integrate missing values out; the rest drop incomplete rows.
        margins: ``"gp"`` (empirical below the threshold), ``"empirical"`` (average ranks over
            n + 1), ``"gumbel"``, ``"gev"``, or ``"uniform"`` (data already uniform on (0, 1)).
        joint: Fit GP margins together with the dependence. By default they come first, so that a
            family that is slightly wrong cannot bend them; the errors include them either way.
        fixed: Parameters to hold, by label, such as ``{"shape[wave]": 0.0}``. A bare name such as
            ``"shape"`` holds all of its entries.
        per_year: Rows in a year, for return periods. Needed unless the data has regular dates
            without gaps, or comes from `block_maxima` or `decluster`.
        tail: ``"upper"``, ``"lower"``, or a mapping by column. In a lower tail the small values
            are the extremes, the quantiles q and 1 − q mean the same, and the margin's parameters
            are those of the negated column.
        covariates: A table of things that the extremes may depend on, on the data's rows or on
            dates or years of its own. Without ``vary``, the threshold (or a GEV location) and the
            log scale are linear in all of its columns.
        vary: The terms of ``"threshold"``, ``"rate"``, ``"location"``, ``"scale"``, ``"shape"`` or
            a parameter of the dependence, as in ``{"threshold": "season", "scale": "season +
            time"}``. The dates give ``time``, in years, and ``season``. A label such as
            ``"scale[trenton]"`` picks one column. Questions then take ``at``.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> fit = mvgp.fit(weekly, "logistic", quantile=0.95)
    >>> round(fit.return_period({"port_jervis": 100_000, "trenton": 150_000}).value)
    24
    """
    settings = Settings(model, quantile, threshold, method, margins, joint, fixed)
    table = as_table(data, per_year, quiet=True).oriented(tail)
    result: Fit
    if plan := plan_for(table, covariates, vary, KINDS[margins], threshold, block_span(data)):
        result = VaryingFit(regression_state(prepare_regression(table, plan, settings)))
    else:
        result = Fit(fit_state(estimate(table, settings), settings))
    warn(*result.findings)
    return result
