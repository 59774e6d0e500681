"""The dependence given the regressions of the margins, and how their errors pass into it."""

import dataclasses
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ... import likelihoods
from ...covariates import ColumnModel, FamilyModel, MarginModels, modelled_log_tail
from ...numerics.logspace import finite_or_zero
from ...numerics.sandwich import gram, match_information
from ...parameters import off_bounds
from ..margins import Sample, fit_margins
from ..optimise import Box, Objective, Rows, Search, Summit

LIKELIHOODS: dict[str, likelihoods.Likelihood] = {
    "censored": likelihoods.Censored(None),
    "pairwise": likelihoods.Pairwise(),
    "ledford-tawn": likelihoods.LedfordTawn(),
}
# Of a coefficient's standard error.
_STEP = 1e-4


@dataclasses.dataclass(frozen=True, eq=False)
class DependenceProblem:
    margins: MarginModels
    family: FamilyModel
    method: str

    @cached_property
    def exceeds(self) -> NDArray:
        return np.column_stack([column.exceeds for column in self.margins.columns])

    @cached_property
    def rows(self) -> NDArray:
        """Those that have a term in the likelihood."""
        counts = (
            ~np.isnan(self.margins.table.values) if self.method == "ledford-tawn" else self.exceeds
        )
        return np.flatnonzero(counts.any(axis=1))

    @cached_property
    def objective(self) -> Objective:
        table, rows = self.margins.table, self.rows
        log_p = np.column_stack([_observed_log_tails(own, rows) for own in self.margins.columns])
        log_rate = np.log([column.fitted["rate"][rows] for column in self.margins.columns]).T
        always = np.ones(log_p.shape, bool)
        packed = Rows(
            np.hstack([log_p, log_rate]),
            np.hstack([self.exceeds[rows], always]),
            np.hstack([~np.isnan(table.values[rows]), always]),
            self.family.terms(self.margins.plan.covariates.take(rows)),
            np.ones(len(rows)),
        )
        likelihood, room = (
            likelihoods.ByRow(LIKELIHOODS[self.method]),
            table.n * min(table.dim / 8, 1),
        )
        return Objective.of(self.family.linked, likelihood, packed, np.ones(2 * table.dim), room)

    def search(self, start: NDArray) -> Search:
        """From these entries of the family, and then slopes."""
        space, count = self.family.space, self.family.linked.n_slopes
        lower, upper = space.bounds()
        x = off_bounds(space.to_coordinates(start[: space.size]), lower, upper)
        # The optimiser needs a coordinate, even one that does nothing.
        idle, wide = np.zeros(int(not len(start))), np.full(count, np.inf)
        low, high = (np.concatenate(own) for own in ((lower, -wide, idle), (upper, wide, idle)))
        x = np.concatenate([x, start[space.size :], idle])
        return Search(self.objective, Box(x, low, high, np.eye(len(x)) * 3 / len(self.rows)))

    def influence(self, summit: Summit, of_margins: NDArray) -> NDArray:
        """Rows × the coordinates, given rows × the margins' coefficients."""
        curvature, shape, dim = summit.curvature, summit.shape, self.margins.table.dim
        assert curvature is not None
        assert shape is not None
        inherited = np.zeros((len(of_margins), len(summit.x)))
        for j, column in enumerate(self.margins.columns):
            by_tail, by_rate = (finite_or_zero(curvature.by_log_p[k]) for k in (j, dim + j))
            if column.kind.law:
                own = of_margins[:, self.margins.slices[j]]
                inherited += own @ self._by_coefficient(column, own, by_tail, by_rate)
            elif column.kind.counts_rate:
                inherited += self._through_ranks(j, by_tail, by_rate.sum(axis=0))
        influence, scores = inherited @ shape.covariance, finite_or_zero(curvature.scores)
        if self.method == "pairwise":
            influence[self.rows] += scores @ shape.covariance
        else:
            influence[self.rows] += match_information(scores, None, shape.covariance)
        return influence

    def _by_coefficient(
        self, column: ColumnModel, influence: NDArray, by_tail: NDArray, by_rate: NDArray
    ) -> NDArray:
        """How the total score changes with each of the column's coefficients."""
        steps = np.maximum(_STEP * np.sqrt(np.diag(gram(influence, None))), 1e-300)
        moved = column.estimate + np.array([np.diag(steps), -np.diag(steps)])
        own = column.parameters(moved, column.covariates.take(self.rows))
        exceeds, thresholds = column.exceeds[self.rows], column.fitted["threshold"][self.rows]
        tails = modelled_log_tail(own, np.where(exceeds, column.values[self.rows], thresholds))
        rates = modelled_log_tail(own, thresholds)
        with np.errstate(invalid="ignore"):
            by_step = finite_or_zero(tails[0] - tails[1])[:, exceeds] @ by_tail
        return (by_step + (rates[0] - rates[1]) @ by_rate) / (2 * steps[:, None])

    def _through_ranks(self, column: int, by_tail: NDArray, by_rate: NDArray) -> NDArray:
        margins = self.margins
        sample = Sample.of(margins.table, margins.summary.thresholds, merge_quiet=True)
        units, fitted = sample.unit_of_row(), fit_margins(sample, margins.summary.kind)
        found = fitted.influence_on(column, units[self.exceeds[:, column]], by_tail, by_rate)
        return np.vstack([found, np.zeros_like(by_rate)])[units]

    def log_density(self) -> float:
        """The sum over all exceedances of the log marginal density, if the margins have a law."""
        total = 0.0
        for column in filter(lambda own: own.kind.law, self.margins.columns):
            rows = np.flatnonzero(column.exceeds)
            margin = column.margin(column.estimate[None], column.covariates.take(rows))
            total += margin.log_density(column.values[None, rows, None]).sum()
        return total

    def timing_gain(self) -> float:
        """How much better varying rates tell which rows are extreme than constant ones do.

        The likelihood is given those rows, so without this a criterion would ignore that evidence.
        """
        if self.method == "ledford-tawn" or not self.margins.plan.varies("rate"):
            return 0.0
        columns, extreme = self.margins.columns, np.asarray(self.exceeds.any(axis=1))
        observed = ~np.isnan(self.margins.table.values)
        hazards = -np.log1p(-np.column_stack([column.fitted["rate"] for column in columns]))
        used, totals = np.flatnonzero(observed.any(axis=1)), []
        for own in (hazards, hazards.mean(axis=0, where=observed)):
            hazard = (own * observed).sum(axis=1)[used]
            hazard *= -np.log1p(-min(extreme[used].mean(), 0.999)) / hazard.mean()
            totals.append(np.where(extreme[used], np.log(-np.expm1(-hazard)), -hazard).sum())
        return totals[0] - totals[1]


def _observed_log_tails(column: ColumnModel, rows: NDArray) -> NDArray:
    """Where the column exceeds; 0 elsewhere."""
    exceeding, log_p = rows[column.exceeds[rows]], np.zeros(len(rows))
    if column.kind.law:
        own = {name: values[exceeding] for name, values in column.fitted.items()}
        log_p[column.exceeds[rows]] = modelled_log_tail(own, column.values[exceeding])
    else:
        margin = column.kind.of(column.ordered, column.estimate[0], np.zeros(0))
        log_p[column.exceeds[rows]] = margin.log_tail_observed(column.values[exceeding])
    return log_p
