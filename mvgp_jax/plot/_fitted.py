"""One view of the kinds of result that can be drawn."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..dependence import Dependence
from ..margins import FittedMargin, Margins
from ..models import FamilyTail
from ..numerics.program import Program
from ..results import Result, Varying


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
    whole, fit = fit, stationary(fit)
    table, margins = table_and_margins(fit)
    if not isinstance(tail := fit._uncertainty.centre.tail, FamilyTail):
        raise ValueError(
            "fit must come from mvgp.fit, its bootstrap or mvgp.bayes.sample; got "
            f"{type(fit).__name__}"
        )
    max_stable = fit._settings.method_type._max_stable
    return Fitted(table, margins, tail.dependence, max_stable, converged(whole))


def stationary(fit: Any) -> Any:
    """The result itself, or if it has covariates its like for the residuals."""
    return fit._on_residual_scale if isinstance(fit, Varying) else fit


def table_and_margins(fit: Any) -> tuple[Table, Margins]:
    """The margins are those of the table's values, in which a lower tail is negated."""
    table, margins = checked_result(fit)._table, fit._uncertainty.centre.margins
    own = [margins[j].upper for j in range(table.dim)]
    return table, Margins(own) if isinstance(own[0], FittedMargin) else fit._margins


def checked_result(fit: Any) -> Result:
    if not isinstance(fit, Result):
        raise ValueError(f"fit must come from mvgp.fit or its like; got {type(fit).__name__}")
    return fit


def converged(fit: Result) -> bool:
    return all(finding.code != "not-converged" for finding in fit._doubts())


def is_fit(value: Any) -> bool:
    return isinstance(value, Result)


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
