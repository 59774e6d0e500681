"""Events, the models that give their probabilities, and the uncertainty of those."""

from ._check import contradicted, counts_along_ray
from ._ellipsoid import Ellipsoid, normal_draws, symmetric_root
from ._estimate import Estimate, as_estimate, known_per_year, to_return_period
from ._event import Event, below, parse_event
from ._mixed_simulation import MixedSimulation
from ._mixture import Mixture, Steady, VaryingJoint, residual_table
from ._model import Joint
from ._simulation import Ranked, Simulation
from ._thinning import thinned
from ._uncertainty import (
    Around,
    Averaged,
    Deferred,
    Posterior,
    Replicates,
    Statistic,
    TooFewRows,
    Uncertainty,
)

__all__ = [
    "Around",
    "Averaged",
    "Deferred",
    "Ellipsoid",
    "Estimate",
    "Event",
    "Joint",
    "MixedSimulation",
    "Mixture",
    "Posterior",
    "Ranked",
    "Replicates",
    "Simulation",
    "Statistic",
    "Steady",
    "TooFewRows",
    "Uncertainty",
    "VaryingJoint",
    "as_estimate",
    "below",
    "contradicted",
    "counts_along_ray",
    "known_per_year",
    "normal_draws",
    "parse_event",
    "residual_table",
    "symmetric_root",
    "thinned",
    "to_return_period",
]
