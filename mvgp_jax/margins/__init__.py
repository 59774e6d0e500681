"""Marginal laws, and the margins that a fit gives its columns. Users choose with ``margins=``."""

from . import gev, gp
from ._averaged import AveragedTail, bent_excess, bent_log_survival, counted_tail
from ._contract import Lower, Margin
from ._fitted import KINDS, FittedMargin, Margins, ParetoTail, Ranks, Uniform, margin_kind
from ._laws import GEV, GP, LEAST_SHAPE, Law, shift_parameters
from ._moving import MovingTail
from ._short_tail import at_least_shape, inner_peak
from .ranks import average_ranks, rank_tail_probabilities, ranks_of_sorted

__all__ = [
    "GEV",
    "GP",
    "KINDS",
    "LEAST_SHAPE",
    "AveragedTail",
    "FittedMargin",
    "Law",
    "Lower",
    "Margin",
    "Margins",
    "MovingTail",
    "ParetoTail",
    "Ranks",
    "Uniform",
    "at_least_shape",
    "average_ranks",
    "bent_excess",
    "bent_log_survival",
    "counted_tail",
    "gev",
    "gp",
    "inner_peak",
    "margin_kind",
    "rank_tail_probabilities",
    "ranks_of_sorted",
    "shift_parameters",
]
