"""Maximising any likelihood over any box, and making sure of the maximum."""

from ._curvature import Curvature, measure
from ._objective import Objective, Rows, cost_and_gradient, maximise
from ._search import Box, Search, Summit, climb, loglik_at, slope_with

__all__ = [
    "Box",
    "Curvature",
    "Objective",
    "Rows",
    "Search",
    "Summit",
    "climb",
    "cost_and_gradient",
    "loglik_at",
    "maximise",
    "measure",
    "slope_with",
]
