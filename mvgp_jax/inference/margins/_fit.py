"""Fitting the margins, and tracing their sampling error back to the rows of data."""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...data import Table
from ...margins import GP, FittedMargin, Margins
from ...numerics.sandwich import match_information
from ._column import ColumnFit, fit_column
from ._gp_search import gp_starts
from ._sample import Sample

# From so many columns on, their searches start together.
_MANY_COLUMNS = 16


@dataclasses.dataclass(frozen=True, eq=False)
class MarginFit:
    """Fitted margins. An influence is a matrix: what each unit adds to each estimate's error."""

    sample: Sample
    margins: Margins
    columns: tuple[ColumnFit, ...]  # empty if the margins have no law

    @property
    def table(self) -> Table:
        return self.sample.table

    @property
    def unconverged(self) -> list[str]:
        fits = zip(self.table.columns, self.columns, strict=False)
        return [name for name, fit in fits if not fit.converged]

    def log_p(self, units: slice | NDArray, wanted: NDArray) -> NDArray:
        """The log tail probabilities of these units where ``wanted``, and 0 elsewhere."""
        values = self.sample.values[units]
        log_p = np.zeros(values.shape, order="F")
        for j, rows in enumerate(map(np.flatnonzero, wanted.T)):
            if isinstance(units, slice) and len(rows) == len(self.sample.weight):
                # ranks are found far faster in order
                rows = self.sample.rising[j]
            log_p[:, j][rows] = self.margins[j].log_tail_observed(values[:, j][rows])
        return log_p

    def log_density(self) -> float:
        """The sum over all exceedances of the log marginal density, if the margins have a law."""
        exceeding = enumerate(self.sample.exceeding if self.columns else ())
        return float(
            sum(
                self.margins[j].log_density(self.sample.values[:, j][u]).sum() for j, u in exceeding
            )
        )

    @cached_property
    def law_units(self) -> list[NDArray]:
        """For each column, the units that its law was fitted to."""
        return _law_units(self.sample, self.margins.kind)

    @cached_property
    def parameter_influence(self) -> list[NDArray]:
        """For each column, the influence of `law_units` on its parameters."""
        return [
            match_information(fit.scores[: len(units)], None, fit.covariance)
            for fit, units in zip(self.columns, self.law_units, strict=False)
        ]

    @cached_property
    def rate_influence(self) -> NDArray:
        """The influence on the log rates, where those are counted."""
        sample = self.sample
        if not self.margins.kind.counts_rate:
            return np.zeros(sample.values.shape)
        return (sample.exceeds - sample.observed * self.margins.rates) / sample.counts

    def influence_on(
        self, column: int, units: NDArray, slopes: NDArray, by_rate: NDArray
    ) -> NDArray:
        """The influence, through one margin, on quantities that depend on it.

        ``slopes`` has their derivatives by the log tail probability of each of ``units``, and
        ``by_rate`` those by the log rate.
        """
        margin = self.margins[column]
        influence = np.zeros((len(self.sample.weight), slopes.shape[1]))
        # A value on the threshold is not an exceedance, so it has a rank like those below.
        counted = margin.is_counted(np.nextafter(self.sample.values[units, column], -np.inf))
        if counted.any():
            influence += self.rank_influence(column, units[counted], slopes[counted])
            units, slopes = units[~counted], slopes[~counted]
        influence += np.outer(by_rate + slopes.sum(axis=0), self.rate_influence[:, column]).T
        if self.columns:
            fitted, tail_slopes = self.law_units[column], self.columns[column].tail_slopes
            by_parameter = tail_slopes[np.searchsorted(fitted, units)].T @ slopes
            if not margin.counts_rate:  # the last slopes are those at the threshold
                by_parameter += np.outer(tail_slopes[-1], by_rate)
            influence[fitted] += self.parameter_influence[column] @ by_parameter
        return influence

    def rank_influence(self, column: int, units: NDArray, slopes: NDArray) -> NDArray:
        """Each unit raises the tail probability of every smaller value by ``1/(n + 1)``."""
        values, observed = self.sample.values[:, column], self.sample.observed[:, column]
        order = np.argsort(values[units])
        rising = self.sample.rising[column, : np.count_nonzero(observed)]
        # Searching for the few levels among the values is far faster than the other way round.
        ordered, levels = values[rising], values[units[order]]
        places = [np.searchsorted(ordered, levels, side) for side in ("left", "right")]
        weights = slopes[order] / (len(rising) - (places[0] + places[1] - 1) / 2)[:, None]
        running = np.zeros((len(levels) + 2, slopes.shape[1]))  # the last is for a missing value
        np.cumsum(weights, axis=0, out=running[1:-1])
        running[:-1] -= slopes.sum(axis=0) / (self.table.n_observed[column] + 1)
        passed = np.full((2, len(values)), len(levels) + 1)
        for own, ends in zip(passed, places, strict=True):
            own[rising] = np.bincount(ends, minlength=len(rising) + 1)[:-1].cumsum()
        return (running.take(passed[0], axis=0) + running.take(passed[1], axis=0)) / 2


def _law_units(sample: Sample, kind: type[FittedMargin]) -> list[NDArray]:
    return sample.exceeding if kind.counts_rate else list(map(np.flatnonzero, sample.observed.T))


def fit_margins(
    sample: Sample, kind: type[FittedMargin], fixed: NDArray | None = None
) -> MarginFit:
    """Fit each column by itself. ``fixed`` is columns × the kind's ``names``, NaN where free."""
    table, thresholds = sample.table, sample.thresholds
    held = np.zeros((table.dim, len(kind.law.names) if kind.law else 0))
    held[:, : len(kind.names)] = np.nan if fixed is None else fixed
    margins, columns = [], []
    law_units, starts = _law_units(sample, kind), {}
    if kind.law is GP and table.dim >= _MANY_COLUMNS and np.isnan(held).all():
        found = gp_starts(
            [sample.values[own, j] - thresholds[j] for j, own in enumerate(law_units)]
        )
        starts = {j: start for j, start in enumerate(found) if not np.isnan(start[0])}
    for j, units in enumerate(law_units):
        parameters = held[j]
        if kind.law is not None:
            values = sample.values[:, j][units]
            if kind.counts_rate:
                excesses = values - thresholds[j]
                columns.append(fit_column(kind.law, excesses, held[j], start=starts.get(j)))
            else:
                columns.append(fit_column(kind.law, values, held[j], probe=thresholds[j]))
            if not np.isnan(held[j]).any() and not columns[j].converged:
                raise ValueError(
                    f"the fixed parameters of column {table.columns[j]!r} leave some of its values "
                    "past the endpoint of the law"
                )
            parameters = columns[j].parameters
        shape_is_fixed = not np.isnan(held[j, -1:]).any()
        margins.append(kind.of(table.sorted_columns[j], thresholds[j], parameters, shape_is_fixed))
    return MarginFit(sample, Margins(margins), tuple(columns))


def fit_margins_alone(table: Table, thresholds: NDArray, kind: type[FittedMargin]) -> MarginFit:
    """For a model of dependence that takes the margins as they come."""
    return fit_margins(Sample.of(table, thresholds, merge_quiet=not kind.needs_every_value()), kind)
