"""The posterior of a multivariate GP model."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import risk
from ..analysis import read_settings, settings_record
from ..data import Table
from ..dependence import Dependence
from ..inference import Method, build_objective, prepare
from ..margins import Margins
from ..results import FamilyDraws
from ..saving import Saved
from ._blocks import map_blocks
from ._chains import Chains
from ._model import dependence_terms, levels_of, trimmed

_BLOCK = 100


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(FamilyDraws, Chains):
    """The result of `bayes.sample`. It is immutable, and answers the questions that a `Fit` does.

    `params` are posterior means, and intervals are equal-tailed. The value of a `probability` or
    a `return_period` is its posterior median, and `simulate` is the posterior predictive law.

    Attributes:
        likelihood_power: Below 1 if the likelihood was flattened to allow for estimated margins.
        n_exceedances: The rows that count as extreme.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> posterior = mvgp.bayes.sample(weekly, progress=False)
    >>> posterior.draws.shape, posterior.divergences, bool(posterior.rhat.max() < 1.01)
    ((4000, 9), 0, True)
    """

    n_exceedances: int
    _data: Table
    _fitted_margins: Margins  # each column's own fit, whose parameters the draws replace

    _kind = "posterior"

    @property
    def _table(self) -> Table:
        return self._data

    @property
    def _margins(self) -> Margins:
        return self._fitted_margins

    @cached_property
    def _uncertainty(self) -> risk.Uncertainty:
        entries, parameters, _ = (draws.mean(axis=0) for draws in self._parameter_draws)
        margins = self._margins.with_parameters(parameters).facing(self._table.signs)
        centre = risk.Joint(margins, self._tail(entries[None]))
        return risk.Posterior(centre, self._models)

    def _heading(self) -> Sequence[str]:
        settings = self._settings
        kind = "joint " if settings.joint else "modular " if self._margins.kind.law else ""
        return [
            f"{type(settings.model).__name__}, {settings.method_type.name} likelihood, "
            f"{settings.margins} margins: {kind}posterior",
            f"{self.n_exceedances} of {self._table.n} rows are extreme; {self._sampling_line()}",
            *self._structure(),
        ]

    def _record(self) -> dict[str, Any]:
        return settings_record(self._settings, self._parametrisation, self.columns) | {
            "summary": {"n_exceedances": self.n_exceedances},
            "uncertainty": self._draws_record(),
            "sampler": self._sampler_record(),
        }

    @classmethod
    def _from_record(cls, saved: Saved) -> "Posterior":
        settings, space = read_settings(saved)
        return cls(
            **cls._read_sampler(saved),
            n_exceedances=saved["summary"]["n_exceedances"],
            _data=saved.table,
            _fitted_margins=saved.margins,
            _settings=settings,
            _parametrisation=space,
            _parameter_draws=cls._read_draws(saved, saved["uncertainty"], space),
        )

    def _observed_and_simulated(self) -> tuple[NDArray, NDArray, NDArray]:
        family = type(self._parametrisation.structure)
        if family.log_tilted_generator is Dependence.log_tilted_generator:
            raise NotImplementedError("hundreds of replicates by inversion would take many minutes")
        return super()._observed_and_simulated()

    def _pointwise(self) -> tuple[NDArray, NDArray]:
        entries, parameters, rates = self._parameter_draws
        if self._settings.joint:  # its likelihood holds the rates at their estimates
            rates = np.broadcast_to(self._margins.rates, rates.shape)
        problem = prepare(self._table, self._settings)._replace(joint=False)
        assert isinstance(problem.method, Method)
        selection = problem.method._select(problem.margin_fit)
        objective = trimmed(build_objective(problem, selection, problem.parametrisation))
        levels, units = levels_of(problem, objective), selection.units
        draws = (entries, parameters, rates)
        terms = map_blocks(lambda block: dependence_terms(objective, levels, block), draws, _BLOCK)
        if levels is not None:
            for j, rows in enumerate(map(np.flatnonzero, selection.rows.exceeds.T)):
                own = levels.law.log_density(levels.values[rows, j], *parameters[:, j].T[..., None])
                terms[:, rows] += own + levels.above_threshold * np.log(rates[:, [j]])

        sample = problem.margin_fit.sample
        place = np.full(len(sample.weight) + 1, -1)
        place[units] = np.arange(len(units))
        places = place[sample.unit_of_row()]
        return np.flatnonzero(places >= 0), terms[:, places[places >= 0]]
