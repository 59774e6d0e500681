"""Checks of the data before a fit. Each gives a list of findings."""

from ._any_fit import any_fit
from ._clusters import clustered
from ._links import linked_columns
from ._screen import tail_dependent, tail_independent
from ._thresholds import coincidences

__all__ = [
    "any_fit",
    "clustered",
    "coincidences",
    "linked_columns",
    "tail_dependent",
    "tail_independent",
]
