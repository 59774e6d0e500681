"""Fitting, errors, resampling, comparison and saving."""

from ._fit import fit
from ._result import Fit

__all__ = ["Fit", "fit"]
