"""Fitting each column by itself, and tracing the margins' errors back to the rows."""

from ._column import IRREGULAR_SHAPE, ColumnFit
from ._device_search import Column, maximise_column
from ._fit import MarginFit, fit_margins, offset_slopes
from ._sample import DEFAULT_QUANTILE, Sample, choose_thresholds, unique_rows

__all__ = [
    "DEFAULT_QUANTILE",
    "IRREGULAR_SHAPE",
    "Column",
    "ColumnFit",
    "MarginFit",
    "Sample",
    "choose_thresholds",
    "fit_margins",
    "maximise_column",
    "offset_slopes",
    "unique_rows",
]
