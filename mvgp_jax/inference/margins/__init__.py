"""Fitting each column by itself, and tracing the margins' errors back to the rows."""

from ._automatic import dependence_quantile, is_auto, margin_quantiles, pooled_eta
from ._column import IRREGULAR_SHAPE, ColumnFit
from ._device_search import Column, maximise_column
from ._fit import MarginFit, fit_margins, fit_margins_alone
from ._restating import Restating
from ._sample import DEFAULT_QUANTILE, Sample, choose_thresholds, unique_rows

__all__ = [
    "DEFAULT_QUANTILE",
    "IRREGULAR_SHAPE",
    "Column",
    "ColumnFit",
    "MarginFit",
    "Restating",
    "Sample",
    "choose_thresholds",
    "dependence_quantile",
    "fit_margins",
    "fit_margins_alone",
    "is_auto",
    "margin_quantiles",
    "maximise_column",
    "pooled_eta",
    "unique_rows",
]
