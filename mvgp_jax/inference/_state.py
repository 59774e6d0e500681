"""Everything that a fit found, as plain data on the parameters' own scale."""

import dataclasses
from functools import cached_property

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..findings import Finding
from ..margins import Margins
from ..models import FamilyTail, FittedFamilyTail
from ..numerics.corrections import dependence_widening
from ..numerics.program import Program
from ..parameters import Parametrisation
from ..risk import Around, Ellipsoid, Joint, Uncertainty
from ._contract import Errors, Estimator
from ._settings import Settings, label_index, parameter_limits
from ._status import FIXED
from .margins import Restating


@Program
def _entries_and_jacobian(space: Parametrisation, coordinates: Array) -> tuple[Array, Array]:
    return space.to_entries(coordinates), jax.jacfwd(space.to_entries)(coordinates)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FitState:
    table: Table
    settings: Settings  # with the starting family, the thresholds and the method made definite
    method: Estimator  # as last used, which for `Frequency` includes its regions
    margins: Margins
    parametrisation: Parametrisation
    entries: NDArray
    errors: Errors
    status: tuple[str, ...]  # for each parameter
    loglik: float
    converged: bool
    n_exceedances: int
    n_dropped: int
    findings: tuple[Finding, ...]

    @cached_property
    def dependence(self) -> Dependence:
        entries = self.entries.copy()
        entries.flags.writeable = False
        return self.parametrisation.family(entries)

    @property
    def labels(self) -> pd.Index:
        return label_index(self.parametrisation, self.margins.kind, self.table.columns)

    @cached_property
    def values(self) -> NDArray:
        return np.append(self.entries, self.margins.labelled(self.margins.parameters))

    @cached_property
    def limits(self) -> tuple[NDArray, NDArray]:
        return parameter_limits(self.parametrisation, self.margins.kind, self.table.dim)

    @cached_property
    def cov(self) -> NDArray:
        if not self.errors.are_known:
            raise ValueError("this fit has no covariance matrix; its notes say why")
        covariance = np.array(self.errors.reported)
        covariance[self._unknown] = covariance[:, self._unknown] = np.nan
        return covariance

    @property
    def _unknown(self) -> NDArray:
        return np.array([status not in ("", FIXED) for status in self.status], bool)

    @cached_property
    def stderr(self) -> NDArray:
        if not self.errors.are_known:
            return np.full(len(self.status), np.nan)
        return np.where(self._unknown, np.nan, np.sqrt(np.abs(self.errors.reported.diagonal())))

    @property
    def refit_settings(self) -> Settings:
        """The settings for fitting again, from the estimate."""
        return dataclasses.replace(self.settings, model=self.dependence)

    def with_status(self, status: str) -> tuple[str, ...]:
        return tuple(name for name, s in zip(self.labels, self.status, strict=True) if s == status)

    def require_convergence(self, purpose: str) -> None:
        if not self.converged:
            raise ValueError(f"{purpose} needs a fit that converged. {self.findings[0]}")

    def require_likelihood(self, purpose: str) -> None:
        if not self.method._has_likelihood:
            raise ValueError(
                f"{purpose} needs a likelihood, and the {self.method.name} method has none; use "
                "conf_int or bootstrap, or method='censored' or 'pairwise'"
            )

    def wald_limits(self, reach: float) -> NDArray:
        """The lower and upper limits of each parameter, ``reach`` standard errors away."""
        values, (low, high) = self.values, self.limits
        steps = reach * self.stderr * np.array([[-1.0], [1.0]])
        if self.margins.kind.is_estimated():
            exceedances = self.margins.rates @ self.table.n_observed / self.table.dim
            steps[:, : len(self.entries)] *= dependence_widening(exceedances)
        positive = (low >= 0) & (high == np.inf)
        # Errors grow with the distance from the lower limit, so take the logarithm of that. One
        # standard error of slack keeps it sensible when the estimate is all but on the limit.
        height = np.maximum(values - np.maximum(low - self.stderr, 0.0), 1e-300)
        stretched = height * np.expm1(np.clip(steps, -600 * height, 50 * height) / height)
        ends = np.clip(values + np.where(positive, stretched, steps), low, high)
        for i in np.flatnonzero(self.errors.boundary_decay.any(axis=0) & self.converged):
            (lower, upper), moved = self.parametrisation.bounds(), self._coordinates.copy()
            distance = self.uncertainty.boundary_reach(reach)[i]
            moved[i] += distance if moved[i] - lower[i] < upper[i] - moved[i] else -distance
            end = _entries_and_jacobian(self.parametrisation, np.clip(moved, lower, upper))[0][i]
            ends[:, i] = sorted([values[i], end])
        return ends

    @cached_property
    def any_uncertainty(self) -> Uncertainty:
        """`uncertainty`, or without errors the estimate alone."""
        if self.errors.are_known:
            return self.uncertainty
        tail = FamilyTail(self.parametrisation, self.entries[None])
        return Around(Joint(self.margins.facing(self.table.signs), tail), None)

    @cached_property
    def uncertainty(self) -> Ellipsoid:
        """The errors in the optimiser's coordinates, in which they are nearer to normal."""
        tail = FittedFamilyTail(
            self.parametrisation,
            self.entries[None],
            self._coordinates,
            max_stable=self.settings.max_stable,
        )
        restating = Restating.of(self.margins)
        stretch = np.abs(np.diag(self._jacobian))
        return Ellipsoid(
            centre=Joint(self.margins.facing(self.table.signs), tail),
            tail=tail,
            margins=self.margins,
            signs=self.table.signs,
            covariance=restating.to_offsets(
                self.to_coordinates, np.asarray(self.errors.covariance)
            ),
            boundary_decay=self.errors.boundary_decay * [stretch, stretch**2],
            profile=not self.settings.joint,
        )

    @cached_property
    def to_coordinates(self) -> NDArray:
        """The derivatives of the family's coordinates by its entries."""
        sizes = np.linalg.norm(self._jacobian, axis=1)
        sizes[sizes == 0] = 1.0  # entries may have any units
        return np.linalg.pinv(np.nan_to_num(self._jacobian / sizes[:, None]), 1e-12) / sizes

    @cached_property
    def _coordinates(self) -> NDArray:
        return self.parametrisation.to_coordinates(self.entries)

    @cached_property
    def _jacobian(self) -> NDArray:
        if not len(self.entries):
            return np.zeros((0, 0))
        free = np.less(*self.parametrisation.bounds())
        return _entries_and_jacobian(self.parametrisation, self._coordinates)[1] * free
