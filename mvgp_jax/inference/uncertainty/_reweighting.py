"""A resampled table as weights on the original's rows, refitted entirely on the device."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ...margins import GP, LEAST_SHAPE, gp
from ...numerics.arrays import power_of_two
from ...numerics.chunks import chunk_size, pad
from ...numerics.devices import batch_length, overlapped, run_batch
from ...numerics.logspace import finite_or_zero
from ...numerics.program import Program, split_arrays
from .._estimation import estimate
from .._state import FitState
from ..margins import Column, MarginFit, Sample, maximise_column
from ..methods import Optimum
from ..optimise import Box, Objective, maximise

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
def _refit(plan: _Plan, weight: Array, n_observed: Array, order: Array) -> tuple[Array, ...]:
    """``order`` puts the units that were drawn first. The search skips the rest, about a third."""
    objective, listed = plan.objective, plan.exceedances
    by_column = jnp.where(listed.used, weight[listed.unit], 0.0)
    log_size, rows = jnp.log(n_observed + 1), objective.rows._replace(weight=weight)
    log_rate = jnp.log(by_column.sum(-1)) - log_size if plan.counted else objective.log_rate
    margins, converged = jnp.zeros((len(log_size), 2)), jnp.array(True)
    if plan.counted and not objective.joint:
        if plan.margin_boxes is None:
            above = jnp.pad(jnp.cumsum(by_column, axis=-1), ((0, 0), (1, 0)))
            ends = (jnp.take_along_axis(above, end, axis=-1) for end in listed[3:])
            log_p = jnp.log((sum(ends) + 1) / 2) - log_size[:, None]
        else:
            margins, converged = _refit_margins(plan, by_column)
            log_tail = gp.log_survival(listed.excess, jnp.exp(margins[:, :1]), margins[:, 1:])
            log_p = log_rate[:, None] + finite_or_zero(log_tail)
        unit = jnp.where(listed.used, listed.unit, len(weight))
        column = jnp.arange(len(unit))[:, None]
        rows = rows._replace(log_p=rows.log_p.at[unit, column].set(log_p, mode="drop"))
    if objective.joint:  # a row that was not drawn may lie past a new endpoint
        rows = rows._replace(excess=jnp.where(weight[:, None] > 0, rows.excess, 0.0))
    rows, count = jax.tree.map(lambda array: array[order], rows), jnp.count_nonzero(weight)
    minimum = maximise.function(
        objective._replace(rows=rows, count=count, log_rate=log_rate), *plan.box, _TOLERANCE
    )
    size = objective.parametrisation.size
    margins = minimum.x[size:].reshape(-1, 2) if objective.joint else margins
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


def _margin_boxes(margin_fit: MarginFit) -> Box:
    boxes = []
    for column in margin_fit.columns:
        x = np.array([0.0, column.parameters[1]])
        lower, upper = np.where(column.free, [[-np.inf, LEAST_SHAPE], [np.inf, np.inf]], x)
        boxes.append((x, lower, upper, column.covariance))
    return Box(*map(np.array, zip(*boxes, strict=True)))


def reweighted(
    state: FitState, rows_of: Callable[[int], NDArray], n: int
) -> Iterator[tuple[NDArray, list[NDArray]]]:
    """Those of ``n`` replicates that this path settles, with their entries, parameters and rates.

    It suits the methods that censor, whose rows stay the same whatever the margins are.
    """
    if not state.method._censors or state.margins.kind.needs_every_value():
        return
    optimum = estimate(state.table, state.refit_settings)
    irregular = any(column.on_boundary for column in optimum.problem.margin_fit.columns)
    if not isinstance(optimum, Optimum) or optimum.failure or irregular:
        return
    reweighter = _Reweighter(optimum)

    def batch(start: int) -> tuple[NDArray, list[NDArray]]:
        replicates = np.arange(start, min(start + reweighter.batch_length, n))
        weights = np.array([reweighter.weights(rows_of(i)) for i in replicates.tolist()])
        *draws, converged = reweighter.refit(weights)
        return replicates[converged], [part[converged] for part in draws]

    yield from overlapped(batch, range(0, n, reweighter.batch_length))


class _Reweighter:
    def __init__(self, optimum: Optimum) -> None:
        margin_fit, summit = optimum.problem.margin_fit, optimum.summit
        sample, kind, objective = margin_fit.sample, margin_fit.margins.kind, summit.objective
        self.sample, self.count = sample, int(objective.count)
        self.scales = margin_fit.margins.parameters[:, 0] if kind.law else np.ones(sample.table.dim)
        self.width = margin_fit.margins.parameters.shape[1]
        self.unit_of_row = sample.unit_of_row()
        self.capacity = max(power_of_two(self.count), objective.chunk)
        rows = jax.tree.map(lambda array: array[: self.capacity], objective.rows)

        assert summit.shape is not None
        unknown = np.diag(summit.shape.covariance) == 0
        guess = summit.shape.covariance + np.diag(unknown) * summit.box.inverse_hessian
        guess += summit.shape.flat @ summit.shape.flat.T / self.count
        fitted_first = kind.law is not None and not objective.joint
        plan = _Plan(
            objective._replace(rows=rows, chunk=min(objective.chunk, max(self.capacity // 4, 64))),
            summit.box._replace(start=summit.x, inverse_hessian=guess),
            _list_exceedances(sample, self.scales),
            _margin_boxes(margin_fit) if fitted_first else None,
            kind.counts_rate,
        )
        arrays, self.rest = split_arrays((plan, *np.zeros((3, 0))))
        self.common = arrays[:-3]
        self.batch_length = batch_length(8 * self.capacity)

    def weights(self, rows: NDArray) -> NDArray:
        """How often each unit of the sample is among ``rows`` of the table."""
        units = len(self.sample.weight)
        return np.bincount(self.unit_of_row[rows], minlength=units + 1)[:units]

    def refit(self, weights: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """The estimates for up to `batch_length` rows of weights, and which of them converged."""
        padded = np.zeros((len(weights), self.capacity))
        padded[:, : self.count] = weights[:, : self.count]
        n_observed = weights.astype(float) @ self.sample.observed
        order = np.argsort(padded == 0, axis=1, kind="stable").astype(np.uint32)
        entries, margins, log_rate, converged = run_batch(
            _refit, self.rest, self.common, [padded, n_observed, order], self.batch_length
        )
        margins[..., 0] = self.scales * np.exp(margins[..., 0])
        return entries, margins[..., : self.width], np.exp(log_rate), converged
