"""Results whose law depends on covariates. Each question is about an average over rows of them."""

import abc
import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..covariates import (
    Covariates,
    MarginModels,
    Plan,
    Scenario,
    outside_range,
    scenario_at,
    scenario_over,
)
from ..data import Table
from ..findings import warn
from ..margins import Margins
from ..risk import MixedSimulation, Mixture, Uncertainty, VaryingJoint, residual_table, thinned
from ._result import Result
from .questions import Context

# An estimate is averaged over every row of covariates if there are this few. If not, it is over
# fewer that stand for them, to a fine tolerance. The draws around it use fewer still.
_EXACT_ROWS, _FINE_ROWS, _FINE, _COARSE_ROWS = 400, 128, 1e-8, 24


class Varying(Result):
    #: The tolerance of the rows that the draws are averaged over.
    _coarse = 3e-3

    @property
    @abc.abstractmethod
    def _regressions(self) -> MarginModels: ...

    @property
    def _plan(self) -> Plan:
        return self._regressions.plan

    @property
    def _table(self) -> Table:
        return self._regressions.table

    @property
    def _margins(self) -> Margins:
        return self._regressions.summary

    @property
    @abc.abstractmethod
    def _law(self) -> VaryingJoint:
        """At the estimate."""

    @abc.abstractmethod
    def _around(self, centre: Mixture, mix: Callable[[VaryingJoint], Mixture]) -> Uncertainty:
        """The uncertainty of ``centre``, given the way to average other draws likewise."""

    @property
    @abc.abstractmethod
    def _on_residual_scale(self) -> Result:
        """A stationary result for the residuals, which is what diagnostics are drawn from."""

    @abc.abstractmethod
    def _params_at(self, covariates: Covariates) -> dict[str, NDArray]: ...

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates of the data's rows, as they were aligned with them."""
        return self._plan.covariates.to_frame().set_axis(self._table.index)

    @property
    def residuals(self) -> pd.DataFrame:
        """Minus the log tail probability of each value in its own row: standard exponential."""
        return self._residuals_table.to_frame()

    def params_at(self, at: Any = None) -> pd.DataFrame:
        """The parameters on their own scales, for each row of the table ``at`` or of the data.

        Args:
            at: As in `probability`. Its distinct rows of covariates, sorted, are the index.

        >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
        >>> fit = mvgp.fit(weekly, vary={"threshold": "season"})
        >>> spring, autumn = (fit.params_at({"season": own}).iloc[0] for own in (0.2, 0.7))
        >>> bool(spring["threshold[trenton]"] > autumn["threshold[trenton]"])
        True
        """
        if at is None:
            covariates, index = self._plan.covariates, self._table.index
        else:
            covariates = scenario_at(at, self._plan).covariates
            index = covariates.to_frame().set_index(list(covariates.values)).index
        found = self._params_at(covariates)
        return pd.DataFrame({k: np.broadcast_to(x, covariates.n) for k, x in found.items()}, index)

    @cached_property
    def _residuals_table(self) -> Table:
        return residual_table(self._law.margins, self._table, self._plan.covariates)

    @cached_property
    def _simulation(self) -> MixedSimulation:
        return MixedSimulation(self._residuals_table, -np.log(self._margins.rates))

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return self._kept_context.uncertainty

    @cached_property
    def _kept_context(self) -> Context:
        return self._averaged(scenario_at(None, self._plan))

    def _context_at(self, at: Any, compound: bool = False) -> Context:
        if at is None and not compound:
            return self._context
        return self._asked(scenario_at(at, self._plan), compound)

    def _context_over(self, over: pd.DataFrame) -> Context:
        regular = dataclasses.replace(self._table, stated_per_year=None).per_year is not None
        return self._asked(scenario_over(over, self._plan, regular), True)

    @property
    def _time_is_years(self) -> bool:
        return self._plan.time_is_years

    def _asked(self, scenario: Scenario, compound: bool) -> Context:
        context = self._averaged(scenario, compound)
        warn(*self._doubts(), *outside_range(scenario, self._plan))
        return dataclasses.replace(context, of_record=lambda: self._kept_context.centre)

    def _averaged(self, scenario: Scenario, compound: bool = False) -> Context:
        designs = list(dict.fromkeys(self._plan.designs.values()))
        if len(scenario.weight) > _EXACT_ROWS:
            scenario = thinned(scenario, self._law, designs, _FINE_ROWS, _FINE)
        coarse = thinned(scenario, self._law, designs, _COARSE_ROWS, self._coarse)
        centre = self._law.over(scenario, compound)
        uncertainty = self._around(centre, lambda law: law.over(coarse, compound, centre))
        return Context(
            self._table,
            self._margins.thresholds,
            uncertainty,
            own_simulation=lambda: self._simulation,
            rows=coarse,
        )
