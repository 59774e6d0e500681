"""Archimedean and Archimax copulas: models of a whole distribution whose tails are known."""

import importlib
from typing import Any

import lazy_loader

# These take tables, so they live in a layer above this one, where lazy_loader cannot look.
_FROM_INFERENCE = {
    "CopulaFit": "_copula_result",
    "RadialDiagnostic": "_radial_diagnostic",
    "fit": "_copula_fit",
    "radial_diagnostic": "_radial_diagnostic",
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
    if name not in _FROM_INFERENCE:
        return _own_attribute(name)
    return getattr(importlib.import_module(f"..inference.{_FROM_INFERENCE[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
