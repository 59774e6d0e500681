"""These now live in `numerics.measures`."""

from ..numerics.measures import angular_chi, canonical, chi_bar, weissman_chi

__all__ = ["angular_chi", "canonical", "chi_bar", "weissman_chi"]
