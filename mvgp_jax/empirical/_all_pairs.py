"""χ of every pair at once, by matrix products. It agrees with `Orthants.share` pair by pair."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._orthants import Orthants, slope_window


def chi_of_all_pairs(orthants: Orthants, quantiles: NDArray) -> pd.DataFrame | None:
    """None unless every pair has the same rows, one to a block, and some are below in both."""
    table = orthants.table
    if orthants.block > 1 or table.n_observed.min() < table.n:
        return None
    (group,), (i, j) = orthants.groups(quantiles, pairwise=False), np.triu_indices(table.dim, 1)
    rows, fields = table.n, []
    for q in quantiles:
        below = (group.values <= q).astype(float)
        both, own = (below.T @ below)[i, j], below.sum(axis=0)
        if not both.all():
            return None
        # A row's influence is the product of its two indicators, less these multiples of each.
        near = (np.abs(group.values - q) <= slope_window(q, rows)) * float(orthants.ranked)
        slopes = near.T @ below / np.maximum(near.sum(axis=0), 1)[:, None]
        a, b = slopes[i, j], slopes[j, i]
        squares = both * (1 - 2 * (a + b - a * b)) + a**2 * own[i] + b**2 * own[j]
        scatter = np.maximum(squares - (both - a * own[i] - b * own[j]) ** 2 / rows, 0.0)
        reach = orthants.z_score * np.sqrt(scatter + orthants.z_score**2) / (both * -np.log(q))
        chi = 2 - np.log(both / rows) / np.log(q)
        upper = np.minimum(chi + reach, np.maximum(chi, 1.0))
        fields.append([chi, chi - reach, upper, rows - own[i] - own[j] + both])
    value, lower, upper, count = np.transpose(fields, (1, 2, 0)).reshape(4, -1)
    first, second = np.array(table.columns, object)[np.repeat([i, j], len(quantiles), axis=1)]
    labels = {"first": first, "second": second, "quantile": np.tile(quantiles, len(i))}
    numbers = {"value": value, "lower": lower, "upper": upper, "count": count.astype(np.int64)}
    return pd.DataFrame(labels | numbers)
