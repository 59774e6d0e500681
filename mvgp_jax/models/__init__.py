"""Tail models: how columns go extreme together, on the scale of their tail probabilities."""

from ._contract import TailModel
from ._copula import CopulaTail
from ._family import FamilyTail, FittedFamilyTail, simulate_max_stable

__all__ = ["CopulaTail", "FamilyTail", "FittedFamilyTail", "TailModel", "simulate_max_stable"]
