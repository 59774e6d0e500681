"""Model-free measures of dependence, as paths over the level."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import empirical
from ..data import Table, Tail, as_table
from . import _canvas as canvas
from ._levels import draw_path, quantile_axis, quantile_grid
from ._selection import choose_several, left_out, observed_together, pair_name, part

_MOST_COLUMNS = 4
_FEWEST_BLOCKS = 15


def _paths(
    measure: Callable[..., pd.DataFrame],
    name: str,
    table: Table,
    quantiles: Any,
    columns: Any,
    ax: Any,
) -> Axes:
    chosen = choose_several(table, columns, 3)
    if len(chosen) > _MOST_COLUMNS:
        raise ValueError(f"columns may list at most {_MOST_COLUMNS}, as each pair gets a colour")
    pairs = list(itertools.combinations(chosen, 2))
    if quantiles is None:
        quantiles = quantile_grid(min(len(observed_together(table, pair)) for pair in pairs), 0.5)
    elif len(table.lower) == table.dim:
        quantiles = np.maximum(quantiles, np.subtract(1, quantiles))
    paths = [measure(part(table, pair), quantiles).sort_values("quantile") for pair in pairs]
    ax = canvas.one_panel(ax)
    lines = [
        draw_path(ax, path, colour, pair_name(table, pair))
        for pair, path, colour in zip(pairs, paths, canvas.COLOURS, strict=False)
    ]
    canvas.guide(ax, 0.0)
    canvas.guide(ax, 1.0)
    ax.set_ylim(min(0.0, *(path["value"].min() for path in paths)) - 0.05, 1.05)
    quantile_axis(ax, paths[0]["quantile"].to_numpy())
    canvas.label(ax, "quantile", name, left_out(len(chosen), table.dim, columns))
    canvas.legend_above(ax, handles=lines)
    canvas.ticks_up_to(ax, 1.0)
    return ax


def chi(
    data: Any,
    quantiles: ArrayLike | None = None,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float = 0.95,
    block: int | str | None = None,
    ax: Axes | None = None,
    tail: Tail = "upper",
) -> Axes:
    """`empirical.chi` against the quantile, with bands. Tail dependence levels off above 0.

    Each pair of ``columns``, by default the first three, gets a curve.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.plot.chi(weekly, columns=["flat_brook", "trenton"]).get_ylabel()
    'χ'
    """
    measure = partial(empirical.chi, confidence=confidence, block=block)
    return _paths(measure, "χ", as_table(data).oriented(tail), quantiles, columns, ax)


def chi_bar(
    data: Any,
    quantiles: ArrayLike | None = None,
    *,
    columns: Sequence[Any] | None = None,
    confidence: float = 0.95,
    block: int | str | None = None,
    ax: Axes | None = None,
    tail: Tail = "upper",
) -> Axes:
    """`empirical.chi_bar` for each pair, as in `chi`. Tail dependence rises towards 1.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.plot.chi_bar(weekly).get_title("left")
    'The first 3 of 4 columns'
    """

    def measure(pair: Any, levels: Any) -> pd.DataFrame:
        path = empirical.chi_bar(pair, levels, confidence=confidence, block=block)
        # With no joint exceedance there is an upper limit, but no estimate.
        return path.assign(value=path["value"].where(path["count"] > 0))

    return _paths(measure, "χ̄", as_table(data).oriented(tail), quantiles, columns, ax)


def blocks_against_thresholds(
    data: Any,
    block_sizes: ArrayLike | None = None,
    *,
    columns: Sequence[Any] | None = None,
    ax: Axes | None = None,
    tail: Tail = "upper",
) -> Axes:
    """The extremal coefficient ``ℓ(1, …, 1)`` by `empirical.madogram` and by `empirical.stdf`.

    Blocks of r rows are set against the ``k = n / r`` largest values. Trust a value where both
    paths are flat and agree. ``columns`` is by default all of them.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.plot.blocks_against_thresholds(weekly, [5, 10, 20]).lines[0].get_xdata().tolist()
    [5, 10, 20]
    """
    table = as_table(data).oriented(tail)
    chosen = choose_several(table, columns, table.dim)
    own, dim = part(table, chosen), len(chosen)
    rows = len(observed_together(table, chosen))
    if block_sizes is None:
        longest = np.clip(rows // _FEWEST_BLOCKS, 2, 10 * np.sqrt(rows + 1))
        block_sizes = np.geomspace(2, longest, 30 if rows < 10**5 else 10).round().astype(int)
    sizes = np.unique(block_sizes)
    by_blocks = dim * empirical.madogram(own, np.full(dim, 1 / dim), sizes)
    by_thresholds = empirical.stdf(own, np.ones(dim), rows // sizes)

    ax = canvas.one_panel(ax)
    ax.semilogx(sizes, by_blocks, ".-", color=canvas.DATA, label="maxima of blocks of r rows")
    ax.semilogx(sizes, by_thresholds, ".-", color=canvas.MODEL, label="the n/r largest values")
    title = pair_name(table, chosen) if dim == 2 else f"{dim} columns"
    canvas.label(ax, "block size r", "extremal coefficient", title)
    canvas.plain_numbers(ax.xaxis)
    canvas.legend(ax)
    return ax
