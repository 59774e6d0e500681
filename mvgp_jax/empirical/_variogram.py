"""The empirical extremal variogram."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import as_table
from ..margins import rank_tail_probabilities
from ._uniform_scale import check_margins

# Γ at χ = 0.05, for a pair that is never seen together in the tail.
_WEAK = 15.0


def _estimate(p: NDArray, exceeds: NDArray) -> NDArray:
    """The estimate, with NaN for a pair that has too few rows."""
    total, used = np.zeros((2, p.shape[1], p.shape[1]))
    for column in exceeds.T:
        seen = p[column] > 0
        log_p, weight = np.log(np.where(seen, p[column], 1.0)), seen.astype(float)
        count, sums, squares = weight.T @ weight, log_p.T @ weight, (log_p**2).T @ weight
        scatter = squares + squares.T - 2 * log_p.T @ log_p
        scatter -= (sums - sums.T) ** 2 / np.maximum(count, 1)
        total += np.where(count > 1, np.maximum(scatter, 0.0) / np.maximum(count - 1, 1), 0.0)
        used += count > 1
    gamma = total / np.where(used > 0, used, np.nan)
    np.fill_diagonal(gamma, 0.0)
    return (gamma + gamma.T) / 2


def from_tail_probabilities(p: NDArray, exceeds: NDArray) -> NDArray:
    """`variogram` from (rows × columns) tail probabilities, NaN where missing; always finite."""
    return np.nan_to_num(_estimate(p, exceeds), nan=_WEAK)


def variogram(data: Any, quantile: Any = 0.95, *, margins: str = "empirical") -> pd.DataFrame:
    """The extremal variogram of Engelke and Volgushev (2022), an estimate of Hüsler–Reiss's Γ.

    With ``p = 1 − F`` the tail probabilities, entry (i, j) is the sample variance of
    ``log p_i − log p_j`` over the rows where ``F_k > quantile``, averaged over the columns k.
    ``F`` is the average rank over n + 1, or the data itself for ``margins="uniform"``. Each pair
    uses the rows where both are observed.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.empirical.variogram(weekly).shape
    (4, 4)
    """
    table = as_table(data)
    check_margins(table, margins, ("empirical", "uniform"))
    levels = table.by_column(quantile, "quantile")
    if not (levels.min() > 0 and levels.max() < 1):
        raise ValueError(f"quantile must be between 0 and 1, such as 0.95; got {quantile!r}")
    p = 1 - table.values if margins == "uniform" else rank_tail_probabilities(table.values)
    if np.any(p == 0):
        raise ValueError("margins='uniform' needs values below 1; use margins='empirical'")
    # The margin keeps a rank that sits exactly on the quantile from exceeding it by rounding.
    gamma = _estimate(p, p < (1 - levels) * (1 - 1e-12))
    if np.isnan(gamma).any():
        names = [table.columns[j] for j in np.argwhere(np.isnan(gamma))[0]]
        raise ValueError(
            f"columns {names} are observed together in too few rows with an exceedance; lower "
            "the quantile, or drop the columns with the most missing values"
        )
    return pd.DataFrame(gamma, index=list(table.columns), columns=list(table.columns))
