"""Probabilities and return periods of joint events."""

from ..numerics.confidence import checked_confidence, normal_half_width
from ._draws import ParameterDraws, draw_probabilities
from ._estimate import (
    Estimate,
    known_per_year,
    to_return_period,
)
from ._event import Event, parse_event
from ._interval import Uncertainty, estimate_probability
from ._joint import marginal_log_tails, refuse_past_record

__all__ = [
    "Estimate",
    "Event",
    "ParameterDraws",
    "Uncertainty",
    "checked_confidence",
    "draw_probabilities",
    "estimate_probability",
    "known_per_year",
    "marginal_log_tails",
    "normal_half_width",
    "parse_event",
    "refuse_past_record",
    "to_return_period",
]
