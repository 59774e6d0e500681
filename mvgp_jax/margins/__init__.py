"""Marginal laws and ranks. Internal: users choose them through ``margins=``."""

from . import gev, gp
from .ranks import average_ranks, rank_tail_probabilities

__all__ = ["average_ranks", "gev", "gp", "rank_tail_probabilities"]
