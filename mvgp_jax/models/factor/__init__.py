"""Copulas for any number of columns whose probabilities are short sums of positive terms.

They are plain NumPy, because an assessment weighs dozens and would wait for each to compile.
"""

from ._causes import CausesTail
from ._combined import Independent, Stacked
from ._diffusion import Diffusion, DiffusionTail
from ._factor import FactorTail
from ._link import Link, score
from ._normal_pair import slopes
from ._pairs import PairsTail
from ._tally import CountingTail
from ._tree import nearest_loadings, tree_shape

__all__ = [
    "CausesTail",
    "CountingTail",
    "Diffusion",
    "DiffusionTail",
    "FactorTail",
    "Independent",
    "Link",
    "PairsTail",
    "Stacked",
    "nearest_loadings",
    "score",
    "slopes",
    "tree_shape",
]
