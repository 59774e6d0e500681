"""Fitting the margins, and tracing their sampling error back to the rows of data."""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..margins import KINDS, Margins
from ._column_fit import ColumnFit, fit_column
from ._sample import Sample
from ._sandwich import match_information
from ._steps import Steps


@dataclasses.dataclass(frozen=True, eq=False)
class MarginFit:
    """Fitted margins. An influence is a matrix: what each unit adds to each estimate's error."""

    sample: Sample
    margins: Margins
    columns: tuple[ColumnFit, ...]

    def log_p(self, units: slice | NDArray, wanted: NDArray) -> NDArray:
        """The log tail probabilities of these units where ``wanted``, and 0 elsewhere."""
        values, kind = self.sample.values[units], self.margins.kind
        log_p = np.zeros(values.shape, order="F")
        for j, chosen in enumerate(wanted.T):
            rows = np.flatnonzero(chosen)
            levels = values[:, j][rows]
            if kind.above_threshold and np.all(levels > self.margins.thresholds[j]):
                tail = np.log(self.margins.rates[j]) + self.margins.law_log_tail(j, levels)
            else:
                tail = self.margins.log_tail(j, levels, observed=True)
            log_p[:, j][rows] = tail
        return log_p

    def log_density(self) -> float:
        """The sum over all exceedances of the log marginal density, if the margins have one."""
        margins, law = self.margins, self.margins.kind.law
        total = 0.0
        for j, units in enumerate(self.sample.exceeding if law else ()):
            levels = self.sample.values[:, j][units]
            if margins.kind.above_threshold:
                levels = levels - margins.thresholds[j]
                total += len(units) * np.log(margins.rates[j])
            total += law.log_density(levels, *margins.parameters[j]).sum()  # type: ignore[union-attr]
        return float(total)

    @cached_property
    def law_units(self) -> list[NDArray]:
        """For each column, the units that its law was fitted to."""
        return _law_units(self.sample, self.margins.kind.above_threshold)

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
        sample, rates = self.sample, self.margins.rates
        if not self.margins.kind.ranks:
            return np.zeros(sample.values.shape)
        return (sample.exceeds - sample.observed * rates) / sample.counts

    def influence_on(
        self, column: int, units: NDArray, slopes: NDArray, by_rate: NDArray
    ) -> NDArray:
        """The influence, through one margin, on quantities that depend on it.

        ``slopes`` has their derivatives by the log tail probability of each of ``units``, and
        ``by_rate`` those by the log rate.
        """
        sample, margins, kind = self.sample, self.margins, self.margins.kind
        influence = np.zeros((len(sample.weight), slopes.shape[1]))
        counted = sample.values[units, column] <= margins.thresholds[column]
        counted = (counted | (kind.law is None)) & kind.ranks
        if counted.any():
            influence += self._rank_influence(column, units[counted], slopes[counted])
            units, slopes = units[~counted], slopes[~counted]
        if kind.ranks:
            influence += np.outer(self.rate_influence[:, column], by_rate + slopes.sum(axis=0))
        if kind.law is not None:
            fitted, tail_slopes = self.law_units[column], self.columns[column].tail_slopes
            by_parameter = tail_slopes[np.searchsorted(fitted, units)].T @ slopes
            if not kind.above_threshold:
                by_parameter += np.outer(tail_slopes[-1], by_rate)
            influence[fitted] += self.parameter_influence[column] @ by_parameter
        return influence

    def _rank_influence(self, column: int, units: NDArray, slopes: NDArray) -> NDArray:
        """Each unit raises the tail probability of every smaller value by ``1/(n + 1)``."""
        values = self.sample.values[:, column]
        order = np.argsort(values[units])
        levels, slopes = values[units[order]], slopes[order]
        weights = slopes * np.exp(-self.margins.log_tail(column, levels, observed=True))[:, None]
        running = np.concatenate([np.zeros_like(weights[:1]), np.cumsum(weights, axis=0)])
        below = sum(running[np.searchsorted(levels, values, side)] for side in ("left", "right"))
        centred = (below / 2 - slopes.sum(axis=0)) / (self.sample.table.n_observed[column] + 1)
        return centred * self.sample.observed[:, [column]]


def _law_units(sample: Sample, above_threshold: bool) -> list[NDArray]:
    return sample.exceeding if above_threshold else list(map(np.flatnonzero, sample.observed.T))


def fit_margins(sample: Sample, name: str, fixed: NDArray | None = None) -> Steps[MarginFit]:
    """Fit each column by itself. ``fixed`` is columns × the law's parameters, NaN where free.

    Unless the margins use ranks or are uniform, ``sample`` must keep its quiet rows apart.
    """
    table, thresholds, kind = sample.table, sample.thresholds, KINDS[name]
    columns = []
    if kind.law is not None:
        held = np.full((table.dim, len(kind.law.names)), np.nan) if fixed is None else fixed.copy()
        if kind.zero_shape:
            held[:, -1] = 0.0
        for j, units in enumerate(_law_units(sample, kind.above_threshold)):
            values = sample.values[:, j][units]
            if kind.above_threshold:
                steps = fit_column(kind.law, values - thresholds[j], held[j])
            else:
                steps = fit_column(kind.law, values, held[j], probe=thresholds[j])
            columns.append((yield from steps))
            if not np.isnan(held[j]).any() and not columns[j].converged:
                raise ValueError(
                    f"the fixed parameters of column {table.columns[j]!r} leave some of its values "
                    "past the endpoint of the law"
                )
    parameters = np.array([column.parameters for column in columns]).reshape(table.dim, -1)
    rates = sample.counts / (table.n_observed + 1)
    margins = Margins(name, table.sorted_columns, thresholds, rates, parameters)
    if not kind.ranks:
        rates = np.exp([margins.log_tail(j, level) for j, level in enumerate(thresholds)])
        margins = dataclasses.replace(margins, rates=rates)
    return MarginFit(sample, margins, tuple(columns))
