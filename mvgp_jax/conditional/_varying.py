"""The conditional model with covariates: of the margins' residuals, and with its own terms."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import saving
from ..covariates import Covariates, MarginModels, Plan
from ..data import Table
from ..findings import Finding, FitWarning, ModelWarning, warn
from ..inference import attempt, with_values
from ..inference.regression import margin_findings, margin_labels, refit_margins, regress_margins
from ..margins import FittedMargin, Margins, ParetoTail
from ..resampling import RowSampler, Scheme, failed_replicates, progress_bar
from ..results import Report, Varying, number
from ..risk import Joint, Mixture, Replicates, Uncertainty, VaryingJoint, residual_table
from ._laplace import Laplace
from ._regressions import PairModels, VaryingRegressions, pair_labels
from ._result import ConditionalFit
from ._search import fit_pairs


def _laplace(
    models: MarginModels, coefficients: NDArray, rows: NDArray, quantiles: NDArray
) -> Laplace:
    """The residuals of these rows: exponential above the mean rate, and ranked below it."""
    table, covariates = with_values(models.table, models.table.values[rows]), models.plan.covariates
    residuals = residual_table(models.draws(coefficients[None]), table, covariates.take(rows))
    columns = zip(residuals.sorted_columns, -np.log(models.summary.rates), strict=True)
    margins = Margins(ParetoTail.of(*own, np.array([1.0, 0.0]), True) for own in columns)
    return Laplace(residuals, margins, quantiles)


def _regress(
    pairs: PairModels, laplace: Laplace, covariates: Covariates, constrained: bool
) -> tuple[NDArray, NDArray, NDArray]:
    """Pairs × constant (α, β), the coefficients of ``pairs``, and the log-likelihoods."""
    constant, loglik = fit_pairs(laplace.pairs(), constrained)
    if not pairs.varies:
        return constant, constant.T.ravel(), loglik
    return constant, *pairs.fit(laplace, covariates, constant)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VaryingConditionalFit(Varying, ConditionalFit):
    _margin_models: MarginModels
    _margin_quantiles: NDArray
    _coefficients: NDArray  # of α and β

    _kind = "varying-conditional"

    @property
    def params(self) -> pd.Series:
        """The regressions' parameters, then the margins'."""
        estimate = np.append(self._coefficients, self._margin_models.estimate)
        return pd.Series(self._labelled(estimate), self._labels, name="estimate")

    @property
    def draws(self) -> pd.DataFrame:
        """The `params` of each bootstrap replicate."""
        found = {index: self._labelled(own) for index, own in self._refitted.items()}
        return pd.DataFrame.from_dict(found, "index", columns=self._labels)

    @property
    def _regressions(self) -> MarginModels:
        return self._margin_models

    @cached_property
    def _pair_models(self) -> PairModels:
        return PairModels(self._plan, self.columns)

    @property
    def _labels(self) -> list[str]:
        return self._pair_models.labels + self._margin_models.labels

    def _labelled(self, coefficients: NDArray) -> NDArray:
        own, theirs = np.split(coefficients, [len(self._coefficients)])
        return np.append(self._pair_models.labelled(own), self._margin_models.labelled(theirs))

    def _params_at(self, covariates: Covariates) -> dict[str, NDArray]:
        own = self._pair_models.at(self._coefficients, covariates).reshape(-1, covariates.n)
        margins = self._margin_models.at(covariates, self._margin_models.estimate)
        return dict(zip(pair_labels(self.columns), own, strict=True)) | margins

    @cached_property
    def _law(self) -> VaryingJoint:
        estimate = np.append(self._coefficients, self._margin_models.estimate)
        return self._law_of(estimate, np.arange(self._table.n))

    def _law_of(self, coefficients: NDArray, rows: NDArray) -> VaryingJoint:
        (own, theirs), models = (
            np.split(coefficients, [len(self._coefficients)]),
            self._margin_models,
        )
        laplace = _laplace(models, theirs, rows, self._laplace.quantiles)
        tail = VaryingRegressions(self._pair_models, own, laplace, self._plan.covariates.take(rows))
        return VaryingJoint(models.draws(theirs[None]), tail, self._table.signs)

    def _rows(self, index: int) -> NDArray:
        rng = np.random.default_rng([self._scheme.seed, index])
        return RowSampler.of(self._table, self._scheme.block).rows(rng)

    def _refit(self, index: int) -> NDArray:
        rows, models = self._rows(index), self._margin_models
        margins = refit_margins(models, self._margin_quantiles, rows)
        if margins.failure:
            raise ValueError(margins.failure)
        laplace = _laplace(models, margins.models.estimate, rows, self._laplace.quantiles)
        own = _regress(
            self._pair_models, laplace, self._plan.covariates.take(rows), self.constrained
        )
        return np.append(own[1], margins.models.estimate)

    @cached_property
    def _refitted(self) -> dict[int, NDArray]:
        made = {}
        with progress_bar(self._scheme.n, "bootstrap", self._scheme.progress) as bar:
            for index in range(self._scheme.n):
                made[index] = attempt(self._refit, index)
                bar.update()
        reasons = [str(own) for own in made.values() if isinstance(own, Exception)]
        warn(*failed_replicates(reasons, self._scheme.n))
        return {index: own for index, own in made.items() if not isinstance(own, Exception)}

    def _around(self, centre: Mixture, mix: Callable[[VaryingJoint], Mixture]) -> Uncertainty:
        def refits(columns: tuple[int, ...]) -> Iterator[Joint]:
            with progress_bar(len(self._refitted), "intervals", self._scheme.progress) as bar:
                for index, coefficients in self._refitted.items():
                    yield mix(self._law_of(coefficients, self._rows(index)))
                    bar.update()

        return Replicates(centre, refits)

    @cached_property
    def _on_residual_scale(self) -> ConditionalFit:
        own = (self._laplace, self._estimates, self._loglik, self._scheme, self._findings)
        return ConditionalFit(self.constrained, *own)

    def _record(self) -> dict[str, Any]:
        return {
            "regression": saving.regression_record(self._margin_models),
            "tail_model": {
                "kind": "conditional",
                "quantiles": self._laplace.quantiles,
                "margin_quantiles": self._margin_quantiles,
                "constrained": self.constrained,
                "constant": self._estimates,
                "coefficients": self._coefficients,
            },
            "summary": {"loglik": self._loglik},
            "uncertainty": {"kind": "replicates", **self._scheme._asdict()},
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "VaryingConditionalFit":
        own, models = saved["tail_model"], saving.read_regression(saved["regression"], saved.table)
        return cls(
            own["constrained"],
            _laplace(models, models.estimate, np.arange(saved.table.n), own["quantiles"]),
            own["constant"],
            saved["summary"]["loglik"],
            Scheme(*map(saved["uncertainty"].get, Scheme._fields)),
            saved.findings(),
            models,
            own["margin_quantiles"],
            own["coefficients"],
        )

    def _report(self) -> Report:
        report = super()._report()
        rows = [(label, number(value), "") for label, value in self.params.items()]
        notes = [self._scheme.describe(), *self.notes]
        return Report([*report.heading, *self._plan.describe()], ("", "estimate", ""), rows, notes)


def fit_varying(
    table: Table,
    plan: Plan,
    kind: type[FittedMargin],
    quantile: Any,
    quantiles: NDArray,
    constrained: bool,
) -> VaryingConditionalFit:
    """``quantile`` is that of the margins, and ``quantiles`` those of the regressions."""
    plan.require_known([*margin_labels(kind, table), *pair_labels(table.columns)])
    margins, pairs = regress_margins(table, plan, kind, quantile), PairModels(plan, table.columns)
    models, findings = margins.models, list[Finding]()
    if margins.failure:
        findings.append(
            FitWarning("not-converged", f"This fit cannot be trusted: {margins.failure}.")
        )
    if constrained and pairs.varies:
        message = (
            "The constraints are for a constant α and β, so they are not applied. Pass "
            "constrained=False to say so."
        )
        findings.append(ModelWarning("unconstrained", message))
    constrained = constrained and not pairs.varies
    laplace = _laplace(models, models.estimate, np.arange(table.n), quantiles)
    constant, coefficients, loglik = _regress(pairs, laplace, plan.covariates, constrained)
    warn(*(every := (*findings, *margin_findings(models, quantile))))
    own = (laplace, constant, loglik, Scheme.default(table), every)
    return VaryingConditionalFit(constrained, *own, models, margins.quantiles, coefficients)
