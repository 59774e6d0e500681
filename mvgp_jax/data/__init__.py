"""Tables: checking them, their time base, and reducing a series to its extremes."""

from ._blocks import block_maxima
from ._bundled import delaware
from ._table import Table, as_frame, as_table

__all__ = ["Table", "as_frame", "as_table", "block_maxima", "delaware"]
