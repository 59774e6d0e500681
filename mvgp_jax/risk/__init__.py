"""Events, the models that give their probabilities, and the uncertainty of those."""

from ._check import contradicted, counts_along_ray
from ._ellipsoid import Ellipsoid, normal_draws
from ._estimate import Estimate, known_per_year, to_return_period
from ._event import Event, parse_event
from ._model import Joint
from ._simulation import Simulation
from ._uncertainty import Around, Posterior, Replicates, Statistic, TooFewRows, Uncertainty

__all__ = [
    "Around",
    "Ellipsoid",
    "Estimate",
    "Event",
    "Joint",
    "Posterior",
    "Replicates",
    "Simulation",
    "Statistic",
    "TooFewRows",
    "Uncertainty",
    "contradicted",
    "counts_along_ray",
    "known_per_year",
    "normal_draws",
    "parse_event",
    "to_return_period",
]
