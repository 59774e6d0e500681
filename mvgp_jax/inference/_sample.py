"""A table and its thresholds, reduced to the rows that a fit has to look at."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..margins import KINDS

DEFAULT_QUANTILE = 0.95
# With fewer exceedances in a column, an estimate would be noise.
_LEAST_FOR_GP, _LEAST_OTHERWISE = 10, 5


def checked_margins(margins: Any) -> str:
    if not isinstance(margins, str) or margins not in KINDS:
        raise ValueError(f"margins must be one of {list(KINDS)}, got {margins!r}")
    return margins


def choose_thresholds(
    table: Table, quantile: Any, threshold: Any, margins: str, default: float = DEFAULT_QUANTILE
) -> NDArray:
    """Each column's threshold, checked to leave enough exceedances for these margins."""
    kind = KINDS[checked_margins(margins)]
    already_uniform = kind.law is None and not kind.ranks
    thresholds = table.thresholds(quantile, threshold, default)
    if already_uniform and threshold is None:
        thresholds = table.by_column(quantile, "quantile")
    for name, ordered, level in zip(table.columns, table.sorted_columns, thresholds, strict=True):
        if already_uniform and not (ordered[0] >= 0 and ordered[-1] < 1 and level > 0):
            raise ValueError(
                f"margins='uniform' needs values and thresholds between 0 and 1, but column "
                f"{name!r} runs from {ordered[0]:g} to {ordered[-1]:g} with the threshold "
                f"{level:g}; use margins='empirical' to rank it"
            )
        above = ordered[np.searchsorted(ordered, level, side="right") :]
        least = _LEAST_FOR_GP if kind.above_threshold else _LEAST_OTHERWISE
        if len(above) < least:
            raise ValueError(
                f"column {name!r} has too few exceedances: {len(above)} above its threshold "
                f"{level:g}, where at least {least} are needed; lower the quantile or threshold"
            )
        if above[0] == above[-1]:
            raise ValueError(
                f"all {len(above)} exceedances of column {name!r} equal {above[0]:g}, as if it "
                "were capped; lower the quantile or threshold"
            )
    return thresholds


def unique_rows(flags: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The distinct rows of a Boolean matrix, which one each row is, and their counts."""
    if flags.all():
        return flags[:1], np.zeros(len(flags), int), np.array([len(flags)])[: len(flags)]
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which, counts = np.unique(keys, True, True, True)
    return flags[first], which, counts


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """Weighted units that stand for a table: rows with an exceedance first, then the quiet ones.

    Quiet rows may be merged by their pattern of missing values, with −inf for what was observed.
    Rows with nothing observed are left out.
    """

    table: Table
    thresholds: NDArray
    source: NDArray  # the row of the table behind each unit that is not merged
    values: NDArray
    weight: NDArray
    exceeds: NDArray
    n_extreme: int

    @classmethod
    def of(cls, table: Table, thresholds: NDArray, *, merge_quiet: bool) -> "Sample":
        exceeds = table.values > thresholds
        counts = exceeds.sum(axis=1, dtype=np.uint16)
        extreme = np.flatnonzero(counts)
        # Rows that censor alike sit together, which some families turn into speed.
        source = extreme[np.argsort(counts[extreme], kind="stable")]
        if table.n_observed.min() == table.n and merge_quiet:
            patterns, repeats = np.ones((1, table.dim), bool), np.array([table.n - len(source)])
        else:
            observed = ~np.isnan(table.values)
            quiet = np.flatnonzero((counts == 0) & observed.any(axis=1))
            patterns, _, repeats = unique_rows(observed[quiet if merge_quiet else quiet[:0]])
            source = source if merge_quiet else np.concatenate([source, quiet])
        merged = np.where(patterns[repeats > 0], -np.inf, np.nan)
        values = np.concatenate([table.values.T.take(source, axis=1), merged.T], axis=1).T
        weight = np.concatenate([np.ones(len(source)), repeats[repeats > 0]])
        return cls(table, thresholds, source, values, weight, values > thresholds, len(extreme))

    def unit_of_row(self) -> NDArray:
        """The unit that stands for each row of the table; one past the last for an empty row."""
        observed = ~np.isnan(self.table.values)
        units = np.full(self.table.n, len(self.weight))
        units[self.source] = np.arange(len(self.source))
        merged = (units == len(self.weight)) & observed.any(axis=1)
        units[merged] = len(self.source) + unique_rows(observed[merged])[1]
        return units

    @cached_property
    def observed(self) -> NDArray:
        return ~np.isnan(self.values)

    @cached_property
    def counts(self) -> NDArray:
        """Exceedances in each column."""
        return self.exceeds.sum(axis=0)

    @cached_property
    def exceeding(self) -> list[NDArray]:
        """For each column, the units in which it exceeds."""
        return [np.flatnonzero(column) for column in self.exceeds.T]
