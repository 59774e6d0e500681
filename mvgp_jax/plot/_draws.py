"""The spread of a bootstrap or a posterior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..results import DrawSummary
from . import _canvas as canvas
from ._selection import choose, left_out, parameter_name

_SHOWN = 12


def draws(
    result: Any, *, params: Sequence[str] | None = None, confidence: float = 0.95, ax: Any = None
) -> Figure:
    """A histogram of each parameter's draws, with its estimate and its `conf_int`.

    ``result`` is a bootstrap or a posterior. ``params`` lists labels, by default the first twelve
    that vary.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> figure = mvgp.plot.draws(fit.bootstrap(50, progress=False), params=["lam"])
    >>> figure.axes[0].get_xlabel()
    'lam'
    """
    if not isinstance(result, DrawSummary):
        raise ValueError(
            "result must hold draws, as those of fit.bootstrap() and mvgp.bayes.sample do; got "
            f"{type(result).__name__}"
        )
    values, estimates, limits = result.draws, result.params, result.conf_int(confidence)
    varying = list(values.columns[np.ptp(values.to_numpy(), axis=0) > 0])
    labels = varying if params is None and varying else list(values.columns)
    shown = [labels[i] for i in choose(labels, params, "params", _SHOWN)]
    figure, axes = canvas.panels(len(shown), ax)
    units = dict(zip(result.columns, result._table.units, strict=False))
    bins = int(np.clip(1.5 * np.sqrt(len(values)), 8, 45))
    interval = f"{canvas.percent(confidence)} interval"
    for panel, label in zip(axes, shown, strict=True):
        own = values[label].to_numpy()
        # Draws that sit on a boundary differ only by rounding.
        pad = 1e-6 * (np.abs(own).max() or 1.0)
        counts, edges = np.histogram(own, bins, (own.min() - pad, own.max() + pad))
        panel.stairs(counts, edges, fill=True, color=canvas.DATA, alpha=0.75, zorder=2)
        panel.axvline(estimates[label], color=canvas.MODEL, label="estimate", zorder=3)
        panel.axvspan(*limits.loc[label], color=canvas.MODEL, alpha=0.12, lw=0, label=interval)
        canvas.label(panel, parameter_name(label, units), "draws")
        canvas.plain_numbers(panel.xaxis)
    if ax is None:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
        title = f"{type(result).__name__}: {len(values):,} draws"
        canvas.heading(figure, title, left_out(len(shown), len(labels), params, "parameters"))
    return figure
