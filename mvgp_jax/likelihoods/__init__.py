"""The log-likelihood of each method as a pure function, one term for each row.

They take marginal tail probabilities ``p = 1 − F(y)``, and leave out the margins' own density.
``__all__`` is the public API. The other names are for the rest of the library.
"""

from ._angular import Angular as Angular
from ._angular import angular
from ._by_row import ByRow as ByRow
from ._censored import Censored as Censored
from ._censored import censored
from ._conditional import LARGEST_LOG as LARGEST_LOG
from ._conditional import Conditional as Conditional
from ._conditional import conditional
from ._contract import Likelihood as Likelihood
from ._contract import Points as Points
from ._contract import censor as censor
from ._frequency import Frequency as Frequency
from ._heffernan_tawn import heffernan_tawn
from ._ledford_tawn import LedfordTawn as LedfordTawn
from ._ledford_tawn import check_bivariate as check_bivariate
from ._ledford_tawn import ledford_tawn
from ._pairwise import Pairwise as Pairwise
from ._pairwise import pairwise
from ._pickands import Pickands as Pickands
from ._pickands import pickands
from ._score import Score as Score
from ._score import score_weights as score_weights

__all__ = [
    "angular",
    "censored",
    "conditional",
    "heffernan_tawn",
    "ledford_tawn",
    "pairwise",
    "pickands",
]
