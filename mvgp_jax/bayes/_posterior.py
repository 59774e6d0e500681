"""The posterior of a multivariate GP model."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..inference._draws import Draws
from ..inference._method import Selection
from ..inference._problem import Problem
from ._blocks import map_blocks
from ._chains import Chains
from ._model import dependence_terms, levels_of, trimmed_objective

_BLOCK = 100


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Draws, Chains):
    """The result of `bayes.sample`. It is immutable, and answers the questions that a `Fit` does.

    `params` are posterior means, and intervals are equal-tailed. The value of a `probability` or
    a `return_period` is its posterior median, and `simulate` is the posterior predictive law.

    Attributes:
        likelihood_power: Below 1 if the likelihood was flattened to allow for estimated margins.
        notes: What `sample` warned of.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> posterior = mvgp.bayes.sample(weekly, progress=False)
    >>> posterior.draws.shape, posterior.divergences, bool(posterior.rhat.max() < 1.01)
    ((4000, 9), 0, True)
    """

    _problem: Problem
    _selection: Selection
    _joint: bool

    @property
    def n_exceedances(self) -> int:
        """The rows that count as extreme."""
        return self._selection.n_used

    def _heading(self) -> Sequence[str]:
        kind = "joint " if self._joint else "modular " if self._margins.kind.law else ""
        return [
            f"{type(self._problem.start).__name__}, {self._problem.method.name} likelihood, "
            f"{self._margins.name} margins: {kind}posterior",
            f"{self.n_exceedances} of {self._table.n} rows are extreme; {self._sampling_line()}",
        ]

    def _pointwise(self) -> tuple[NDArray, NDArray]:
        entries, parameters, rates = self._parameter_draws
        if self._joint:  # its likelihood holds the rates at their estimates
            rates = np.broadcast_to(self._margins.rates, rates.shape)
        objective = trimmed_objective(self._problem, self._selection, joint=False)
        levels, units = levels_of(self._problem, objective), self._selection.units
        draws = (entries, parameters, rates)
        terms = map_blocks(lambda block: dependence_terms(objective, levels, block), draws, _BLOCK)
        if levels is not None:
            for j, rows in enumerate(map(np.flatnonzero, self._selection.rows.exceeds.T)):
                own = levels.law.log_density(levels.values[rows, j], *parameters[:, j].T[..., None])
                terms[:, rows] += own + levels.above_threshold * np.log(rates[:, [j]])

        sample = self._problem.margin_fit.sample
        place = np.full(len(sample.weight) + 1, -1)
        place[units] = np.arange(len(units))
        places = place[sample.unit_of_row()]
        return np.flatnonzero(places >= 0), terms[:, places[places >= 0]]
