"""Pictures of a fit along rays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data import Table
from ..numerics.confidence import normal_half_width
from ..residual import ResidualFit
from . import _canvas as canvas
from ._exceedances import frame_pair, scatter_pair
from ._fitted import checked_periods, period_name, period_unit
from ._levels import draw_path, quantile_axis
from ._selection import choose_pair, pair_name, thinned


def _table_and_pair(fit: Any, columns: Any) -> tuple[Table, tuple[int, ...], list[str]]:
    if not isinstance(fit, ResidualFit):
        raise ValueError(f"fit must come from mvgp.residual.fit, got {type(fit).__name__}")
    pair = choose_pair(fit._table, columns)
    return fit._table, pair, [fit.columns[j] for j in pair]


def adf(
    fit: ResidualFit,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The angular dependence function λ(ω) of a pair, from `residual.fit`.

    ``columns`` is by default the first two. ``confidence=None`` skips the bootstrap band.

    >>> fit = mvgp.residual.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.adf(fit, confidence=None).get_xlabel()
    'ω, the weight of port_jervis'
    """
    table, pair, names = _table_and_pair(fit, columns)
    omega = np.linspace(0, 1, 101)
    values, name = fit.adf(omega, columns=names), "estimate"
    limits = (
        None if confidence is None else fit.adf_band(omega, columns=names, confidence=confidence)
    )
    ax = canvas.one_panel(ax)
    if limits and confidence:
        canvas.band(ax, omega, *limits, canvas.DATA)
        name += f", {canvas.percent(confidence)} band"
    ax.plot(omega, values, color=canvas.DATA, label=name)
    ax.plot([0, 0.5, 1], [1, 0.5, 1], "--", color=canvas.MODEL, lw=1, label="tail dependence")
    canvas.guide(ax, 1.0, "independence")
    canvas.label(ax, f"ω, the weight of {names[0]}", "λ(ω)", pair_name(table, pair))
    canvas.legend_above(ax)
    return ax


def return_curves(
    fit: ResidualFit,
    periods: Sequence[float] | None = None,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Levels that a pair exceeds together once in each of ``periods``, from `residual.fit`.

    Periods are in years, or in rows if the time base is unknown. ``columns`` is by default the
    first two. ``confidence=None`` skips the bootstrap bands.

    >>> fit = mvgp.residual.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> ax = mvgp.plot.return_curves(fit, [10, 100], confidence=None)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['10 years', '100 years']
    """
    table, pair, names = _table_and_pair(fit, columns)
    rows, unit = period_unit(table)
    chosen = checked_periods(periods, table, 1 - fit.quantile)
    if periods is None and fit._margins[0].reach > -np.inf:
        chosen = chosen[: max(np.sum(chosen * rows <= table.n_observed[list(pair)].min()), 1)]
    chances = 1 / (chosen * rows)
    curves = [fit.return_curve(p, columns=names).to_numpy() for p in chances]
    bands = [
        fit.return_curve_band(p, columns=names, confidence=confidence)
        for p in chances
        if confidence is not None
    ]
    ax, colours = canvas.one_panel(ax), canvas.shades(len(chosen))
    scatter_pair(ax, table, pair)
    for period, curve, colour in zip(chosen, curves, colours, strict=True):
        ax.plot(*curve.T, color=colour, label=period_name(period, unit))
    for (inner, outer), colour in zip(bands, colours, strict=False):
        ax.fill(*np.vstack([inner, outer[::-1]]).T, color=colour, alpha=0.14, linewidth=0)
    frame_pair(ax, table, pair, None)
    canvas.legend_above(ax, canvas.with_bands("Return period of both", confidence))
    return ax


def draw_ray_checks(
    axes: Sequence[Axes], fit: ResidualFit, names: Sequence[str], confidence: float
) -> None:
    """The three tables of `ResidualFit.diagnostics`, on the diagonal of these columns."""
    (qq, counts, stability), (first, second, third) = fit.diagnostics(columns=names), axes
    first.plot(qq["expected"], qq["expected"], color=canvas.MODEL, linewidth=1.2)
    canvas.dots(first, *thinned(qq.to_numpy()).T)
    title = f"The diagonal ray of {len(names)} columns"
    canvas.label(first, "exponential quantile", "scaled excess", title)

    second.semilogy(counts["c"], counts["fitted"], color=canvas.MODEL, label="fitted")
    canvas.dots(second, counts["c"], counts["count"], label="observed")
    canvas.label(second, "distance along the ray / log n", "rows beyond")
    canvas.plain_numbers(second.yaxis)
    canvas.legend(second)

    value, reach = stability["adf"], normal_half_width(confidence) * stability["stderr"]
    path = stability.assign(value=value, lower=value - reach, upper=value + reach)
    draw_path(third, path, canvas.DATA, "Hill estimate")
    canvas.guide(third, stability["bound"].iloc[0], "tail dependence")
    quantile_axis(third, stability["quantile"].to_numpy())
    canvas.label(third, "quantile", "λ")
    canvas.legend_above(third)
