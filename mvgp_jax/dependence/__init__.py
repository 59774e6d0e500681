"""Dependence families: the contract, and one file for each family."""

from ._asymmetric import AsymmetricLogistic
from ._contract import Dependence
from ._limits import CompleteDependence, Independence
from ._logistic import Logistic
from ._nested import NestedLogistic

#: The families that a fit can start from the data alone, by the name that users give.
BY_NAME: dict[str, type[Dependence]] = {
    "logistic": Logistic,
    "asymmetric-logistic": AsymmetricLogistic,
    "nested-logistic": NestedLogistic,
}

__all__ = [
    "AsymmetricLogistic",
    "CompleteDependence",
    "Dependence",
    "Independence",
    "Logistic",
    "NestedLogistic",
]
