"""An assessment with a season or other covariates."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import saving
from ..covariates import Covariates, MarginModels
from ..models import TailModel
from ..results import Varying
from ..risk import Mixture, Steady, Uncertainty, VaryingJoint
from ._discrepancy import Doubted
from ._result import Assessment
from ._standard import StandardisedDraws
from ._tabulated import Tabulated


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VaryingAssessment(Varying, Assessment):
    """The fields that it inherits are those of the assessment of the standard values."""

    _margin_models: MarginModels
    _coefficients: NDArray  # draws × those of the margins

    _kind = "varying-assessment"
    _coarse = 0.03  # its models are slow, and this moves a probability by about 0.5%

    @classmethod
    def _of(cls, standard: Assessment, models: MarginModels, coefficients: NDArray) -> Self:
        own = {field.name: getattr(standard, field.name) for field in dataclasses.fields(standard)}
        return cls(**own, _margin_models=models, _coefficients=coefficients)

    @cached_property
    def _on_residual_scale(self) -> Assessment:
        return Assessment(**{f.name: getattr(self, f.name) for f in dataclasses.fields(Assessment)})

    @property
    def _regressions(self) -> MarginModels:
        return self._margin_models

    def _params_at(self, covariates: Covariates) -> dict[str, NDArray]:
        return self._margin_models.at(covariates, self._margin_models.estimate)

    def _mapped(self, margins: Any, tail: TailModel, coefficients: NDArray) -> VaryingJoint:
        models = self._margin_models
        parts = zip(margins, models.draws(coefficients), models.summary, strict=True)
        own = [StandardisedDraws(m.upper, d.model, mean, d.coefficients) for m, d, mean in parts]
        return VaryingJoint(own, Steady(tail), self._table.signs)

    @cached_property
    def _law(self) -> VaryingJoint:
        centre = self._on_residual_scale._uncertainty.centre
        return self._mapped(centre.margins, centre.tail, self._margin_models.estimate[None])

    @cached_property
    def _drawn_laws(self) -> VaryingJoint:
        draws = self._on_residual_scale._uncertainty.predictive
        return self._mapped(draws.margins, Tabulated(draws.tail), self._coefficients)

    def _around(self, centre: Mixture, mix: Callable[[VaryingJoint], Mixture]) -> Uncertainty:
        return Doubted(
            mix(self._law), mix(self._drawn_laws), self._table, lambda: self._kept_context.centre
        )

    def _record(self) -> dict[str, Any]:
        standard = self._on_residual_scale
        return {
            "regression": saving.regression_record(self._margin_models),
            "coefficients": self._coefficients,
            "standard": standard._record()
            | saving.common_record(standard._table, standard._margins, self.findings),
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> Self:
        standard = Assessment._from_record(saving.Saved(saved["standard"], saved.families))
        models = saving.read_regression(saved["regression"], saved.table)
        return cls._of(standard, models, np.asarray(saved["coefficients"]))
