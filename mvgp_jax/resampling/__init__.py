"""What every bootstrap shares: the rows of a replicate, percentiles, failures and progress."""

from ._blocks import RowSampler, block_rows, checked_seed, window_sums
from ._percentiles import corrected_limits, percentile_limits
from ._replicates import failed_replicates, progress_bar
from ._scheme import Scheme

__all__ = [
    "RowSampler",
    "Scheme",
    "block_rows",
    "checked_seed",
    "corrected_limits",
    "failed_replicates",
    "percentile_limits",
    "progress_bar",
    "window_sums",
]
