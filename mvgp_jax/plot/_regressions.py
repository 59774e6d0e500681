"""Checks of one regression of the conditional model."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..conditional import ConditionalFit
from . import _canvas as canvas
from ._exceedances import frame_pair, scatter_pair
from ._levels import quantile_axis, quantile_grid

_SHARES = (0.1, 0.5, 0.9)


def draw_regression_checks(
    axes: Sequence[Axes], fit: ConditionalFit, given: int, other: int
) -> None:
    """The residuals and their spread should be level, and so should α and β above the threshold."""
    table, (residuals, spread, stability, curves) = fit._table, axes
    y, z = fit._residuals(given, other)
    title, axis = (
        f"{table.columns[other]} given {table.columns[given]}",
        f"{table.columns[given]}, Laplace scale",
    )
    for ax, values, name in (
        (residuals, z, "residual"),
        (spread, np.abs(z - z.mean()), "its distance from the mean"),
    ):
        canvas.dots(ax, y, values)
        runs = np.array_split(np.argsort(y), int(np.clip(len(y) // 25, 2, 8)))
        ax.plot(
            *np.array([(y[run].mean(), values[run].mean()) for run in runs]).T, color=canvas.MODEL
        )
        canvas.label(ax, axis, name, title if ax is residuals else "")

    own = fit._laplace.quantiles[given]
    quantiles = quantile_grid(
        int(table.n_observed[[given, other]].min()) // 3, max(0.5, 3 * own - 2)
    )[::3]
    for path, name, colour in zip(
        fit._path(given, other, quantiles).T, "αβ", canvas.COLOURS, strict=False
    ):
        stability.plot(quantiles, path, ".-", color=colour, label=name)
    stability.axvline(own, color=canvas.GUIDE, linewidth=0.8, linestyle=":")
    quantile_axis(stability, quantiles)
    canvas.label(stability, "dependence quantile", "estimate")
    canvas.legend_above(stability)

    scatter_pair(curves, table, [given, other])
    levels, quantile_curves = fit._quantile_curves(given, other, _SHARES)
    for share, curve in zip(_SHARES, quantile_curves, strict=True):
        curves.plot(levels, curve, color=canvas.MODEL, linestyle="-" if share == 0.5 else "--")
    frame_pair(curves, table, [given, other], None)
    curves.set_title("10%, 50% and 90% quantiles", loc="left", fontsize="medium")
