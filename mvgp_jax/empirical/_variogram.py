"""The empirical extremal variogram."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Tail
from ..margins import rank_tail_probabilities
from ..numerics.measures import extremal_variogram
from ._uniform_scale import upper_tails


def variogram(
    data: Any, quantile: Any = 0.95, *, margins: str = "empirical", tail: Tail = "upper"
) -> pd.DataFrame:
    """The extremal variogram of Engelke and Volgushev (2022), an estimate of Hüsler–Reiss's Γ.

    With ``p = 1 − F`` the tail probabilities, entry (i, j) is the sample variance of
    ``log p_i − log p_j`` over the rows where ``F_k > quantile``, averaged over the columns k.
    ``F`` is the average rank over n + 1, or the data itself for ``margins="uniform"``. Each pair
    uses the rows where both are observed. ``tail`` is as for `chi`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.empirical.variogram(weekly).shape
    (4, 4)
    """
    table = upper_tails(data, tail, margins)
    levels = table.quantiles(quantile)
    p = 1 - table.values if margins == "uniform" else rank_tail_probabilities(table.values)
    if np.any(p == 0):
        raise ValueError("margins='uniform' needs values below 1; use margins='empirical'")
    # A rank that sits exactly on the quantile must not exceed it by rounding.
    gamma = extremal_variogram(p, p < (1 - levels) * (1 - 1e-12))
    if np.isnan(gamma).any():
        names = [table.columns[j] for j in np.argwhere(np.isnan(gamma))[0]]
        raise ValueError(
            f"columns {names} are observed together in too few rows with an exceedance; lower "
            "the quantile, or drop the columns with the most missing values"
        )
    return pd.DataFrame(gamma, index=list(table.columns), columns=list(table.columns))
