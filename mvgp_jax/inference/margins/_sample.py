"""A table and its thresholds, reduced to the rows that a fit has to look at."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Table
from ...margins import FittedMargin, Uniform

DEFAULT_QUANTILE = 0.95


def choose_thresholds(
    table: Table,
    quantile: Any,
    threshold: Any,
    kind: type[FittedMargin],
    default: float = DEFAULT_QUANTILE,
) -> NDArray:
    """Each column's threshold, checked to leave enough exceedances for this kind of margin."""
    thresholds = table.thresholds(quantile, threshold, default)
    if kind is Uniform:
        thresholds = _on_uniform_scale(table, thresholds, quantile if threshold is None else None)
    for j, (name, ordered) in enumerate(zip(table.columns, table.sorted_columns, strict=True)):
        above, sign = ordered[np.searchsorted(ordered, thresholds[j], "right") :], table.signs[j]
        side, remedy = "above", "lower the quantile or threshold"
        if sign < 0:
            side, remedy = "below", "move the quantile or threshold towards the middle"
        if len(above) < kind.least_exceedances:
            raise ValueError(
                f"column {name!r} has too few exceedances: {len(above)} {side} its threshold "
                f"{sign * thresholds[j]:g}, where at least {kind.least_exceedances} are needed; "
                + remedy
            )
        if above[0] == above[-1]:
            raise ValueError(
                f"all {len(above)} exceedances of column {name!r} equal {sign * above[0]:g}, as if "
                f"it were capped; {remedy}"
            )
    return thresholds


def _on_uniform_scale(table: Table, thresholds: NDArray, quantile: Any) -> NDArray:
    """On a known margin, a quantile is its own threshold."""
    largest = np.array([ordered[-1] for ordered in table.sorted_columns])
    floors = np.where((table.signs < 0) & (largest <= 0), -1.0, 0.0)
    thresholds = thresholds if quantile is None else floors + table.quantiles(quantile)
    for j, (ordered, floor) in enumerate(zip(table.sorted_columns, floors, strict=True)):
        if not (ordered[0] >= floor and ordered[-1] < floor + 1 and thresholds[j] > floor):
            low, high = sorted(table.signs[j] * ordered[[0, -1]])
            raise ValueError(
                f"margins='uniform' needs values and thresholds between 0 and 1, but column "
                f"{table.columns[j]!r} runs from {low:g} to {high:g} with the threshold "
                f"{table.signs[j] * thresholds[j]:g}; use margins='empirical' to rank it"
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
        extreme = np.flatnonzero(counts > 0)  # far quicker for flags than for numbers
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
    def rising(self) -> NDArray:
        """Columns × units, from the least value to the greatest and then the missing ones."""
        return np.argsort(self.values.T, axis=1)

    @cached_property
    def counts(self) -> NDArray:
        """Exceedances in each column."""
        return self.exceeds.sum(axis=0)

    @cached_property
    def exceeding(self) -> list[NDArray]:
        """For each column, the units in which it exceeds."""
        return [np.flatnonzero(column) for column in self.exceeds.T]
