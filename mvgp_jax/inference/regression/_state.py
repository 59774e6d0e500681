"""Everything that a fit with covariates found."""

import dataclasses
from functools import cached_property
from statistics import NormalDist

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import NDArray

from ...covariates import FamilyModel, LinkedDraws, MarginModels
from ...numerics.corrections import dependence_widening
from ...numerics.program import Program
from ...parameters import Parametrisation
from ...resampling import percentile_limits
from ...risk import VaryingJoint, normal_draws
from .._state import FitState
from .._status import ON_BOUNDARY
from ._column import law_places
from ._errors import correlated_errors
from ._skew import LawDraws


@dataclasses.dataclass(frozen=True, eq=False)
class Regression:
    """The whole model. Its coefficients are the family's entries and slopes, then the margins'."""

    margins: MarginModels
    family: FamilyModel

    @property
    def labels(self) -> pd.Index:
        return pd.Index([*self.family.labels, *self.margins.labels], dtype=object)

    @property
    def split(self) -> int:
        """Where the margins' coefficients begin."""
        return self.family.linked.size

    def labelled(self, coefficients: NDArray) -> NDArray:
        own, theirs = np.split(coefficients, [self.split], axis=-1)
        return np.concatenate([self.family.labelled(own), self.margins.labelled(theirs)], axis=-1)

    def law(self, coefficients: NDArray) -> VaryingJoint:
        """For draws × coefficients."""
        own, theirs = np.split(coefficients, [self.split], axis=-1)
        tail = LinkedDraws(self.family, own)
        return VaryingJoint(self.margins.draws(theirs), tail, self.margins.table.signs)


@Program
def _to_entries(space: Parametrisation, coordinates: Array) -> Array:
    return jax.vmap(space.to_entries)(coordinates)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class RegressionState(FitState):
    """Its ``margins`` and ``entries`` are those at the mean of the terms.

    The covariance of its ``errors`` is that of the `coefficients`.
    """

    regression: Regression
    slopes: NDArray
    quantiles: NDArray  # NaN where a threshold was given

    @cached_property
    def coefficients(self) -> NDArray:
        return np.concatenate([self.entries, self.slopes, self.regression.margins.estimate])

    @property
    def labels(self) -> pd.Index:
        return self.regression.labels

    @cached_property
    def values(self) -> NDArray:
        return self.regression.labelled(self.coefficients)

    @cached_property
    def limits(self) -> tuple[NDArray, NDArray]:
        (low, high), floors = self.regression.family.limits, self.regression.margins.floors
        return np.append(low, floors), np.append(high, np.full(len(floors), np.inf))

    def wald_limits(self, reach: float) -> NDArray:
        ends, pressed = super().wald_limits(reach), np.array(self.status) == ON_BOUNDARY
        if pressed.any() and self.draws is not None:
            own = self.regression.labelled(self.draws)[:, pressed]
            ends[:, pressed] = percentile_limits(own, 2 * NormalDist().cdf(reach) - 1)
        return ends

    @cached_property
    def draws(self) -> NDArray | None:
        """Coefficients that the data would also allow; None without valid errors."""
        if not self.converged:
            return None
        covariance, margins, size = (
            np.asarray(self.errors.covariance),
            self.regression.margins,
            len(self.entries),
        )
        errors = correlated_errors(normal_draws(np.eye(len(covariance))), covariance)
        split = self.regression.split
        if self.margins.kind.is_estimated():
            errors[:, :split] *= dependence_widening(
                np.mean([c.exceeds.sum() for c in margins.columns])
            )
        draws = self.coefficients + errors
        if size:
            moved = self._coordinates + errors[:, :size] @ self.to_coordinates.T
            space = self.parametrisation
            draws[:, :size] = _to_entries(space, np.clip(moved, *space.bounds()))
        own = slice(split, None)
        draws[:, own] = skewed_draws(margins, errors[:, own], covariance[own, own])
        return draws


def skewed_draws(margins: MarginModels, errors: NDArray, covariance: NDArray) -> NDArray:
    draws = margins.estimate + errors
    for column, own in zip(margins.columns, margins.slices, strict=True):
        if column.kind.law and column.free[law_places(column)].any():
            law = slice(own.start + law_places(column).start, own.stop)
            draws[:, law] = LawDraws(column).transport(errors[:, law], covariance[law, law])[0]
    return draws
