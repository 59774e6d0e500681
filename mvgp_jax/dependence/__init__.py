"""Dependence families: the contract, what follows from it, and the built-in ones."""

from ._autodiff import MAX_ORDER, log_mixed_partial
from ._contract import Dependence, checked_dependence
from ._counts import CHEAP_INCLUSION_EXCLUSION, inclusion_exclusion
from ._sampling import log_angles, propose_exceedances
from ._simplex import log_angular_density, log_density
from ._validity import check_dependence
from .families import (
    AsymmetricLogistic,
    AsymmetricNegativeLogistic,
    Bilogistic,
    BrownResnick,
    CompleteDependence,
    Dirichlet,
    ExtremalT,
    HuslerReiss,
    Independence,
    Logistic,
    NegativeBilogistic,
    NegativeLogistic,
    NestedLogistic,
    Variogram,
)

#: The families that a fit can start from the data alone, by the name that users give.
BY_NAME: dict[str, type[Dependence]] = {
    "logistic": Logistic,
    "asymmetric-logistic": AsymmetricLogistic,
    "nested-logistic": NestedLogistic,
    "negative-logistic": NegativeLogistic,
    "dirichlet": Dirichlet,
    "husler-reiss": HuslerReiss,
    "asymmetric-negative-logistic": AsymmetricNegativeLogistic,
    "bilogistic": Bilogistic,
    "negative-bilogistic": NegativeBilogistic,
    "extremal-t": ExtremalT,
}

__all__ = [
    "BY_NAME",
    "CHEAP_INCLUSION_EXCLUSION",
    "MAX_ORDER",
    "AsymmetricLogistic",
    "AsymmetricNegativeLogistic",
    "Bilogistic",
    "BrownResnick",
    "CompleteDependence",
    "Dependence",
    "Dirichlet",
    "ExtremalT",
    "HuslerReiss",
    "Independence",
    "Logistic",
    "NegativeBilogistic",
    "NegativeLogistic",
    "NestedLogistic",
    "Variogram",
    "check_dependence",
    "checked_dependence",
    "inclusion_exclusion",
    "log_angles",
    "log_angular_density",
    "log_density",
    "log_mixed_partial",
    "propose_exceedances",
]
