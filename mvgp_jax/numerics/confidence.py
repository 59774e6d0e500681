"""The ``confidence`` argument that every interval takes."""

import numbers
from statistics import NormalDist
from typing import Any


def checked_confidence(confidence: Any) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.95; got {confidence!r}")
    return float(confidence)


def optional_confidence(confidence: Any) -> float | None:
    """None asks for no interval."""
    return None if confidence is None else checked_confidence(confidence)


def normal_half_width(confidence: Any) -> float:
    """How many standard errors a two-sided normal interval reaches each way."""
    return NormalDist().inv_cdf((1 + checked_confidence(confidence)) / 2)
