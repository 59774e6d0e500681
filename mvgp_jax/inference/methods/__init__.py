"""The estimators that maximise a likelihood or a score."""

from ._angles import Angular, Conditional, Pickands
from ._censoring import Censored, LedfordTawn, Pairwise
from ._frequency import Frequency
from ._likelihood import Method
from ._optimum import Optimum, bent_margins
from ._posing import Selection, build_objective
from ._score import Score

__all__ = [
    "Angular",
    "Censored",
    "Conditional",
    "Frequency",
    "LedfordTawn",
    "Method",
    "Optimum",
    "Pairwise",
    "Pickands",
    "Score",
    "Selection",
    "bent_margins",
    "build_objective",
]
