"""Return levels and residuals against a covariate."""

import calendar
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..covariates import SEASON
from ..findings import AnswerWarning
from ..results import Varying, questions
from . import _canvas as canvas
from ._fitted import period_name, period_unit
from ._selection import with_unit

_POINTS, _GROUPS = 17, 8


def _values(fit: Any, against: Any) -> NDArray:
    names = list(fit._plan.covariates.values) if isinstance(fit, Varying) else []
    if against not in names:
        raise ValueError(f"against must be one of the fit's covariates, {names}; got {against!r}")
    return fit._plan.covariates.values[against]


def _frame(ax: Axes, fit: Varying, against: str) -> None:
    if against == SEASON and SEASON in fit._plan.dated:
        ax.set_xticks((np.arange(12) + 0.5) / 12, [name[0] for name in calendar.month_abbr[1:]])


def draw_levels(
    ax: Axes, fit: Any, column: int, against: str, years: Any, confidence: float
) -> None:
    """The other covariates are averaged over the fitted rows."""
    values, table = _values(fit, against), fit._table
    named = values.dtype.kind == "U"
    distinct = np.unique(values[fit._plan.observed])
    grid = (
        distinct
        if named or len(distinct) <= _POINTS
        else np.linspace(distinct[0], distinct[-1], _POINTS)
    )
    places, unit = np.searchsorted(distinct, values) if named else values, period_unit(table)[1]
    x, periods = np.arange(len(grid)) if named else grid, np.atleast_1d(years).tolist()
    with warnings.catch_warnings(action="ignore", category=AnswerWarning):
        contexts = [fit._context_at({against: value}).with_time_base() for value in grid.tolist()]
    name = table.columns[column]
    found = np.array([questions.return_level(own, periods, name, confidence) for own in contexts])
    beyond = fit._residuals_table.values[:, column] > -np.log(fit._margins.rates[column])
    observed = table.signs[column] * table.values[beyond, column]
    canvas.dots(ax, places[beyond], observed, label="exceedances")
    for period, colour, (level, lower, upper) in zip(
        periods, canvas.shades(len(periods)), found.transpose(1, 2, 0), strict=True
    ):
        label = period_name(period, unit)
        if named:
            ax.errorbar(
                x, level, [level - lower, upper - level], fmt="o", color=colour, label=label
            )
        else:
            ax.plot(x, level, color=colour, label=label)
            canvas.band(ax, x, lower, upper, colour)
    if named:
        ax.set_xticks(x, grid, **canvas.PLAIN)
    _frame(ax, fit, against)
    canvas.label(ax, against, with_unit(table, column, "level"), name)
    canvas.plain_numbers(ax.yaxis)
    canvas.legend_above(ax, canvas.with_bands("return period", confidence))


def draw_residuals(ax: Axes, fit: Varying, column: int, against: str) -> None:
    """If the terms are right, the excess residuals have a mean of 1 at every covariate."""
    values, start = _values(fit, against), -np.log(fit._margins.rates[column])
    residuals = fit._residuals_table.values[:, column] - start
    x, y = values[residuals > 0], residuals[residuals > 0]
    if values.dtype.kind == "U":
        names, x = np.unique(x, return_inverse=True)
        groups = [np.flatnonzero(x == k) for k in range(len(names))]
        ax.set_xticks(range(len(names)), names, **canvas.PLAIN)
    else:
        groups = np.array_split(np.argsort(x), min(_GROUPS, len(x)))
    canvas.dots(ax, x, y)
    middles, means = np.array([(x[own].mean(), y[own].mean()) for own in groups]).T
    errors = 2 / np.sqrt(list(map(len, groups)))
    ax.errorbar(middles, means, errors, fmt="o", color=canvas.MODEL, label="mean ± 2 errors", ms=4)
    canvas.guide(ax, 1.0, "expected")
    _frame(ax, fit, against)
    canvas.label(ax, against, "excess residual", fit.columns[column])
