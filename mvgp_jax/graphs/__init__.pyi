from ._fit import fit as fit
from ._result import GraphFit as GraphFit
