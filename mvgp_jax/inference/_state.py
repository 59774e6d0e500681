"""Everything that a fit found, as plain data, and the table of parameters that follows from it."""

import dataclasses
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..margins import Margins
from ..numerics.program import Program
from ..parameters import Parametrisation
from ..risk import Uncertainty
from ._method import Method
from ._settings import Settings, label_index, parameter_limits, parameter_values

FIXED, ON_BOUNDARY, UNIDENTIFIED, IRREGULAR = "fixed", "on boundary", "not identified", "irregular"

# With margins fitted to m exceedances, a dependence estimate errs by about 1 + 4/m first-order
# standard errors, by simulation: plain 95% intervals cover 94.3% at m = 150.
_WIDENING = 4.0

_to_entries = Program(Parametrisation.to_entries)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FitState:
    table: Table
    settings: Settings  # with the starting family, the thresholds and the method made definite
    method: Method  # as last used, which for `Frequency` includes its regions
    margins: Margins
    parametrisation: Parametrisation
    entries: NDArray
    coordinates: NDArray
    jacobian: NDArray  # of the entries by the coordinates
    covariance: NDArray  # laid out as in `Uncertainty`
    reported_covariance: NDArray  # the same without the rates, as standard errors show it
    inverse_information: NDArray  # of the coordinates, as if nothing else had been estimated
    boundary_decay: NDArray
    status: tuple[str, ...]  # for each parameter; empty if there is nothing to say
    loglik: float
    effective_parameters: float
    integration_error: float
    converged: bool
    n_exceedances: int
    n_dropped: int
    notes: tuple[str, ...]

    @cached_property
    def dependence(self) -> Dependence:
        entries = self.entries.copy()
        entries.flags.writeable = False
        return self.parametrisation.family(entries)

    @property
    def labels(self) -> pd.Index:
        return label_index(self.parametrisation, self.margins.name, self.table.columns)

    @cached_property
    def values(self) -> NDArray:
        return parameter_values(self.entries, self.margins.name, self.margins.parameters)

    @cached_property
    def limits(self) -> tuple[NDArray, NDArray]:
        return parameter_limits(self.parametrisation, self.margins.name, self.table.dim)

    @cached_property
    def cov(self) -> NDArray:
        size, (dim, width) = len(self.coordinates), self.margins.parameters.shape
        slopes = np.zeros((len(self.values), len(self.reported_covariance)))
        slopes[:size, :size] = self.jacobian
        for k, name in enumerate(self.margins.kind.names):
            unit = 1.0 if name == "shape" else self.margins.parameters[:, -2]
            slopes[size + k * dim + np.arange(dim), size + k + width * np.arange(dim)] = unit
        covariance = slopes @ self.reported_covariance @ slopes.T
        unknown = np.array([status not in ("", FIXED) for status in self.status], bool)
        covariance[unknown] = covariance[:, unknown] = np.nan
        return covariance

    @cached_property
    def errors(self) -> NDArray:
        return np.sqrt(np.abs(np.diag(self.cov)))

    @property
    def refit_settings(self) -> Settings:
        """The settings for fitting again, from the estimate."""
        return dataclasses.replace(self.settings, model=self.dependence)

    def with_status(self, status: str) -> tuple[str, ...]:
        return tuple(name for name, s in zip(self.labels, self.status, strict=True) if s == status)

    def require_convergence(self, purpose: str) -> None:
        if not self.converged:
            raise ValueError(f"{purpose} needs a fit that converged. {self.notes[0]}")

    def wald_limits(self, reach: float) -> NDArray:
        """The lower and upper limits of each parameter, ``reach`` standard errors away."""
        values, (low, high) = self.values, self.limits
        steps = reach * self.errors * np.array([[-1.0], [1.0]])
        if self.margins.kind.ranks or self.margins.kind.law:
            steps[:, : len(self.entries)] *= 1 + _WIDENING / (
                self.margins.rates @ self.table.n_observed / self.table.dim
            )
        positive = (low >= 0) & (high == np.inf)
        # Errors grow with the distance from the lower limit, so take the logarithm of that. One
        # standard error of slack keeps it sensible when the estimate is all but on the limit.
        height = np.maximum(values - np.maximum(low - self.errors, 0.0), 1e-300)
        stretched = height * np.expm1(np.clip(steps, -600 * height, 50 * height) / height)
        ends = np.clip(values + np.where(positive, stretched, steps), low, high)
        distances = self._boundary_reach(reach) * self.converged
        for i in np.flatnonzero(distances):
            (lower, upper), moved = self.parametrisation.bounds(), self.coordinates.copy()
            moved[i] += distances[i] if moved[i] - lower[i] < upper[i] - moved[i] else -distances[i]
            end = _to_entries(self.parametrisation, np.clip(moved, lower, upper))[i]
            ends[:, i] = sorted([values[i], end])
        return ends

    def uncertainty(self, reach: float) -> Uncertainty:
        """A coordinate on its bound gets the variance that gives its one-sided interval."""
        covariance, own = self.covariance.copy(), np.arange(len(self.coordinates))
        covariance[own, own] += (self._boundary_reach(reach) / reach) ** 2
        profile = not self.settings.joint
        return Uncertainty(
            self.parametrisation, self.coordinates, self.margins, covariance, profile
        )

    def _boundary_reach(self, reach: float) -> NDArray:
        """How far each coordinate can leave its bound before the deviance passes ``reach²``."""
        slope, curvature = self.boundary_decay
        root = slope + np.sqrt(slope**2 + curvature * reach**2)
        return np.minimum(reach**2 / np.where(root > 0, root, np.inf), 5.0)
