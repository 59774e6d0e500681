"""The posterior of a model with covariates."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import risk, saving
from ..analysis import VaryingFamily, entries_only, read_regression, settings_record
from ..inference.regression import (
    DependenceProblem,
    Prepared,
    Regression,
    RegressionState,
    regression_state,
)
from ._blocks import map_blocks
from ._model import dependence_terms, trimmed
from ._posterior import Posterior
from ._priors import Priors, default_family_priors
from ._ranks import likelihood_power
from ._run import draw, with_warnings
from ._spaces import FamilySpace
from ._target import Conditions, Options
from ._varying_margins import draw_coefficients, regression_priors
from ._varying_model import RowLevels, VaryingModel, entry_draws

_BLOCK, _POINTWISE_BLOCK = 1024, 100
# Each draw is asked about many rows of covariates, so questions use no more than this many.
_ASKED_DRAWS = 1000


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VaryingPosterior(VaryingFamily, Posterior):
    _model: Regression
    _coefficients: NDArray  # draws × those of the model

    _kind = "varying-posterior"

    @property
    def _regression(self) -> Regression:
        return self._model

    @cached_property
    def _estimate(self) -> NDArray:
        return self._coefficients.mean(axis=0)

    @property
    def _others(self) -> NDArray:
        return self._coefficients[:: -(-len(self._coefficients) // _ASKED_DRAWS)]

    def _around(
        self, centre: risk.Mixture, mix: Callable[[risk.VaryingJoint], risk.Mixture]
    ) -> risk.Uncertainty:
        return risk.Posterior(centre, mix(self._model.law(self._others)))

    @property
    def _labels(self) -> pd.Index:
        return self._model.labels

    @cached_property
    def _values(self) -> NDArray:
        return self._model.labelled(self._coefficients)

    def _structure(self) -> list[str]:
        return [*super()._structure(), *self._plan.describe()]

    def _record(self) -> dict[str, Any]:
        return settings_record(self._settings, self._parametrisation, self.columns) | {
            "regression": saving.regression_record(self._model.margins),
            "summary": {"n_exceedances": self.n_exceedances},
            "uncertainty": {"kind": "draws", "coefficients": self._coefficients},
            "sampler": self._sampler_record(),
        }

    @classmethod
    def _from_record(cls, saved: saving.Saved) -> "VaryingPosterior":
        (settings, model), draws = read_regression(saved), saved["uncertainty"]["coefficients"]
        count = saved["summary"]["n_exceedances"]
        return cls._of(model, draws, settings, count, **cls._read_sampler(saved))

    @classmethod
    def _of(
        cls, model: Regression, draws: NDArray, settings: Any, count: int, **sampler: Any
    ) -> "VaryingPosterior":
        return cls(
            **sampler,
            n_exceedances=count,
            _data=model.margins.table,
            _fitted_margins=model.margins.summary,
            _settings=settings,
            _parametrisation=model.family.space,
            _parameter_draws=entries_only(model, draws),
            _model=model,
            _coefficients=draws,
        )

    @property
    def _exceeds(self) -> NDArray:
        return np.column_stack([column.exceeds for column in self._model.margins.columns])

    def _drawn(self, index: int) -> risk.Joint:
        assert self._kept_context.rows is not None
        return self._model.law(self._coefficients[[index]]).over(self._kept_context.rows)

    def _pointwise(self) -> tuple[NDArray, NDArray]:
        margins, method = self._model.margins, self._settings.method_type.name
        problem = DependenceProblem(margins, self._model.family, method)
        objective = trimmed(problem.objective)
        levels, rows = RowLevels.of(problem, objective), problem.rows
        draws = tuple(np.split(self._coefficients, [self._model.split], axis=1))
        program = functools.partial(dependence_terms, objective, levels)
        terms = map_blocks(program, draws, _POINTWISE_BLOCK)[:, : len(rows)]
        for own in margins.draws(draws[1]) if levels else ():
            column, coefficients = own.model, own.coefficients.copy()
            if "threshold" in column.slices:  # as in the likelihood of the dependence
                coefficients[:, column.slices["threshold"]] = column.estimate[
                    column.slices["threshold"]
                ]
            used = rows[column.exceeds[rows]]
            margin = column.margin(coefficients, column.covariates.take(used))
            terms[:, column.exceeds[rows]] += margin.log_density(column.values[None, used, None])[
                ..., 0
            ]
        return rows, terms


def sample_varying(prepared: Prepared, given: Mapping[str, Any], options: Options) -> Posterior:
    """The posterior is modular: each margin from its own column, then the dependence given them."""
    state, rng = regression_state(prepared), np.random.default_rng(options.seed)
    state.require_convergence("a posterior with covariates")
    model = state.regression
    priors = regression_priors(
        state, given, default_family_priors(model.family.space, state.dependence)
    )
    margins = draw_coefficients(state, priors, options.iterations, rng)
    target, conditions = _target(state, prepared.problem, priors), options.no_conditions()
    if target.levels is not None:
        conditions = Conditions(margins, _scores(margins[:, model.margins.free]))
    result = draw(target, target.start[target.free], state.n_exceedances, conditions, options, rng)
    entries = map_blocks(functools.partial(entry_draws, target), np.concatenate(result.z), _BLOCK)
    posterior = VaryingPosterior._of(
        model,
        np.hstack([entries, options.kept(margins)]),
        state.settings,
        state.n_exceedances,
        _findings=(),
        likelihood_power=float(target.power),
        _options=options,
        _stats=result.stats,
    )
    return with_warnings(posterior, (*result.findings, *prepared.findings()))


def _scores(draws: NDArray) -> NDArray:
    """Uncorrelated, and of unit variance."""
    standard = (draws - draws.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
    return np.linalg.svd(standard, full_matrices=False)[0] * np.sqrt(len(draws))


def _target(state: RegressionState, problem: DependenceProblem, priors: Priors) -> VaryingModel:
    family, size, split = problem.family, len(state.entries), state.regression.split
    objective, (low, high) = trimmed(problem.objective), (priors.low[:size], priors.high[:size])
    space, levels = FamilySpace.of(family.space, low, high), RowLevels.of(problem, objective)
    start = np.append(space.start(state.dependence, low, high), state.slopes.clip(-1, 1))
    free = np.flatnonzero(np.append(space.lower < space.upper, np.ones(split - size, bool)))
    power = 1.0
    if levels is None and state.margins.kind.is_estimated() and len(free):
        covariance = np.asarray(state.errors.covariance)[:split, :split]
        power = likelihood_power(state.errors.inverse_information, covariance)[0]
    own = priors._replace(terms=tuple(term for term in priors.terms if term.positions[0] < split))
    to_units = family.slopes_in_units[family.places >= size, size:]
    return VaryingModel(objective, np.float64(power), own, space, to_units, levels, start, free)
