"""The maximum of a likelihood as a solution, and what there is to say about it."""

import dataclasses
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ...findings import Finding, FitWarning, ModelWarning
from ...margins import shift_parameters
from .._contract import Errors, Estimator, Problem, Solution
from .._status import FIXED, ON_BOUNDARY, UNIDENTIFIED
from ..margins import MarginFit
from ..optimise import Summit
from ._errors import Influence, errors_at
from ._posing import Selection

_RUNAWAY = 1e5
_AT_ENDPOINT = 1e-4
_FAR_OUT = 100.0  # for a positive parameter, either way from 1


@dataclasses.dataclass(frozen=True, eq=False)
class Optimum(Solution):
    selection: Selection
    summit: Summit

    @classmethod
    def at(
        cls, problem: Problem, method: Estimator, selection: Selection, summit: Summit
    ) -> "Optimum":
        if summit.curvature is None:
            raise ValueError(
                f"the {method.name} likelihood of this data is zero or undefined at "
                f"{problem.start!r}: the model cannot produce some row, as when columns that it "
                "holds independent exceed together. Free what is fixed, start from other values, "
                "or choose another model."
            )
        margins, failure = problem.margin_fit.margins, summit.failure
        space = summit.objective.parametrisation
        if problem.joint:
            offsets = summit.x[space.size :].reshape(-1, 2).copy()
            offsets[:, 1] -= margins.parameters[:, 1]
            margins = margins.with_parameters(shift_parameters(margins.parameters, offsets))
        elif failed := problem.margin_fit.unconverged:
            failure = (
                f"the margin of {', '.join(map(repr, failed))} has no maximum of its likelihood, "
                "as when many values are tied. Try a fixed shape, another threshold or other "
                "margins"
            )
        found = (summit.curvature.entries, margins, selection.n_used, failure)
        return cls(problem, method, space, *found, selection, summit)

    @property
    def loglik(self) -> float:
        if not self.method._has_likelihood:
            return np.nan
        margin_fit, weight = self.problem.margin_fit, self.summit.objective.density_weight
        if self.problem.joint:  # the objective measures each excess in its column's first scale
            log_units = margin_fit.sample.counts @ np.log(margin_fit.margins.parameters[:, 0])
            return self.summit.loglik - weight * float(log_units)
        return self.summit.loglik + (weight * margin_fit.log_density() if weight else 0.0)

    def errors(self) -> Errors:
        return errors_at(self, self.selection, self.summit, self._influence)

    def _influence(self) -> Influence:
        return Influence.of(self.problem, self.selection, self.summit)

    def statuses(self) -> list[str]:
        summit, requested = self.summit, self.problem.parametrisation
        status = np.full(requested.size, "", object)
        if summit.curvature and summit.shape and summit.shape.flat.size and not self.failure:
            drift = np.abs(summit.curvature.jacobian @ summit.shape.flat).max(axis=1)
            status[drift > 1e-2 * np.abs(self.entries).clip(max=1.0)] = UNIDENTIFIED
        status[summit.on_bound[: requested.size]] = ON_BOUNDARY
        status[~summit.box.free[: requested.size]] = UNIDENTIFIED
        if requested.fixed is not None:
            status[~np.isnan(requested.fixed)] = FIXED
        return status.tolist()

    def findings(self) -> list[Finding]:
        if self.failure:
            message = f"The fit did not converge: {self.failure}.{self._likely_cause()}"
            return [FitWarning("not-converged", message)]
        findings = self.method._findings(self.dependence)
        if self.problem.joint:
            findings += bent_margins(self.problem.margin_fit, self.margins.parameters)
        return findings

    def _likely_cause(self) -> str:
        if self.problem.joint:
            largest = np.array([margin.modelled[-1] for margin in self.margins])
            scale, shape = self.margins.parameters.T
            if np.min(1 + shape * largest / scale) < _AT_ENDPOINT:
                return (
                    " With tails this short, the joint likelihood grows without bound as the "
                    "endpoints close in on the largest event; use joint=False."
                )
        units = self.dependence._natural_sizes()
        for name, constraint, _, start, stop in self.parametrisation.blocks:
            sizes = np.abs(self.entries[start:stop]) / units.get(name, 1.0)
            positive = constraint.low == 0 and constraint.high > _FAR_OUT
            if positive and np.any((sizes < 1 / _FAR_OUT) | (sizes > _FAR_OUT)):
                return (
                    f" The estimate of {name} is heading for independence or complete dependence, "
                    "which this family leaves out; try the logistic family, or a lower quantile."
                )
            if np.any(sizes > _RUNAWAY):
                return (
                    " A parameter grows without bound: one column determines another, or there "
                    "are too few exceedances for this family."
                )
        return ""


def bent_margins(margin_fit: MarginFit, parameters: NDArray) -> Iterator[Finding]:
    """Says so if jointly fitted ``parameters`` are far from what each column gives by itself."""
    alone = margin_fit.margins.parameters
    moves = np.column_stack([np.log(parameters[:, 0] / alone[:, 0]), (parameters - alone)[:, 1]])
    errors = np.sqrt([column.covariance.diagonal() for column in margin_fit.columns])
    distances = np.abs(moves / np.where(errors > 0, errors, np.inf)).max(axis=1)
    # Under a right model the two differ by less than a standard error, even with many columns.
    if distances.max() > max(2.0, 0.8 * NormalDist().inv_cdf(1 - 0.025 / moves.size)):
        j = int(distances.argmax())
        name = margin_fit.table.columns[j]
        yield ModelWarning(
            "bent-margins",
            f"The joint fit moves the margin of {name!r} {distances[j]:.1f} standard errors from "
            f"its margins-only fit (shape {alone[j, 1]:.2f} to {parameters[j, 1]:.2f}). The family "
            "may be bending the margins to suit itself, which distorts return periods; compare "
            "with joint=False.",
            [name],
        )
