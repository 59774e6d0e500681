"""The multivariate generalized Pareto laws, their coordinates and their samplers."""

from ._coordinates import FrechetCoordinates, ShiCoordinates, StandardCoordinates
from ._max_stable import MaxStable
from ._multivariate_gp import MultivariateGP
from ._uniform_gp import UniformGP

__all__ = [
    "FrechetCoordinates",
    "MaxStable",
    "MultivariateGP",
    "ShiCoordinates",
    "StandardCoordinates",
    "UniformGP",
]
