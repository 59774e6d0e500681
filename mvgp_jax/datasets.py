"""Data sets that ship with the package."""

from .data import delaware

__all__ = ["delaware"]
