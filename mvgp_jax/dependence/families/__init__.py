"""The built-in families, one file or folder each. `_euler`, `_gamma_power`, `_mellin`, `_pairs`
and `_quasi_random` hold what several of them share."""

from ._asymmetric import AsymmetricLogistic as AsymmetricLogistic
from ._asymmetric_negative import AsymmetricNegativeLogistic as AsymmetricNegativeLogistic
from ._bilogistic import Bilogistic as Bilogistic
from ._bilogistic import NegativeBilogistic as NegativeBilogistic
from ._dirichlet import Dirichlet as Dirichlet
from ._extremal_t import ExtremalT as ExtremalT
from ._husler_reiss import BrownResnick as BrownResnick
from ._husler_reiss import HuslerReiss as HuslerReiss
from ._husler_reiss import Variogram as Variogram
from ._limits import CompleteDependence as CompleteDependence
from ._limits import Independence as Independence
from ._logistic import Logistic as Logistic
from ._negative_logistic import NegativeLogistic as NegativeLogistic
from ._nested import NestedLogistic as NestedLogistic
