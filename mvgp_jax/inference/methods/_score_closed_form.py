"""Score matching for a whole Hüsler–Reiss variogram, with no search and no Hessian.

With the density's linear term set free, as by Lederer and Oesting (2023), the score is quadratic in
the precision matrix. Its minimum solves a Lyapunov equation.
"""

import contextlib
import dataclasses
import os
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data import Table
from ...findings import Finding, FitWarning
from ...likelihoods import score_weights
from ...resampling import failed_replicates, progress_bar
from .._contract import Errors, Estimator, Problem, Solution
from ..margins import MarginFit, Sample, choose_thresholds, fit_margins

#: The method with its limit, and its rows as ``−log(r p)``.
Standardise = Callable[[MarginFit], tuple[Estimator, NDArray]]

_REPLICATES = 200
# With more entries than this, no covariance of them all is formed.
_MOST_WITH_ERRORS = 1000


def _variogram_entries(y: NDArray) -> NDArray:
    (weight, change), dim = score_weights(y), y.shape[1]
    total, centring = np.sum(weight**2), np.eye(dim) - 1 / dim
    centred = y - np.sum(weight**2 * y, axis=0) / total
    centred -= centred.mean(axis=1, keepdims=True)
    edge = (2 * weight * (change - change.mean(axis=1, keepdims=True))).T @ centred / total
    spreads, axes = np.linalg.eigh((weight**2 * centred).T @ centred / total + 1 / dim)
    if spreads[0] > 1e-10 * spreads[-1]:
        turned = axes.T @ (2 * centring + edge + edge.T) @ axes / (spreads[:, None] + spreads)
        with contextlib.suppress(np.linalg.LinAlgError):
            root = np.linalg.inv(np.linalg.cholesky(axes @ turned @ axes.T + 1 / dim))
            covariance, (i, j) = root.T @ root, np.triu_indices(dim, 1)
            return covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
    raise ValueError(
        f"score matching finds no valid variogram of {dim} columns in {len(y)} extreme rows. Lower "
        "the quantile, or use fewer parameters: mvgp.graphs.fit, or a BrownResnick model"
    )


def solve_husler_reiss(problem: Problem, standardise: Standardise) -> "_ClosedForm":
    margin_fit = problem.margin_fit
    method, y = standardise(margin_fit)
    failed = ", ".join(map(repr, margin_fit.unconverged))
    failure = failed and f"the margin of {failed} has no maximum of its likelihood"
    found = (_variogram_entries(y), margin_fit.margins, len(y), failure)
    return _ClosedForm(problem, method, problem.parametrisation, *found, standardise)


@dataclasses.dataclass(frozen=True, eq=False)
class _ClosedForm(Solution):
    standardise: Standardise
    _failures: list[str] = dataclasses.field(default_factory=list)  # of the replicates

    @property
    def loglik(self) -> float:
        return np.nan

    def statuses(self) -> list[str]:
        return [""] * len(self.entries)

    def errors(self) -> Errors:
        """From resampling the rows, and fitting the margins and ranking afresh."""
        size, dim = len(self.entries), len(self.margins)
        if size > _MOST_WITH_ERRORS or self.failure:
            return Errors.unknown(size)
        draws = []
        # No argument turns this bar off, so it keeps out of logs.
        with progress_bar(_REPLICATES, "standard errors", os.isatty(2)) as bar:
            for index in range(_REPLICATES):
                try:
                    draws.append(self._replicate(np.random.default_rng(index)))
                except ValueError as error:
                    self._failures.append(str(error))
                bar.update()
        if len(draws) < _REPLICATES / 2:
            return Errors.unknown(size)
        covariance = np.cov(draws, rowvar=False)
        own = covariance[:size, :size]
        return Errors(covariance, covariance[:-dim, :-dim], own, np.zeros((2, size)), np.nan, 0.0)

    def findings(self) -> list[Finding]:
        if self.failure:
            return [FitWarning("not-converged", f"The fit did not converge: {self.failure}.")]
        if len(self._failures) > _REPLICATES / 2:
            reason = "Too few rows are extreme to resample, so this fit has no standard errors."
            return [FitWarning("no-errors", f"{reason} Lower the quantile, or use graphs.fit.")]
        if len(self.entries) > _MOST_WITH_ERRORS:
            reason = f"With {len(self.entries):,} entries in gamma, no standard errors are formed."
            return [FitWarning("no-errors", f"{reason} For intervals, ask fit.bootstrap().")]
        return failed_replicates(self._failures, _REPLICATES)

    def _replicate(self, rng: np.random.Generator) -> NDArray:
        fitted, kind = self.problem.margin_fit, self.margins.kind
        whole, width = fitted.table, len(kind.names)
        # In an order of their own, so that the errors do not depend on that of the table.
        order = np.argsort(np.sort(whole.values, axis=1)[:, -1], kind="stable")
        values = np.asfortranarray(whole.values[order[rng.integers(whole.n, size=whole.n)]])
        table = Table(values, whole.columns, pd.RangeIndex(whole.n), lower=whole.lower)
        thresholds = choose_thresholds(table, None, whole.signs * self.margins.thresholds, kind)
        held = [np.where(own.free, np.nan, own.parameters)[:width] for own in fitted.columns]
        sample = Sample.of(table, thresholds, merge_quiet=False)
        refit = fit_margins(sample, kind, np.array(held) if held else None)
        if refit.unconverged:
            raise ValueError("a margin did not converge")
        entries, margins = _variogram_entries(self.standardise(refit)[1]), refit.margins
        parts = [entries, margins.labelled(margins.parameters), np.log(margins.rates)]
        return np.concatenate(parts)
