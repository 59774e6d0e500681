"""One view of the kinds of result that can be drawn."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..inference._answers import Answers
from ..inference._bootstrap import Bootstrap
from ..inference._draws import Draws
from ..inference._result import Fit
from ..margins import Margins
from ..numerics.program import Program
from ..residual._result import ResidualFit


class Fitted(NamedTuple):
    """A model at its estimate, or at its posterior mean."""

    table: Table
    margins: Margins
    dependence: Dependence
    max_stable: bool
    converged: bool

    @property
    def quantile(self) -> float:
        """The level of the highest threshold, kept inside the record."""
        return float(1 - max(self.margins.rates.min(), 3 / self.table.n_observed.min()))


def fitted(fit: Any) -> Fitted:
    if isinstance(fit, Fit | Bootstrap):
        state = fit._state
        parts = (state.table, state.margins, state.dependence)
        return Fitted(*parts, state.method._max_stable, state.converged)
    if not isinstance(fit, Draws):
        raise ValueError(
            "fit must come from mvgp.fit, its bootstrap or mvgp.bayes.sample; got "
            f"{type(fit).__name__}"
        )
    entries, parameters, _ = (draws.mean(axis=0) for draws in fit._parameter_draws)
    margins = dataclasses.replace(fit._margins, parameters=parameters)
    max_stable = fit._problem.method._max_stable  # type: ignore[attr-defined]
    return Fitted(fit._table, margins, fit._parametrisation.family(entries), max_stable, True)


def table_and_margins(fit: Any) -> tuple[Table, Margins]:
    if isinstance(fit, ResidualFit):
        return fit._scores.table, fit._scores.margins
    return fitted(fit)[:2]


def is_fit(value: Any) -> bool:
    return isinstance(value, Answers)


def period_unit(table: Table) -> tuple[float, str]:
    """The rows in one unit of a return period, and its name."""
    return (table.per_year, "years") if table.per_year else (1.0, "rows")


def period_name(period: float, unit: str) -> str:
    return f"{period:,.9g} {unit[:-1] if period == 1 else unit}"


def checked_periods(periods: Any, table: Table, rate: float) -> NDArray:
    """By default three powers of ten, from the first that is well above the thresholds."""
    rows, unit = period_unit(table)
    shortest = 1 / (rate * rows)
    if periods is None:
        return 10 ** (np.ceil(np.log10(4 * shortest)) + np.arange(3))
    values = np.atleast_1d(periods)
    valid = values.dtype.kind in "fiu" and values.ndim == 1 and len(values)
    if not valid or not np.all((values > shortest) & np.isfinite(values)):
        raise ValueError(
            f"periods must list return periods above {shortest:.3g} {unit}, that of the "
            f"thresholds; got {periods!r}"
        )
    return np.unique(values).astype(float)


@Program
def pair_stdf(dependence: Dependence, pairs: Array, x: Array) -> Array:
    """Pairs × points."""
    return jax.lax.map(lambda pair: dependence._margin(pair)._smooth_stdf(x), pairs)
