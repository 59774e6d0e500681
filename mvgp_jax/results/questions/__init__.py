"""How each question is answered, from nothing but a table and a result's uncertainty."""

from ._catalogue import catalogue
from ._caveats import about_event, explain_zero
from ._context import Context, checked_years
from ._contours import OutsideModel, contour
from ._design_event import design_event
from ._design_life import rows_in
from ._levels import expected_shortfall, return_level, value_at_risk
from ._probability import probability
from ._ratio import ratio

__all__ = [
    "Context",
    "OutsideModel",
    "about_event",
    "catalogue",
    "checked_years",
    "contour",
    "design_event",
    "expected_shortfall",
    "explain_zero",
    "probability",
    "ratio",
    "return_level",
    "rows_in",
    "value_at_risk",
]
