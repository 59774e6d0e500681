"""Refitting resampled or simulated tables."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..findings import warn
from ..inference import (
    FitState,
    Settings,
    Simulator,
    Solution,
    estimate_many,
    reweighted,
    with_values,
)
from ..margins import Margins
from ..numerics.arrays import check_count
from ..resampling import RowSampler, block_rows, checked_seed, failed_replicates, progress_bar
from ..results import FamilyDraws, ParameterDraws
from ..risk import Around, Joint, Uncertainty
from ..saving import Saved
from ._records import read_state, state_record

FEWEST_BLOCKS = 5


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(FamilyDraws):
    """The refits of `Fit.bootstrap`. Estimates are the fit's own; intervals are percentiles.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> replicates = fit.bootstrap(50, progress=False)
    >>> replicates.draws.shape, replicates.n_failed
    ((50, 9), 0)
    """

    _state: FitState
    _scheme: str
    _failures: tuple[tuple[int, str], ...]

    _kind = "bootstrap"

    @property
    def params(self) -> pd.Series:
        """The original fit's estimates."""
        return pd.Series(self._state.values, self._labels, name="estimate", copy=True)

    @property
    def n_failed(self) -> int:
        """Replicates that could not be fitted, and so are not among the `draws`."""
        return len(self._failures)

    @property
    def failures(self) -> pd.Series:
        """Why each of those failed, by its number."""
        return pd.Series(dict(self._failures), name="reason", dtype=object)

    @property
    def _table(self) -> Table:
        return self._state.table

    @property
    def _margins(self) -> Margins:
        return self._state.margins

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        tail = self._tail(self._state.entries[None])
        return Around(Joint(self._margins.facing(self._table.signs), tail), self._models)

    def _heading(self) -> Sequence[str]:
        family, total = type(self._state.dependence).__name__, len(self._values) + self.n_failed
        title = f"{family}, {self._scheme} bootstrap: {total} replicates, {self.n_failed} failed"
        return [title, *self._structure()]

    def _record(self) -> dict[str, Any]:
        own = self._draws_record() | {"scheme": self._scheme, "failures": self._failures}
        return state_record(self._state) | {"bootstrap": own}

    @classmethod
    def _from_record(cls, saved: Saved) -> "Bootstrap":
        state, own = read_state(saved), saved["bootstrap"]
        return cls(
            _findings=state.findings,
            _settings=state.settings,
            _parametrisation=state.parametrisation,
            _parameter_draws=cls._read_draws(saved, own, state.parametrisation),
            _state=state,
            _scheme=own["scheme"],
            _failures=own["failures"],
        )


def refits(
    make_table: Callable[[int], Table], replicates: Sequence[int], settings: Settings, size: int
) -> Iterator[Solution | str]:
    """Each replicate's estimates, or why it has none."""
    for result in estimate_many(make_table, replicates, settings, size):
        yield str(result) if isinstance(result, Exception) else result.failure or result


def bootstrap(
    state: FitState, n: int, seed: int, block: Any, parametric: bool, progress: bool
) -> Bootstrap:
    n, seed, table = check_count(n, "n", least=2), checked_seed(seed), state.table
    state.require_convergence("a bootstrap")
    if parametric and block is not None:
        raise ValueError("a parametric bootstrap simulates independent rows, so it takes no block")
    sampler = RowSampler.of(table, block_rows(table, block, FEWEST_BLOCKS))

    def rows(replicate: int) -> NDArray:
        return sampler.rows(np.random.default_rng([seed, replicate]))

    def resampled(replicate: int) -> Table:
        return with_values(table, table.values[rows(replicate)])

    make_table: Callable[[int], Table] = resampled
    settings, scheme = (
        state.refit_settings,
        "row" if block is None else f"{sampler.length}-row block",
    )
    if parametric:
        simulator = Simulator(state, seed)
        make_table, settings, scheme = simulator, simulator.settings, "parametric"

    shapes = (state.entries.shape, state.margins.parameters.shape, state.margins.rates.shape)
    draws = ParameterDraws(*(np.empty((n, *shape)) for shape in shapes))
    done, failures = np.zeros(n, bool), {}

    def record(replicates: Any, parts: Sequence[NDArray]) -> None:
        done[replicates] = True
        for whole, part in zip(draws, parts, strict=True):
            whole[replicates] = part

    with progress_bar(n, "bootstrap", progress) as bar:
        for replicates, batch in () if parametric else reweighted(state, rows, n):
            record(replicates, batch)
            bar.update(len(replicates))
        # The rest get the full treatment, with its restarts and its reasons for failing.
        left = np.flatnonzero(~done).tolist()
        for i, refit in zip(
            left, refits(make_table, left, settings, table.values.size), strict=True
        ):
            if isinstance(refit, str):
                failures[i] = refit
            else:
                record(i, (refit.entries, refit.margins.parameters, refit.margins.rates))
            bar.update()

    findings = failed_replicates(list(failures.values()), n)
    warn(*findings)
    return Bootstrap(
        _findings=(*findings, *state.findings),
        _settings=state.settings,
        _parametrisation=state.parametrisation,
        _parameter_draws=ParameterDraws(*(part[done] for part in draws)),
        _state=state,
        _scheme=scheme,
        _failures=tuple(failures.items()),
    )
