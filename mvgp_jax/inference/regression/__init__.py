"""Fits with covariates. `_estimation` reads as their path."""

from ._column import law_places, law_regression
from ._dependence import DependenceProblem
from ._errors import correlated_errors
from ._estimation import Prepared, prepare_regression, refit_regression, regression_state
from ._margins import (
    MarginRegression,
    margin_findings,
    margin_labels,
    plan_for,
    refit_margins,
    regress_margins,
    regression_findings,
)
from ._skew import LawDraws
from ._state import Regression, RegressionState

__all__ = [
    "DependenceProblem",
    "LawDraws",
    "MarginRegression",
    "Prepared",
    "Regression",
    "RegressionState",
    "correlated_errors",
    "law_places",
    "law_regression",
    "margin_findings",
    "margin_labels",
    "plan_for",
    "prepare_regression",
    "refit_margins",
    "refit_regression",
    "regress_margins",
    "regression_findings",
    "regression_state",
]
