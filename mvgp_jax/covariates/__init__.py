"""Covariates: aligning them with the data, the terms made of them, and the values to ask at."""

from ._align import covariate_frame, on_data_rows
from ._column import ColumnDraws, ColumnModel, from_link, modelled_log_tail, to_link
from ._design import Design
from ._family import FamilyModel, Linked, LinkedDraws
from ._margins import MarginModels
from ._plan import Plan, block_span, make_plan
from ._scenario import Scenario, outside_range, scenario_at, scenario_over, years_a_row
from ._terms import Factor
from ._values import SEASON, Covariates

__all__ = [
    "SEASON",
    "ColumnDraws",
    "ColumnModel",
    "Covariates",
    "Design",
    "Factor",
    "FamilyModel",
    "Linked",
    "LinkedDraws",
    "MarginModels",
    "Plan",
    "Scenario",
    "block_span",
    "covariate_frame",
    "from_link",
    "make_plan",
    "modelled_log_tail",
    "on_data_rows",
    "outside_range",
    "scenario_at",
    "scenario_over",
    "to_link",
    "years_a_row",
]
