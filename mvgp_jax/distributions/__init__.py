"""The multivariate generalized Pareto laws, their coordinates and their samplers."""

from ._multivariate_gp import MultivariateGP

__all__ = ["MultivariateGP"]
