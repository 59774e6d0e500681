"""Uncertainty from fitting again: profiles, and resampled or simulated tables."""

from ._profile import profile_limits
from ._reweighting import reweighted
from ._simulator import Simulator, with_values

__all__ = ["Simulator", "profile_limits", "reweighted", "with_values"]
