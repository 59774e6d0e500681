"""One page that says whether a fit can be believed."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..conditional import ConditionalFit
from ..numerics.confidence import checked_confidence
from ..residual import ResidualFit
from ..results import Varying
from . import _canvas as canvas
from . import _dependence
from ._covariates import draw_residuals
from ._fitted import fitted, stationary, table_and_margins
from ._margins import has_model, qq, return_levels
from ._rays import draw_ray_checks
from ._regressions import draw_regression_checks
from ._selection import choose_several, left_out

_MOST_COVARIATES = 3
#: Adds the last row, with this many panels.
_LastRow = Callable[[int], list[Axes]]


def diagnostics(
    fit: Any, *, columns: Sequence[Any] | None = None, confidence: float = 0.95
) -> Figure:
    """`qq` and `return_levels` for each column, then `fitted_chi` and `pickands`.

    By default the margins are those of the first four columns, and χ covers all pairs. The last
    two panels show the pair whose χ is fitted worst. For a `residual.fit` the last row checks the
    diagonal ray instead, and for a `conditional.fit` the second of ``columns`` given the first.
    With covariates the checks are of the residuals, which are also drawn against each covariate.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> len(mvgp.plot.diagnostics(fit, columns=["flat_brook", "trenton"]).axes)
    6
    """
    (table, margins), confidence = table_and_margins(fit), checked_confidence(confidence)
    chosen = choose_several(table, columns, 4)
    plots: list[Any] = [qq, return_levels] if has_model(margins) else [return_levels]
    names = list(fit._plan.covariates.values)[:_MOST_COVARIATES] if isinstance(fit, Varying) else []
    plots += [functools.partial(_residuals, name) for name in names if has_model(margins)]
    canvas.check_panels(len(plots) * len(chosen))
    rays = isinstance(fit, ResidualFit)
    lines = np.array_split(chosen, -(-len(chosen) // 4))
    rows = len(plots) * len(lines) + 1
    figure = canvas.new_figure(
        rows, max(len(lines[0]), 3 if rays else 4 if isinstance(fit, ConditionalFit) else 2.4)
    )
    strips = iter(figure.subfigures(rows, 1, squeeze=False)[:, 0])

    def row(count: int) -> list[Axes]:
        return [canvas.styled(ax) for ax in next(strips).subplots(1, count, squeeze=False)[0]]

    for line in lines:
        for plot in plots:
            for i, (ax, j) in enumerate(zip(row(len(line)), line, strict=True)):
                plot(fit, table.columns[j], confidence=confidence, ax=ax)
                if i and (box := ax.get_legend()):
                    box.remove()
    if rays:
        draw_ray_checks(row(3), fit, [table.columns[j] for j in chosen], confidence)
        name, converged = "Extrapolation along rays", fit.converged
    elif isinstance(fit, ConditionalFit):
        draw_regression_checks(row(4), stationary(fit), *chosen[:2])
        name, converged = "Conditional model", True
    else:
        _draw_dependence(row, fit, columns, confidence)
        name, converged = type(fitted(fit).dependence).__name__, fitted(fit).converged
    canvas.heading(
        figure,
        canvas.NOT_CONVERGED * (not converged),
        f"{name}, {margins.kind.name} margins",
        left_out(len(chosen), table.dim, columns),
    )
    return figure


def _residuals(against: str, fit: Varying, column: str, confidence: float, ax: Axes) -> None:
    draw_residuals(ax, fit, fit.columns.index(column), against)
    canvas.legend(ax)


def _draw_dependence(row: _LastRow, fit: Any, columns: Any, confidence: float) -> None:
    model = fitted(fit)
    compared = choose_several(model.table, columns, _dependence.affordable_columns(model.table))
    pairs = _dependence.chi_by_pair(model, compared, confidence)
    worst = pairs["pair"][(pairs["value"] - pairs["fitted"]).abs().idxmax()]
    names = [model.table.columns[j] for j in worst]
    *overview, path, curve = row(2 + (len(pairs) > 1))
    _dependence.fitted_chi(fit, columns=names, confidence=confidence, ax=path)
    _dependence.pickands(fit, columns=names, confidence=confidence, ax=curve)
    for ax in overview:
        note = left_out(len(compared), model.table.dim, columns)
        _dependence.draw_chi_by_pair(ax, model, pairs, note)
        canvas.label(path, "quantile", "χ", f"Worst pair: {' and '.join(names)}")
