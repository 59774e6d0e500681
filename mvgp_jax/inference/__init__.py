"""From a table to estimates and their errors. `_estimation` reads as the path of a fit."""

from ._contract import Errors, Estimator, Problem, Solution
from ._estimation import attempt, estimate, estimate_many, fit_state
from ._findings import data_findings
from ._preparation import definite, prepare
from ._settings import METHODS, Settings, label_index, parameter_labels, parameter_limits
from ._state import FitState
from ._status import FIXED, ON_BOUNDARY, UNIDENTIFIED
from .margins import (
    DEFAULT_QUANTILE,
    MarginFit,
    Sample,
    choose_thresholds,
    dependence_quantile,
    fit_margins,
    fit_margins_alone,
    is_auto,
    margin_quantiles,
    pooled_eta,
)
from .methods import (
    Angular,
    Conditional,
    Frequency,
    Method,
    Pickands,
    Score,
    Selection,
    bent_margins,
    build_objective,
)
from .optimise import (
    Box,
    Objective,
    Rows,
    Search,
    Summit,
    climb,
    cost_and_gradient,
    loglik_at,
    measure,
)
from .uncertainty import Simulator, profile_limits, reweighted, with_values

__all__ = [
    "DEFAULT_QUANTILE",
    "FIXED",
    "METHODS",
    "ON_BOUNDARY",
    "UNIDENTIFIED",
    "Angular",
    "Box",
    "Conditional",
    "Errors",
    "Estimator",
    "FitState",
    "Frequency",
    "MarginFit",
    "Method",
    "Objective",
    "Pickands",
    "Problem",
    "Rows",
    "Sample",
    "Score",
    "Search",
    "Selection",
    "Settings",
    "Simulator",
    "Solution",
    "Summit",
    "attempt",
    "bent_margins",
    "build_objective",
    "choose_thresholds",
    "climb",
    "cost_and_gradient",
    "data_findings",
    "definite",
    "dependence_quantile",
    "estimate",
    "estimate_many",
    "fit_margins",
    "fit_margins_alone",
    "fit_state",
    "is_auto",
    "label_index",
    "loglik_at",
    "margin_quantiles",
    "measure",
    "parameter_labels",
    "parameter_limits",
    "pooled_eta",
    "prepare",
    "profile_limits",
    "reweighted",
    "with_values",
]
