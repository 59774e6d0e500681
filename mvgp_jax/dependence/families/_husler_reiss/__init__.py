"""The families with a log-normal generator."""

from ._family import BrownResnick, HuslerReiss
from ._variogram import Variogram

__all__ = ["BrownResnick", "HuslerReiss", "Variogram"]
