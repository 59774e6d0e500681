"""Finding the maximum of a likelihood, and making sure that it is one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dependence import Dependence
from ..numerics.optimise import Minimum
from ..parameters import Parametrisation
from ._chunks import capacity_for, chunk_size, pad
from ._column_search import LEAST_SHAPE
from ._curvature import Curvature, Shape, analyse, measure, rehearsal
from ._margin_fit import MarginFit
from ._method import Method, Selection
from ._objective import Objective, Rows, maximise
from ._steps import Call, Steps

# Starting values keep this far from a bound, where the likelihood may vanish.
_START_MARGIN = 0.02
_ON_BOUND = 1e-9
_NEARLY_INDEPENDENT = 1e-6
_RESTARTS = 3
_LONG_TABLE, _SUBSAMPLE, _FEW_COORDINATES = 40_000, 4_000, 16
# The squared distance to the maximum, in standard errors, that counts as having arrived.
_ARRIVED = 1e-6


class Box(NamedTuple):
    """Where a search starts, where it may go, and a guess at the inverse Hessian."""

    start: NDArray
    lower: NDArray
    upper: NDArray
    inverse_hessian: NDArray


class Optimum(NamedTuple):
    method: Method
    selection: Selection
    objective: Objective
    box: Box
    x: NDArray
    gradient: NDArray  # of minus the log-likelihood
    loglik: float  # in the objective's own units
    curvature: Curvature
    shape: Shape | None
    failure: str  # empty if it converged
    requested: Parametrisation  # with only what the user fixed

    @property
    def entries(self) -> NDArray:
        return self.curvature.entries

    @property
    def dependence(self) -> Dependence:
        return self.requested.family(self.entries)

    @property
    def free(self) -> NDArray:
        return self.box.lower < self.box.upper

    @property
    def on_bound(self) -> NDArray:
        return self.free & ((self.x == self.box.lower) | (self.x == self.box.upper))

    def unheld(self, method: Method) -> Parametrisation:
        """The parametrisation that holds, besides what is fixed, what ``method`` cannot see."""
        if method._censors:
            return self.requested
        fixed = self.requested.fixed
        fixed = np.full(self.requested.size, np.nan) if fixed is None else fixed
        hidden = self.dependence._hidden_from_angles(fixed, method._normalised)
        if hidden is None:
            return self.requested
        return self.requested.holding(np.where(np.isnan(fixed), hidden, fixed))


def _padded(rows: Rows, capacity: int, chunk: int) -> Rows:
    padded = Rows._make(pad(array, capacity, chunk) for array in rows)
    padded.weight[len(rows.weight) :][:chunk] = 0.0
    return padded


def build_objective(
    margin_fit: MarginFit,
    method: Method,
    selection: Selection,
    parametrisation: Parametrisation,
    joint: bool,
) -> Objective:
    sample, margins, rows = margin_fit.sample, margin_fit.margins, selection.rows
    table = sample.table
    if joint:
        excess = (sample.values[: len(rows.weight)] - margins.thresholds) / margins.parameters[:, 0]
        rows = rows._replace(value=np.where(rows.exceeds, excess, 0.0))
    room = table.n * min(table.dim / 8, 1.0) if method._censors else 0
    capacity = capacity_for(max(len(rows.weight), room))
    chunk = chunk_size(capacity, selection.likelihood.row_cost(parametrisation.structure))
    padded = _padded(rows, capacity, chunk)
    weight = method._margin_weight(table.dim) if joint else 0
    count, log_rate = np.int64(len(rows.weight)), np.log(margins.rates)
    return Objective(parametrisation, selection.likelihood, padded, count, log_rate, chunk, weight)


def _box(
    margin_fit: MarginFit, method: Method, objective: Objective, start: Dependence, n_used: int
) -> Box:
    parametrisation = objective.parametrisation
    lower, upper = parametrisation.bounds()
    if not method._censors:  # at independence a density of angles is 0/0, though it has a limit
        lower = np.minimum(lower + _NEARLY_INDEPENDENT, upper)
    inset = _START_MARGIN * np.minimum(upper - lower, 1.0)
    x = parametrisation.to_coordinates(parametrisation.entries(start))
    x = np.minimum(np.maximum(x, lower + inset), upper - inset)
    size = len(x)
    variance = min(size / (start.dim - 1), 3.0) / max(n_used, 1) / max(objective.margin_weight, 1)
    if not objective.margin_weight:
        if size == 0:  # the optimiser needs a coordinate, even one that does nothing
            return Box(np.zeros(1), np.zeros(1), np.zeros(1), np.eye(1))
        return Box(x, lower, upper, variance * np.eye(size))

    columns = margin_fit.columns
    own = np.array([(0.0, column.parameters[1]) for column in columns]).ravel()
    free = np.array([column.free & (not column.on_boundary) for column in columns]).ravel()
    least = np.where(free, [-np.inf, LEAST_SHAPE] * len(columns), own)
    inverse_hessian = variance * np.eye(size + len(own))
    for j, column in enumerate(columns):
        block = slice(size + 2 * j, size + 2 * j + 2)
        inverse_hessian[block, block] = column.covariance / objective.margin_weight
    bounds = np.concatenate([lower, least]), np.concatenate([upper, np.where(free, np.inf, own)])
    return Box(np.concatenate([x, own]), *bounds, inverse_hessian)


def _sharpened(objective: Objective, box: Box) -> Steps[Box]:
    """``box`` with the curvature of a subsample, which halves the passes over a long table."""
    count = int(objective.count)
    if count < _LONG_TABLE or not 1 < len(box.start) <= _FEW_COORDINATES:
        return box
    stride, weight = count // _SUBSAMPLE, objective.rows.weight[:count]
    kept = np.flatnonzero((np.arange(count) % stride == 0) | (weight > 1))
    rows = Rows._make(array[kept] for array in objective.rows)
    rows = rows._replace(weight=np.where(rows.weight > 1, rows.weight, stride))
    padded = _padded(rows, len(objective.rows.weight), objective.chunk)
    subsample, free = (
        objective._replace(rows=padded, count=np.int64(len(kept))),
        box.lower < box.upper,
    )
    shape = analyse((yield from measure(subsample, box.start, free)).information, free)
    if shape is None or shape.uphill is not None or shape.flat.size:
        return box
    return box._replace(inverse_hessian=shape.covariance + np.diag(~free))


def climb(objective: Objective, box: Box) -> Steps[Minimum]:
    tolerance = np.float64(1e-15 * max(int(objective.count), 100))
    return (yield Call(maximise, (objective, *box, tolerance), rehearsal(objective, box.start)))


def _best_climb(objective: Objective, box: Box, submodel: NDArray | None) -> Steps[Minimum]:
    """Climb from the start, and from the best submodel too, so as never to do worse than it."""
    best = yield from climb(objective, box)
    if submodel is None:
        return best
    held = np.append(submodel, np.full(len(box.start) - len(submodel), np.nan))
    held = np.clip(held, box.lower, box.upper)
    start, lower, upper = (np.where(np.isnan(held), part, held) for part in box[:3])
    simple = yield from climb(objective, Box(start, lower, upper, box.inverse_hessian))
    if not np.isfinite(simple.value) or (best.converged and simple.value > best.value + 10):
        return best
    other = yield from climb(objective, box._replace(start=simple.x))
    if best.value > simple.value or best.converged == other.converged:
        return min(best, other, key=lambda minimum: minimum.value)
    return best if best.converged else other


def _shortfall(minimum: Minimum, shape: Shape | None) -> str:
    if shape is None:
        return "the log-likelihood has no finite curvature where the search ended"
    if shape.uphill is not None:
        return "the search ended where the log-likelihood still curves upwards"
    rising = np.abs(minimum.gradient @ shape.flat).max(initial=0.0) > 1e-3
    if rising or minimum.gradient @ shape.covariance @ minimum.gradient > _ARRIVED:
        return "the log-likelihood was still rising where the search ended"
    return ""


def _search(
    margin_fit: MarginFit,
    method: Method,
    selection: Selection,
    parametrisation: Parametrisation,
    start: Dependence,
    joint: bool,
) -> Steps[Optimum]:
    objective = build_objective(margin_fit, method, selection, parametrisation, joint)
    box = _box(margin_fit, method, objective, start, selection.n_used)
    box = yield from _sharpened(objective, box)
    minimum = yield from _best_climb(objective, box, start._submodel())
    if not np.isfinite(minimum.value):
        raise ValueError(
            f"the {method.name} likelihood of this data is zero or undefined at {start!r}: the "
            "model cannot produce some row, as when columns that it holds independent exceed "
            "together. Free what is fixed, start from other values, or choose another model."
        )
    free = box.lower < box.upper
    for attempt in range(_RESTARTS + 1):
        x = np.where(minimum.x - box.lower < _ON_BOUND, box.lower, minimum.x)
        x = np.where(box.upper - x < _ON_BOUND, box.upper, x)
        pressed = np.where(minimum.gradient >= 0, x == box.lower, x == box.upper)
        curvature = yield from measure(objective, x, free)
        shape = analyse(curvature.information, free & ~pressed)
        failure = _shortfall(minimum, shape)
        if not failure or shape is None or attempt == _RESTARTS:
            break
        # Start again with the true curvature, and off the saddle if that is where we are.
        nudge = 0.0 if shape.uphill is None else 0.1 * shape.uphill
        nudged = x - np.where(np.dot(minimum.gradient, nudge + 0 * x) > 0, 1.0, -1.0) * nudge
        guess = (
            shape.covariance + shape.flat @ shape.flat.T + box.inverse_hessian * np.diag(pressed)
        )
        retry = yield from climb(objective, box._replace(start=nudged, inverse_hessian=guess))
        if not retry.value <= minimum.value + 1e-9 * (1 + abs(minimum.value)):
            break
        minimum = retry
    found = (x, minimum.gradient, -float(minimum.value), curvature, shape, failure)
    return Optimum(method, selection, objective, box, *found, parametrisation)


def solve(
    margin_fit: MarginFit,
    requested: Parametrisation,
    joint: bool,
    method: Method,
    selection: Selection,
    start: Dependence,
) -> Steps[Optimum]:
    """Maximise; then, if the method cannot see some parameters, hold those and maximise again."""
    optimum = yield from _search(margin_fit, method, selection, requested, start, joint)
    reduced = optimum.unheld(method)
    if reduced is not requested:
        optimum = yield from _search(
            margin_fit, method, selection, reduced, optimum.dependence, joint
        )
    return optimum._replace(requested=requested)


def integration_error(optimum: Optimum) -> Steps[float]:
    """The spread of the log-likelihood over independent sets of quasi-random nodes."""
    logliks = [optimum.loglik]
    for replicate in optimum.dependence._replicates():
        other = Parametrisation.of(replicate)
        if optimum.objective.parametrisation.fixed is not None:
            other = other.holding(optimum.objective.parametrisation.fixed)
        here = Box(optimum.x, optimum.x, optimum.x, optimum.box.inverse_hessian)
        minimum = yield from climb(optimum.objective._replace(parametrisation=other), here)
        logliks.append(-float(minimum.value))
    return float(np.std(logliks, ddof=1)) if len(logliks) > 1 else 0.0
