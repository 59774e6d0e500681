"""The multivariate generalized Pareto laws, their coordinates and their samplers.

``__all__`` is the public API. The other names are for the rest of the library.
"""

from ._bridge import Bridge
from ._censoring import log_censored_density as log_censored_density
from ._censoring import log_exceedance_rate as log_exceedance_rate
from ._conditional_samplers import in_simplex as in_simplex
from ._conditional_samplers import interior_angles as interior_angles
from ._coordinates import FrechetCoordinates, ShiCoordinates, StandardCoordinates
from ._max_stable import MaxStable
from ._multivariate_gp import MultivariateGP
from ._uniform_gp import UniformGP

__all__ = [
    "Bridge",
    "FrechetCoordinates",
    "MaxStable",
    "MultivariateGP",
    "ShiCoordinates",
    "StandardCoordinates",
    "UniformGP",
]
