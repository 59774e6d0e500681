"""Models as values with parameters: their checks, limits and coordinates. Internal."""

from ._checks import checked_parameter, require
from ._constraints import Constraint, Interval, LogInterval, Numbered
from ._model import Model, guarded, replace_fields
from ._parametrisation import Parametrisation
from ._start import off_bounds

__all__ = [
    "Constraint",
    "Interval",
    "LogInterval",
    "Model",
    "Numbered",
    "Parametrisation",
    "checked_parameter",
    "guarded",
    "off_bounds",
    "replace_fields",
    "require",
]
