"""χ of every pair at once. It agrees with `Orthants.share` pair by pair."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..margins import average_ranks
from ..numerics.measures import overlaps
from ._orthants import Orthants, is_shifted, slope_window, warn_of_ties

# Pairs with fewer common rows are left to the checks of `Orthants.groups`.
_FEWEST_ROWS = 20


class _Counts(NamedTuple):
    """Columns × columns, over the rows in which both are observed."""

    above: NDArray  # where the first exceeds the quantile
    both: NDArray
    near: NDArray  # where the first is near the quantile
    near_above: NDArray  # and the second exceeds it


def chi_of_all_pairs(orthants: Orthants, quantiles: NDArray) -> pd.DataFrame | None:
    """None if rows come in blocks, or some pair has too few of them."""
    table, z = orthants.table, orthants.z_score
    observed, (i, j) = ~np.isnan(table.values), np.triu_indices(table.dim, 1)
    complete = observed.all()
    common = np.full((table.dim,) * 2, table.n) if complete else overlaps(observed, observed)
    fewest, rows = common.min(), common[i, j]
    if orthants.block > 1 or fewest < _FEWEST_ROWS or quantiles.max() >= fewest / (fewest + 1):
        return None
    uniform = table.values
    if orthants.ranked and complete:
        uniform = average_ranks(uniform) / (table.n + 1)
    fields, tied = [], np.zeros(table.dim, bool)
    for q in quantiles:
        if orthants.ranked and not complete:
            counts = _ranked_afresh(table, common, q)
        else:
            counts = _by_products(uniform, observed, q)
        first, second, joint = (
            rows - counts.above[i, j],
            rows - counts.above[j, i],
            counts.both[i, j],
        )
        both = first + second - rows + joint
        if not both.all():
            return None
        # A row's influence is the product of its two indicators, less these multiples of each.
        slopes = orthants.ranked * (counts.near - counts.near_above) / np.maximum(counts.near, 1)
        a, b = slopes[i, j], slopes[j, i]
        squares = both * (1 - 2 * (a + b - a * b)) + a**2 * first + b**2 * second
        scatter = np.maximum(squares - (both - a * first - b * second) ** 2 / rows, 0.0)
        reach = z * np.sqrt(scatter + z**2) / (both * -np.log(q))
        chi = 2 - np.log(both / rows) / np.log(q)
        fields.append([chi, chi - reach, np.minimum(chi + reach, np.maximum(chi, 1.0)), joint])
        tied |= np.any(is_shifted(counts.above, common, q) & ~np.eye(table.dim, dtype=bool), axis=1)
    names = np.array(table.columns, object)
    warn_of_ties(set(names[tied & orthants.ranked]))
    value, lower, upper, count = np.transpose(fields, (1, 2, 0)).reshape(4, -1)
    first, second = names[np.repeat([i, j], len(quantiles), axis=1)]
    labels = {"first": first, "second": second, "quantile": np.tile(quantiles, len(i))}
    numbers = {"value": value, "lower": lower, "upper": upper, "count": count.astype(np.int64)}
    return pd.DataFrame(labels | numbers)


def _by_products(uniform: NDArray, observed: NDArray, q: float) -> _Counts:
    above, near = uniform > q, np.abs(uniform - q) <= slope_window(q, len(uniform))
    pairs = (above, observed), (above, above), (near, observed), (near, above)
    return _Counts(*(overlaps(*pair) for pair in pairs))


def _ranked_afresh(table: Table, common: NDArray, q: float) -> _Counts:
    """Each pair is ranked on its own rows, which no product can do.

    So each column is ranked against all the others at once, down its largest values only.
    """
    values, window = np.ascontiguousarray(table.values), slope_window(q, common)
    observed, dim = ~np.isnan(values), table.dim
    needed = np.minimum((1 - q + window) * (common + 1) + 1, common)
    # For each pair, the places in the first column's order at which "above" and "near" change.
    tops, ends, least = [], np.empty((3, dim, dim), int), np.empty((dim, dim))
    for i, ordered in enumerate(table.sorted_columns):
        falling, depth = -ordered[::-1], int(needed[i].max())
        order = np.argsort(-values[:, i])[: len(ordered)]
        while depth < len(order) and np.any(observed[order[:depth]].sum(axis=0) < needed[i]):
            depth += depth // 2 + 1
        top = falling[: np.searchsorted(falling, falling[:depth][-1], "right")]
        passed = np.zeros((len(top) + 1, dim), np.int32)
        np.cumsum(observed[order[: len(top)]], axis=0, out=passed[1:])
        before, through = (passed[np.searchsorted(top, top, side)] for side in ("left", "right"))
        gap = (common[i] - (before + through - 1) / 2) / (common[i] + 1) - q
        ends[:, i] = [flags.sum(axis=0) for flags in (gap > 0, gap > window[i], gap >= -window[i])]
        least[i] = np.append(np.inf, -top)[ends[0, i]]
        tops.append(order[: len(top)])
    counts = np.empty((4, dim, dim))
    for i, rows in enumerate(tops):
        places = np.arange(len(rows))[:, None]
        above, near = places < ends[0, i], (places >= ends[1, i]) & (places < ends[2, i])
        others = observed[rows], values[rows] >= least[:, i]
        counts[:, i] = [np.sum(own & other, axis=0) for own in (above, near) for other in others]
    return _Counts(*counts)
