"""Fitting an Archimedean copula to a table's ranks, and checking one against it."""

from ._fit import fit_copula, solve_copula
from ._problem import CopulaProblem
from ._radial_diagnostic import RadialDiagnostic, radial_diagnostic
from ._result import CopulaFit

__all__ = [
    "CopulaFit",
    "CopulaProblem",
    "RadialDiagnostic",
    "fit_copula",
    "radial_diagnostic",
    "solve_copula",
]
