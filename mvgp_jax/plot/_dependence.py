"""Fitted against empirical dependence."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import empirical
from ..data import Table
from ..numerics.confidence import checked_confidence
from . import _canvas as canvas
from ._fitted import Fitted, fitted, pair_stdf
from ._levels import draw_path, quantile_axis, quantile_grid
from ._selection import choose_pair, choose_several, left_out, pair_name, part

# Pairs × rows that are compared by default.
_MOST_WORK = 10_000_000
_MOST_PAIRS = 500
_MOST_LISTED, _MOST_BARS = 10, 30
_FEWEST_ROWS = 10


def _empirical_chi(model: Fitted, pair: Table, quantile: Any, confidence: float) -> pd.DataFrame:
    """The measure that equals χ at every level under the fitted kind of law."""
    measure = empirical.chi if model.max_stable else empirical.joint_chi
    return measure(pair, quantile, confidence=confidence)


def _model_chi(model: Fitted, pairs: Sequence[Sequence[int]]) -> Any:
    return 2 - pair_stdf(model.dependence, np.array(pairs), np.ones((1, 2)))[:, 0]


def rows_together(table: Table, pair: Sequence[int]) -> int:
    return int(np.sum(~np.isnan(table.values[:, pair[0]] + table.values[:, pair[1]])))


def affordable_columns(table: Table) -> int:
    pairs = min(_MOST_WORK / table.n, _MOST_PAIRS)
    return max(int(0.5 + np.sqrt(2 * pairs + 0.25)), 4)


def chi_by_pair(model: Fitted, chosen: Sequence[int], confidence: float) -> pd.DataFrame:
    """Empirical and ``fitted`` χ at the thresholds, for pairs with enough rows in common."""
    least = max(_FEWEST_ROWS, 2 / (1 - model.quantile))
    pairs = [p for p in itertools.combinations(chosen, 2) if rows_together(model.table, p) >= least]
    if not pairs:
        raise ValueError(
            "no two of these columns are observed together often enough; choose others"
        )
    rows = [_empirical_chi(model, part(model.table, p), model.quantile, confidence) for p in pairs]
    return pd.concat(rows, ignore_index=True).assign(fitted=_model_chi(model, pairs), pair=pairs)


def draw_chi_by_pair(ax: Axes, model: Fitted, pairs: pd.DataFrame, note: str) -> None:
    names = [pair_name(model.table, pair) for pair in pairs["pair"]]
    title = f"{len(pairs)} pairs" + f". {note}" * bool(note)
    if len(pairs) <= _MOST_LISTED:
        _list_pairs(ax, pairs, names)
        canvas.label(ax, f"χ at the {model.quantile:.3g} quantile", "", title)
    else:
        _scatter_pairs(ax, pairs, names)
        canvas.label(ax, "fitted χ", f"empirical χ at {model.quantile:.3g}", title)


def _list_pairs(ax: Axes, pairs: pd.DataFrame, names: Sequence[str]) -> None:
    heights = -np.arange(len(pairs))
    ax.hlines(heights, pairs["lower"], pairs["upper"], color=canvas.DATA, alpha=0.5)
    canvas.dots(ax, pairs["value"], heights, size=5, label="empirical")
    ax.plot(pairs["fitted"], heights, "|", color=canvas.MODEL, ms=9, mew=2, label="fitted")
    ax.set_yticks(heights, [canvas.wrapped(name) for name in names], **canvas.PLAIN)
    ax.set_ylim(0.5 - len(pairs), 0.5)
    canvas.legend_above(ax)


def _scatter_pairs(ax: Axes, pairs: pd.DataFrame, names: Sequence[str]) -> None:
    """Too many to list, so only those that are fitted worst are named."""
    if len(pairs) <= _MOST_BARS:
        ax.vlines(pairs["fitted"], pairs["lower"], pairs["upper"], color=canvas.DATA, alpha=0.35)
    canvas.dots(ax, pairs["fitted"], pairs["value"], size=5 if len(pairs) <= _MOST_BARS else 3)
    low = min(ax.get_xlim()[0], ax.get_ylim()[0])
    high = max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot([low, high], [low, high], color=canvas.MODEL, linewidth=1.2, zorder=1.5)
    ax.set(xlim=(low, high), ylim=(low, high))
    worst = (pairs["value"] - pairs["fitted"]).abs().nlargest(3).index
    marks = [
        ax.plot(
            *pairs.loc[i, ["fitted", "value"]], shape, color="black", mfc="none", label=names[i]
        )
        for i, shape in zip(worst, "os^", strict=True)
    ]
    canvas.legend_above(ax, "Fitted worst", [mark for (mark,) in marks])
    canvas.ticks_up_to(ax, high)


def fitted_chi(
    fit: Any,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Empirical against fitted χ: a point for each pair, or for two columns a path over the level.

    The empirical value is `empirical.joint_chi`, or `empirical.chi` for a Ledford–Tawn fit.
    ``columns`` is by default all of them, or as many as a long table allows in a few seconds. Up to
    ten pairs are listed by name; of more, the three that are fitted worst are named.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.fitted_chi(fit).get_title("left")
    '6 pairs'
    """
    model = fitted(fit)
    table, confidence = model.table, checked_confidence(confidence)
    chosen = choose_several(table, columns, affordable_columns(table))
    if len(chosen) > 2:
        pairs, ax = chi_by_pair(model, chosen, confidence), canvas.one_panel(ax)
        draw_chi_by_pair(ax, model, pairs, left_out(len(chosen), table.dim, columns))
        return ax
    start = max(1 - 2 * (1 - model.quantile), model.quantile / 2)
    quantiles = quantile_grid(rows_together(table, chosen), start)
    path = _empirical_chi(model, part(table, chosen), quantiles, confidence)
    ax = canvas.one_panel(ax)
    draw_path(ax, path, canvas.DATA, f"empirical, {canvas.percent(confidence)} band")
    ends = [model.quantile, max(quantiles[-1], model.quantile)]
    ax.plot(ends, _model_chi(model, [chosen]).repeat(2), color=canvas.MODEL, label="fitted")
    quantile_axis(ax, quantiles)
    ax.set_ylim(-0.02, 1.02)
    canvas.label(ax, "quantile", "χ", pair_name(table, chosen))
    canvas.legend_above(ax)
    canvas.ticks_up_to(ax, 1.0)
    return ax


def pickands(
    fit: Any,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A pair's fitted Pickands function ``ℓ(1 − t, t)``, over its estimate at the thresholds.

    The estimate is ``log C(q^(1−t), q^t) / log q``. The dotted triangle runs from independence, at
    the top, to complete dependence. ``columns`` is by default the first two.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.pickands(fit, columns=["flat_brook", "trenton"]).get_xlabel()
    'weight of trenton'
    """
    model = fitted(fit)
    pair = choose_pair(model.table, columns)
    fine, coarse = np.linspace(0, 1, 101), np.linspace(0, 1, 21)[1:-1]
    measure = empirical.angular_chi(
        part(model.table, pair),
        np.column_stack([1 - coarse, coarse]),
        model.quantile,
        confidence=confidence,
    )
    estimate, upper, lower = 1 - measure[["value", "lower", "upper"]].to_numpy().T / 2
    curve = pair_stdf(model.dependence, np.array([pair]), np.column_stack([1 - fine, fine]))[0]

    ax = canvas.one_panel(ax)
    ax.plot([0, 0.5, 1, 0], [1, 0.5, 1, 1], color=canvas.GUIDE, linewidth=0.8, linestyle=":")
    canvas.band(ax, coarse, lower, upper, canvas.DATA)
    canvas.dots(ax, coarse, estimate, size=4, label=f"empirical, {canvas.percent(confidence)} band")
    ax.plot(fine, curve, color=canvas.MODEL, label="fitted")
    weight = f"weight of {model.table.columns[pair[1]]}"
    canvas.label(ax, weight, "Pickands function", pair_name(model.table, pair))
    canvas.legend_above(ax)
    canvas.ticks_up_to(ax, 1.0)
    return ax
