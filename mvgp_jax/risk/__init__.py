"""Probabilities and return periods of joint events."""

from ._estimate import (
    Estimate,
    checked_confidence,
    known_per_year,
    normal_half_width,
    to_return_period,
)
from ._event import Event, parse_event

__all__ = [
    "Estimate",
    "Event",
    "checked_confidence",
    "known_per_year",
    "normal_half_width",
    "parse_event",
    "to_return_period",
]
