"""Dependence families: the contract, and one file for each family."""

from ._asymmetric import AsymmetricLogistic
from ._contract import Dependence
from ._dirichlet import Dirichlet
from ._husler_reiss import BrownResnick, HuslerReiss
from ._limits import CompleteDependence, Independence
from ._logistic import Logistic
from ._negative_logistic import NegativeLogistic
from ._nested import NestedLogistic
from ._validity import check_dependence

#: The families that a fit can start from the data alone, by the name that users give.
BY_NAME: dict[str, type[Dependence]] = {
    "logistic": Logistic,
    "asymmetric-logistic": AsymmetricLogistic,
    "nested-logistic": NestedLogistic,
    "negative-logistic": NegativeLogistic,
    "dirichlet": Dirichlet,
    "husler-reiss": HuslerReiss,
}

__all__ = [
    "AsymmetricLogistic",
    "BrownResnick",
    "CompleteDependence",
    "Dependence",
    "Dirichlet",
    "HuslerReiss",
    "Independence",
    "Logistic",
    "NegativeLogistic",
    "NestedLogistic",
    "check_dependence",
]
