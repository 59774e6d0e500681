"""Refitting resampled or simulated tables."""

import dataclasses
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..numerics.arrays import check_count
from ..risk import Event, ParameterDraws, draw_probabilities
from ._devices import overlapped
from ._draws import Draws
from ._estimation import Estimation, estimate
from ._lockstep import progress_bar, run_together
from ._resampling import RowSampler, Simulator, with_values
from ._reweighting import Reweighter
from ._settings import Settings
from ._simulation import checked_seed
from ._state import FitState
from ._steps import Steps, run


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Draws):
    """The refits of `Fit.bootstrap`. Estimates are the fit's own; intervals are percentiles.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> replicates = fit.bootstrap(50, progress=False)
    >>> replicates.draws.shape, replicates.n_failed
    ((50, 9), 0)
    """

    _state: FitState
    _scheme: str
    _failures: tuple[tuple[int, str], ...]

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

    def _heading(self) -> Sequence[str]:
        family, total = type(self._state.dependence).__name__, len(self._values) + self.n_failed
        return [f"{family}, {self._scheme} bootstrap: {total} replicates, {self.n_failed} failed"]

    def _central_probability(self, event: Event, log_p: NDArray, values: NDArray) -> float:
        margins = self._margins
        own = ParameterDraws(
            self._state.entries[None], margins.parameters[None], margins.rates[None]
        )
        return float(draw_probabilities(self._parametrisation, margins, own, event, log_p)[0])


def refit(
    make_table: Callable[[int], Table], replicate: int, settings: Settings
) -> Steps[Estimation]:
    """Raises ``ValueError`` with the reason if the replicate cannot be fitted."""
    estimation = yield from estimate(make_table(replicate), settings)
    if estimation.optimum.failure:
        raise ValueError(estimation.optimum.failure)
    return estimation


def failure_note(reasons: Sequence[str], total: int) -> str:
    """The warning about failed replicates; an error if too few are left."""
    commonest = Counter(reasons).most_common(1)[0][0]
    note = f"{len(reasons)} of {total} replicates failed, most often because: {commonest}."
    if total - len(reasons) < 2:
        raise ValueError(note)
    return f"{note} They are left out, which can make the result too optimistic."


def _reweighted(
    state: FitState, rows: RowSampler, n: int
) -> Iterator[tuple[NDArray, ParameterDraws]]:
    """The replicates that the quick path settles, a batch at a time."""
    estimation = run(estimate(state.table, state.refit_settings)) if state.method._censors else None
    if estimation is None or estimation.optimum.failure or not Reweighter.suits(estimation):
        return
    reweighter = Reweighter(estimation)

    def batch(start: int) -> tuple[NDArray, ParameterDraws]:
        replicates = np.arange(start, min(start + reweighter.batch_length, n))
        weights = np.array(
            [reweighter.weights(rows(replicate)) for replicate in replicates.tolist()]
        )
        draws, converged = reweighter.refit(weights)
        return replicates[converged], ParameterDraws(*(part[converged] for part in draws))

    yield from overlapped(batch, range(0, n, reweighter.batch_length))


def bootstrap(
    state: FitState, n: int, seed: int, block: Any, parametric: bool, progress: bool
) -> Bootstrap:
    n, seed, table = check_count(n, "n", least=2), int(checked_seed(seed)), state.table
    state.require_convergence("a bootstrap")
    if parametric and block is not None:
        raise ValueError("a parametric bootstrap simulates independent rows, so it takes no block")
    rows, margins = RowSampler(table, block, seed), state.margins
    make_table: Callable[[int], Table]
    if parametric:
        simulator = Simulator(state, seed)
        make_table, settings, scheme = simulator, simulator.settings, "parametric"
    else:
        settings, scheme = (
            state.refit_settings,
            "row" if block is None else f"{rows.length}-row block",
        )

        def make_table(replicate: int) -> Table:
            return with_values(table, table.values[rows(replicate)])

    shapes = (state.entries.shape, margins.parameters.shape, margins.rates.shape)
    draws = ParameterDraws(*(np.empty((n, *shape)) for shape in shapes))
    done, failures = np.zeros(n, bool), []

    def record(replicates: Any, parts: Sequence[NDArray]) -> None:
        done[replicates] = True
        for whole, part in zip(draws, parts, strict=True):
            whole[replicates] = part
        bar.update(np.size(replicates))

    with progress_bar(n, "bootstrap", progress) as bar:
        for replicates, batch in () if parametric else _reweighted(state, rows, n):
            record(replicates, batch)
        # The rest get the full treatment, with its restarts and its reasons for failing.
        left = np.flatnonzero(~done).tolist()
        results = run_together((refit(make_table, i, settings) for i in left), table.values.size)
        for replicate, result in zip(left, results, strict=True):
            if isinstance(result, Exception):
                failures.append((replicate, str(result)))
                bar.update()
            else:
                fitted = result.margins
                record(replicate, (result.optimum.entries, fitted.parameters, fitted.rates))

    notes = (failure_note([reason for _, reason in failures], n),) if failures else ()
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return Bootstrap(
        notes=notes,
        _data=table,
        _central_margins=margins,
        _parametrisation=state.parametrisation,
        _parameter_draws=ParameterDraws(*(part[done] for part in draws)),
        _state=state,
        _scheme=scheme,
        _failures=tuple(failures),
    )
