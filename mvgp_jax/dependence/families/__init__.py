"""The built-in families, one file or folder each. `_euler`, `_gamma_power` and `_mellin` hold
what several of them share."""

from ._asymmetric import AsymmetricLogistic
from ._dirichlet import Dirichlet
from ._husler_reiss import BrownResnick, HuslerReiss, Variogram
from ._limits import CompleteDependence, Independence
from ._logistic import Logistic
from ._negative_logistic import NegativeLogistic
from ._nested import NestedLogistic

__all__ = [
    "AsymmetricLogistic",
    "BrownResnick",
    "CompleteDependence",
    "Dirichlet",
    "HuslerReiss",
    "Independence",
    "Logistic",
    "NegativeLogistic",
    "NestedLogistic",
    "Variogram",
]
