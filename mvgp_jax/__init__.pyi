from . import copulas as copulas
from . import datasets as datasets
from . import distributions as distributions
from . import empirical as empirical
from . import likelihoods as likelihoods
from . import methods as methods
from . import residual as residual
from .data import block_maxima as block_maxima
from .dependence import AsymmetricLogistic as AsymmetricLogistic
from .dependence import BrownResnick as BrownResnick
from .dependence import CompleteDependence as CompleteDependence
from .dependence import Dependence as Dependence
from .dependence import Dirichlet as Dirichlet
from .dependence import HuslerReiss as HuslerReiss
from .dependence import Independence as Independence
from .dependence import Logistic as Logistic
from .dependence import NegativeLogistic as NegativeLogistic
from .dependence import NestedLogistic as NestedLogistic
from .dependence import check_dependence as check_dependence
from .distributions import MultivariateGP as MultivariateGP
from .distributions import UniformGP as UniformGP
from .inference import Fit as Fit
from .inference import fit as fit
from .risk import Estimate as Estimate

__version__: str
