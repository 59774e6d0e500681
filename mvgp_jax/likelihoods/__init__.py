"""The log-likelihood of each method as a pure function, one term for each row.

They take marginal tail probabilities ``p = 1 − F(y)``, and leave out the margins' own density.
"""

from ._angular import angular
from ._censored import censored
from ._conditional import conditional
from ._ledford_tawn import ledford_tawn
from ._pairwise import pairwise
from ._pickands import pickands

__all__ = ["angular", "censored", "conditional", "ledford_tawn", "pairwise", "pickands"]
