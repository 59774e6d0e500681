"""Results as versioned JSON files. The format is in docs/reference/saving.md."""

from ._covariates import read_regression, regression_record
from ._file import read, write
from ._parts import (
    Saved,
    UnknownFamily,
    common_record,
    family_record,
    labelled,
    margin_parameters,
    pick,
    places,
)

__all__ = [
    "Saved",
    "UnknownFamily",
    "common_record",
    "family_record",
    "labelled",
    "margin_parameters",
    "pick",
    "places",
    "read",
    "read_regression",
    "regression_record",
    "write",
]
