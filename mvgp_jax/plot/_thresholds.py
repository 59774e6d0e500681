"""Pictures for choosing a threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .. import analysis
from ..data import Tail, as_table
from ..dependence import Dependence
from ..numerics.confidence import normal_half_width
from . import _canvas as canvas
from ._levels import quantile_axis
from ._selection import choose, left_out, parameter_name, with_unit

_SHOWN = 12
_FEWEST_EXCESSES = 5
_MARKED_QUANTILES = (0.9, 0.95, 0.99)


def _mean_excesses(ordered: NDArray) -> NDArray:
    """Rows of a threshold, the mean excess over it, and that mean's standard error."""
    most = max(len(ordered) // 2, _FEWEST_EXCESSES)
    counts = np.geomspace(_FEWEST_EXCESSES, most, 120).astype(int)
    rows = []
    for threshold in np.unique(ordered[-1 - counts[counts < len(ordered)]]):
        excesses = ordered[np.searchsorted(ordered, threshold, side="right") :] - threshold
        if len(excesses) >= _FEWEST_EXCESSES:
            rows.append((threshold, excesses.mean(), excesses.std(ddof=1) / len(excesses) ** 0.5))
    return np.reshape(rows, (-1, 3))


def mean_excess(
    data: Any,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float = 0.95,
    ax: Any = None,
    tail: Tail = "upper",
) -> Figure:
    """Each column's mean excess over a threshold. It is a straight line where a GP law holds.

    The band is the normal interval of a mean. ``columns`` is by default the first twelve.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.plot.mean_excess(weekly, columns=["trenton"]).axes[0].get_xlabel()
    'threshold (ft³/s)'
    """
    table, reach = as_table(data).oriented(tail), normal_half_width(confidence)
    chosen = choose(table.columns, columns, "columns", _SHOWN)
    figure, axes = canvas.panels(len(chosen), ax)
    for panel, j in zip(axes, chosen, strict=True):
        thresholds, means, errors = _mean_excesses(table.sorted_columns[j]).T
        thresholds = table.signs[j] * thresholds
        panel.plot(thresholds, means, color=canvas.DATA)
        canvas.band(panel, thresholds, means - reach * errors, means + reach * errors, canvas.DATA)
        for level in table.signs[j] * np.quantile(table.sorted_columns[j], _MARKED_QUANTILES):
            panel.axvline(level, color=canvas.GUIDE, linewidth=0.8, linestyle=":")
        x, y = (with_unit(table, j, text) for text in ("threshold", "mean excess"))
        canvas.label(panel, x, y, table.columns[j])
        canvas.plain_numbers(panel.xaxis, panel.yaxis)
    if ax is None:
        marks = ", ".join(map(str, _MARKED_QUANTILES))
        title = f"Mean excess, with {canvas.percent(confidence)} bands. Dotted: quantiles {marks}"
        canvas.heading(figure, title, left_out(len(chosen), table.dim, columns))
    return figure


def threshold_stability(
    data: Any,
    model: str | Dependence | None = None,
    *,
    params: Sequence[str] | None = None,
    ax: Any = None,
    **options: Any,
) -> Figure:
    """Estimates and their intervals against the quantile. Above a good one they stay level.

    ``data`` is the result of `mvgp.threshold_stability`, or else a table to pass to it with
    ``model`` and ``options``. ``params`` lists labels: by default the first twelve of the family's
    parameters, the shapes and the modified scales. A fit that failed leaves a gap.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> len(mvgp.plot.threshold_stability(weekly, quantiles=[0.94, 0.95], params=["lam"]).axes)
    1
    """
    if isinstance(data, pd.DataFrame) and data.index.name == "quantile" and "converged" in data:
        if model is not None or options:
            raise ValueError(
                "this sweep is already fitted, so it takes no model or fitting options"
            )
        sweep = data
    else:
        sweep = analysis.threshold_stability(data, model or "logistic", **options)
    if not sweep["converged"].any():
        raise ValueError(f"no fit of the sweep converged. {sweep['reason'].iloc[0]}")
    sweep = sweep.sort_index()
    labels = [name[6:-1] for name in sweep if name.startswith("lower(")]
    if params is None:
        labels = [name for name in labels if _should_be_level(sweep, name)] or labels
    shown = [labels[i] for i in choose(labels, params, "params", _SHOWN)]
    figure, axes = canvas.panels(len(shown), ax)
    quantiles = sweep.index.to_numpy()
    for panel, name in zip(axes, shown, strict=True):
        fields = sweep[[name, f"lower({name})", f"upper({name})"]]
        value, lower, upper = np.where(sweep["converged"], fields.to_numpy(float).T, np.nan)
        panel.plot(quantiles, value, "o-", color=canvas.DATA, markersize=4, clip_on=False)
        canvas.band(panel, quantiles, lower, upper, canvas.DATA)
        quantile_axis(panel, quantiles)
        canvas.label(panel, "quantile", parameter_name(name, sweep.attrs.get("units", {})))
        canvas.plain_numbers(panel.yaxis)
    if ax is None:
        note = left_out(len(shown), len(labels), params, "parameters")
        canvas.heading(figure, "Estimates against the threshold", note)
    return figure


def _should_be_level(sweep: pd.DataFrame, label: str) -> bool:
    fixed = (sweep[f"stderr({label})"].dropna() == 0).all() and sweep[label].nunique() == 1
    return not fixed and f"modified_{label}" not in sweep
