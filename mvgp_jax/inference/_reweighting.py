"""A resampled table as weights on the original's rows, refitted entirely on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..margins import gp
from ..margins.fitted import GP
from ..numerics.arrays import power_of_two
from ..numerics.logspace import finite_or_zero
from ..numerics.program import Program, split_arrays
from ..risk import ParameterDraws
from ._chunks import chunk_size, pad
from ._column_search import LEAST_SHAPE, Column, maximise_column
from ._devices import batch_length, run_batch
from ._estimation import Estimation
from ._objective import Objective, maximise
from ._sample import Sample
from ._search import Box

# A replicate within 10⁻⁴ standard errors of its maximum is as good as there.
_TOLERANCE = 1e-8


class _Exceedances(NamedTuple):
    """Each column's exceedances in decreasing order, padded to one length."""

    unit: Any
    used: Any
    excess: Any  # in the column's fitted scales
    first_tied: Any  # positions that bracket each value's ties
    after_tied: Any


class _Plan(NamedTuple):
    objective: Objective
    box: Box
    exceedances: _Exceedances
    margin_boxes: Box | None  # for GP margins that are fitted first
    counted: bool  # whether rates and ranks are estimated


def _refit_margins(plan: _Plan, weight: Array) -> tuple[Array, Array]:
    def one(inputs: tuple[Array, Array, Array, Any]) -> tuple[Array, Array]:
        excess, own_weight, count, box = inputs
        column = Column(GP, excess, own_weight, count, min(chunk_size(len(excess), 8), len(excess)))
        minimum = maximise_column(
            column, box.start, box.lower, box.upper, box.inverse_hessian, _TOLERANCE
        )
        return minimum.x, minimum.converged

    listed = plan.exceedances
    x, converged = jax.lax.map(one, (listed.excess, weight, listed.used.sum(-1), plan.margin_boxes))
    return x, converged.all()


@Program
def _refit(plan: _Plan, weight: Array, n_observed: Array) -> tuple[Array, Array, Array, Array]:
    objective, listed = plan.objective, plan.exceedances
    by_column = jnp.where(listed.used, weight[listed.unit], 0.0)
    log_size, value = jnp.log(n_observed + 1), objective.rows.value
    log_rate = jnp.log(by_column.sum(-1)) - log_size if plan.counted else objective.log_rate
    margins, converged = jnp.zeros((len(log_size), 2)), jnp.array(True)
    if plan.counted and not objective.margin_weight:
        if plan.margin_boxes is None:
            above = jnp.pad(jnp.cumsum(by_column, axis=-1), ((0, 0), (1, 0)))
            ends = (jnp.take_along_axis(above, end, axis=-1) for end in listed[3:])
            log_p = jnp.log((sum(ends) + 1) / 2) - log_size[:, None]
        else:
            margins, converged = _refit_margins(plan, by_column)
            log_tail = gp.log_survival(listed.excess, jnp.exp(margins[:, :1]), margins[:, 1:])
            log_p = log_rate[:, None] + finite_or_zero(log_tail)
        unit = jnp.where(listed.used, listed.unit, len(value))
        value = value.at[unit, jnp.arange(len(unit))[:, None]].set(log_p, mode="drop")
    if objective.margin_weight:  # a row that was not drawn may lie past a new endpoint
        value = jnp.where(weight[:, None] > 0, value, 0.0)
    rows = objective.rows._replace(value=value, weight=weight)
    minimum = maximise.function(
        objective._replace(rows=rows, log_rate=log_rate), *plan.box, _TOLERANCE
    )
    size = objective.parametrisation.size
    margins = minimum.x[size:].reshape(-1, 2) if objective.margin_weight else margins
    converged &= minimum.converged & jnp.all(margins[:, 1] > LEAST_SHAPE)
    return objective.parametrisation.to_entries(minimum.x[:size]), margins, log_rate, converged


def _list_exceedances(sample: Sample, scales: NDArray) -> _Exceedances:
    length, columns = power_of_two(sample.counts.max()), []
    for j, units in enumerate(sample.exceeding):
        units = units[np.argsort(-sample.values[units, j])]
        excess = (sample.values[units, j] - sample.thresholds[j]) / scales[j]
        ties = [np.searchsorted(-excess, -excess, side) for side in ("left", "right")]
        parts = (units, np.ones(len(units), bool), excess, *ties)
        columns.append([pad(part, length, 1) for part in parts])
    return _Exceedances(*map(np.array, zip(*columns, strict=True)))


def _margin_boxes(estimation: Estimation) -> Box:
    boxes = []
    for column in estimation.problem.margin_fit.columns:
        x = np.array([0.0, column.parameters[1]])
        lower, upper = np.where(column.free, [[-np.inf, LEAST_SHAPE], [np.inf, np.inf]], x)
        boxes.append((x, lower, upper, column.covariance))
    return Box(*map(np.array, zip(*boxes, strict=True)))


class Reweighter:
    """Refits by the methods that censor, whose rows stay the same whatever the margins are."""

    @staticmethod
    def suits(estimation: Estimation) -> bool:
        margin_fit = estimation.problem.margin_fit
        regular = not any(column.on_boundary for column in margin_fit.columns)
        tail_only = margin_fit.margins.kind.law in (None, GP)
        return estimation.optimum.method._censors and tail_only and regular

    def __init__(self, estimation: Estimation) -> None:
        margin_fit, optimum = estimation.problem.margin_fit, estimation.optimum
        sample, kind, objective = margin_fit.sample, margin_fit.margins.kind, optimum.objective
        self.sample, self.count = sample, int(objective.count)
        self.scales = margin_fit.margins.parameters[:, 0] if kind.law else np.ones(sample.table.dim)
        self.width = margin_fit.margins.parameters.shape[1]
        self.unit_of_row = sample.unit_of_row()
        self.capacity = max(power_of_two(self.count), objective.chunk)
        rows = jax.tree.map(lambda array: array[: self.capacity], objective.rows)

        assert optimum.shape is not None
        unknown = np.diag(optimum.shape.covariance) == 0
        guess = optimum.shape.covariance + np.diag(unknown) * optimum.box.inverse_hessian
        guess += optimum.shape.flat @ optimum.shape.flat.T / self.count
        fitted_first = kind.law is not None and not objective.margin_weight
        plan = _Plan(
            objective._replace(rows=rows),
            optimum.box._replace(start=optimum.x, inverse_hessian=guess),
            _list_exceedances(sample, self.scales),
            _margin_boxes(estimation) if fitted_first else None,
            kind.ranks,
        )
        arrays, self.rest = split_arrays((plan, np.zeros(0), np.zeros(0)))
        self.common = arrays[:-2]
        self.batch_length = batch_length(8 * self.capacity)

    def weights(self, rows: NDArray) -> NDArray:
        """How often each unit of the sample is among ``rows`` of the table."""
        units = len(self.sample.weight)
        return np.bincount(self.unit_of_row[rows], minlength=units + 1)[:units]

    def refit(self, weights: NDArray) -> tuple[ParameterDraws, NDArray]:
        """The estimates for up to `batch_length` rows of weights, and which of them converged."""
        padded = np.zeros((len(weights), self.capacity))
        padded[:, : self.count] = weights[:, : self.count]
        n_observed = weights.astype(float) @ self.sample.observed
        entries, margins, log_rate, converged = run_batch(
            _refit, self.rest, self.common, [padded, n_observed], self.batch_length
        )
        margins[..., 0] = self.scales * np.exp(margins[..., 0])
        return ParameterDraws(entries, margins[..., : self.width], np.exp(log_rate)), converged
