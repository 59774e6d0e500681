"""Marginal laws and ranks. Internal: users choose them through ``margins=``."""

from . import gev, gp
from .fitted import KINDS, Law, Margins, shift_parameters
from .ranks import average_ranks, rank_tail_probabilities

__all__ = [
    "KINDS",
    "Law",
    "Margins",
    "average_ranks",
    "gev",
    "gp",
    "rank_tail_probabilities",
    "shift_parameters",
]
