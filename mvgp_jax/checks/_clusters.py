"""Whether extreme rows come in runs, so that one event counts several times."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..findings import DataWarning, Finding

# Weekly maxima of a large river reach 1.4, because some floods straddle two weeks.
_LONGEST_RUN = 1.6
_LEAST_Z = 4.0
# Runs above lower thresholds are seasons rather than events.
_LEAST_QUANTILE = 0.9


def clustered(table: Table, thresholds: NDArray) -> list[Finding]:
    """A finding if a row with an exceedance is followed by another far more often than chance.

    Rows are taken to be in time order only if they have dates or a time base.
    """
    if not (isinstance(table.index, pd.DatetimeIndex) or table.per_year):
        return []
    thresholds = np.maximum(thresholds, table.thresholds(_LEAST_QUANTILE, None, 0.0))
    extreme = np.asarray((table.values > thresholds).any(axis=1))[table.time_order]
    count = int(np.count_nonzero(extreme))
    chance, followed = count / table.n, int(np.count_nonzero(extreme[1:] & extreme[:-1]))
    # The mean length of a run of extreme rows, relative to that of independent rows.
    run = (1 - chance) * count / max(count - followed, 1)
    significant = followed - chance * count > _LEAST_Z * (1 - chance) * np.sqrt(chance * count)
    if run <= _LONGEST_RUN or not significant or _sorted_by_a_column(table):
        return []
    message = (
        f"Extreme rows come in clusters of about {run:.1f}, so one event counts several times: "
        "return periods are too short, and intervals too narrow. Make each event one row first, "
        "with mvgp.decluster or mvgp.block_maxima."
    )
    return [DataWarning("clustered", message)]


def _sorted_by_a_column(table: Table) -> bool:
    """Rows that were sorted by size, as claims often are, say nothing about time."""
    steps = np.diff(table.values[table.time_order], axis=0)
    return bool(np.any(~(steps < 0).any(axis=0) | ~(steps > 0).any(axis=0)))
