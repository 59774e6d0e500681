"""A covariance on the parameters' own scale, and in the terms that a fit works with.

Those are the family's coordinates, each column's offsets (see `shift_parameters`), and the log
rates. The own scale has the family's entries, the labelled margins' parameters, and the log rates.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...margins import Margins


class Restating(NamedTuple):
    """For each labelled parameter of the margins, and each log rate."""

    places: NDArray  # among the offsets and the log rates
    units: NDArray  # its derivative by what is there
    total: int  # of those, which include the offsets that have no label

    @classmethod
    def of(cls, margins: Margins) -> "Restating":
        (dim, width), names = margins.parameters.shape, margins.kind.names
        columns, ones = np.arange(dim), np.ones(dim)
        places = [k + width * columns for k in range(len(names))] + [width * dim + columns]
        units = [ones if name == "shape" else margins.parameters[:, -2] for name in names]
        return cls(np.concatenate(places), np.concatenate([*units, ones]), (width + 1) * dim)

    def without_rates(self, dim: int) -> "Restating":
        return Restating(self.places[:-dim], self.units[:-dim], self.total - dim)

    def from_offsets(self, jacobian: NDArray, covariance: NDArray) -> NDArray:
        """``jacobian`` has the derivatives of the family's entries by its coordinates."""
        size = len(jacobian)
        for _ in range(2):
            margins = covariance[size + self.places] * self.units[:, None]
            covariance = np.concatenate([jacobian @ covariance[:size], margins]).T
        return covariance

    def to_offsets(self, jacobian: NDArray, covariance: NDArray) -> NDArray:
        """``jacobian`` has the derivatives of the family's coordinates by its entries."""
        size = len(jacobian)
        for _ in range(2):
            margins = np.zeros((self.total, covariance.shape[1]))
            margins[self.places] = covariance[size:] / self.units[:, None]
            covariance = np.concatenate([jacobian @ covariance[:size], margins]).T
        return covariance
