"""Archimedean and Archimax copulas: models of a whole distribution whose tails are known."""

import importlib
from typing import Any

import lazy_loader

# These take tables, so they live in a layer above this one, where lazy_loader cannot look.
_FROM_ANALYSIS = {
    "CopulaFit": "CopulaFit",
    "RadialDiagnostic": "RadialDiagnostic",
    "fit": "fit_copula",
    "radial_diagnostic": "radial_diagnostic",
}

_own_attribute, _, _ = lazy_loader.attach_stub(__name__, __file__)

# The public API. The stub's other names are for the rest of the library.
__all__ = [
    "AliMikhailHaq",
    "Archimax",
    "Archimedean",
    "Clayton",
    "CopulaFit",
    "Frank",
    "Gumbel",
    "Joe",
    "Kinked",
    "OuterPower",
    "RadialDiagnostic",
    "SecondOrder",
    "TailIndices",
    "Williamson",
    "fit",
    "radial_diagnostic",
]


def __getattr__(name: str) -> Any:
    if name not in _FROM_ANALYSIS:
        return _own_attribute(name)
    return getattr(importlib.import_module("..analysis", __name__), _FROM_ANALYSIS[name])


def __dir__() -> list[str]:
    return list(__all__)
