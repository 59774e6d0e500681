"""Scatter plots of pairs of columns."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..data import Table, Tail, as_table
from ..inference import DEFAULT_QUANTILE
from . import _canvas as canvas
from ._selection import choose_several, left_out, observed_together, thinned, with_unit

_KINDS = (("neither", canvas.QUIET), ("one", canvas.DATA), ("both", canvas.MODEL))


def exceedances(
    data: Any,
    quantile: Any = DEFAULT_QUANTILE,
    *,
    threshold: Any = None,
    columns: Sequence[Any] | None = None,
    ax: Any = None,
    tail: Tail = "upper",
) -> Figure:
    """Each pair of columns with its thresholds, coloured by how many of the two exceed.

    ``quantile``, ``threshold`` and ``tail`` are those of `fit`. ``columns`` is by default the
    first four.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> len(mvgp.plot.exceedances(weekly, columns=["montague", "flat_brook", "trenton"]).axes)
    3
    """
    table = as_table(data).oriented(tail)
    thresholds = table.thresholds(quantile, threshold, DEFAULT_QUANTILE)
    chosen = choose_several(table, columns, 4)
    pairs = list(itertools.combinations(chosen, 2))
    figure, axes = canvas.panels(len(pairs), ax)
    for panel, pair in zip(axes, pairs, strict=True):
        points, signs = observed_together(table, pair), table.signs[list(pair)]
        limits = signs * thresholds[list(pair)]
        exceeding = np.sum(signs * points > signs * limits, axis=1)
        for count, (name, colour) in enumerate(_KINDS):
            own = points[exceeding == count]
            x, y = thinned(own, signs).T
            canvas.dots(panel, x, y, colour, label=f"{name}: {len(own):,}")
        frame_pair(panel, table, pair, limits)
        canvas.legend_above(panel, handletextpad=0, markerscale=1.6, framealpha=1, edgecolor="0.8")
    if ax is None:
        note = left_out(len(chosen), table.dim, columns)
        canvas.heading(figure, "Rows by how many of the pair exceed their thresholds", note)
    return figure


def frame_pair(ax: Axes, table: Table, pair: Sequence[int], thresholds: NDArray | None) -> None:
    """Label the axes of a scatter plot, and mark the thresholds."""
    if thresholds is not None:
        ax.axvline(thresholds[0], color=canvas.GUIDE, linewidth=0.8, linestyle=":")
        canvas.guide(ax, thresholds[1])
    canvas.label(ax, with_unit(table, pair[0]), with_unit(table, pair[1]))
    canvas.plain_numbers(ax.xaxis, ax.yaxis)


def scatter_pair(ax: Axes, table: Table, pair: Sequence[int]) -> None:
    """The data, as a background for curves."""
    x, y = thinned(observed_together(table, pair), table.signs[list(pair)]).T
    canvas.dots(ax, x, y, size=3.2, alpha=0.55, zorder=1.5)
