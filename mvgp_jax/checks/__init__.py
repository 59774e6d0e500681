"""Checks of the data before a fit. Each gives a list of findings."""

from ._any_fit import any_fit
from ._links import linked_columns
from ._screen import tail_dependent, tail_independent
from ._thresholds import coincidences

__all__ = ["any_fit", "coincidences", "linked_columns", "tail_dependent", "tail_independent"]
