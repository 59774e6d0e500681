"""Finding the maximum of a likelihood, and making sure that it is one.

Each step takes a list of searches and a `Runner`, so that many can share the devices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from ...numerics.devices import Runner, run_each
from ...numerics.optimise import Minimum
from ._curvature import Curvature, Shape, analyse, direction_block, measure, measure_inside
from ._differences import suits_differences
from ._objective import Objective, Rows, curvature, maximise, maximise_with_derivatives

_ON_BOUND = 1e-9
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

    @property
    def free(self) -> NDArray:
        return self.lower < self.upper


class Search(NamedTuple):
    objective: Objective
    box: Box
    #: Coordinates that give a simpler model, NaN where free. The search does no worse than it.
    submodel: NDArray | None = None


class Summit(NamedTuple):
    """Where a search ended."""

    objective: Objective
    box: Box
    x: NDArray
    gradient: NDArray  # of minus the log-likelihood
    loglik: float
    curvature: Curvature | None  # None if the likelihood is zero or undefined
    shape: Shape | None
    failure: str  # empty if it is a maximum

    @property
    def on_bound(self) -> NDArray:
        return self.box.free & ((self.x == self.box.lower) | (self.x == self.box.upper))


def climb(searches: Sequence[Search], run: Runner = run_each) -> list[Summit]:
    if run is run_each and not _by_differences(searches, run):
        _compile(searches[0])
    searches = [_sharpened(search, run) for search in searches]
    minima = _against_submodels(searches, _descend(searches, run), run)
    return [_restarted(summit, run) for summit in _inspect(searches, minima, run)]


def loglik_at(objective: Objective, x: NDArray) -> float:
    """By the program that a search has compiled already."""
    (minimum,) = _descend([Search(objective, Box(x, x, x, np.eye(len(x))))], run_each)
    return -float(minimum.value)


def slope_with(summit: Summit, rows: Rows) -> NDArray:
    """The gradient of the log-likelihood of other ``rows`` at a summit, by that program too."""
    objective, box = summit.objective.with_rows(rows), summit.box._replace(start=summit.x)
    (minimum,) = _descend([Search(objective, box)], run_each, tolerance=np.inf)
    return -minimum.gradient


def _by_differences(searches: Sequence[Search], run: Runner) -> bool:
    """Many searches together make the program of second derivatives worth its compilation."""
    return run is run_each and all(suits_differences(search.objective) for search in searches)


def _compile(search: Search) -> None:
    """The longer of a search's two programs compiles while the other does."""
    objective, box, _ = search
    directions = np.zeros((direction_block(objective, len(box.start)), len(box.start)))
    curvature.compile_ahead(objective, box.start, directions)


def _descend(searches: Sequence[Search], run: Runner, tolerance: float = 1e-15) -> list[Minimum]:
    calls = [
        (objective, *box, np.float64(tolerance * max(int(objective.count), 100)))
        for objective, box, _ in searches
    ]
    return run(maximise_with_derivatives if _by_differences(searches, run) else maximise, calls)


def _sharpened(search: Search, run: Runner) -> Search:
    """With the curvature of a subsample as its guess, which halves the passes over a long table."""
    (objective, box, _), count = search, int(search.objective.count)
    if count < _LONG_TABLE or not 1 < len(box.start) <= _FEW_COORDINATES:
        return search
    stride, weight = count // _SUBSAMPLE, objective.rows.weight[:count]
    kept = np.flatnonzero((np.arange(count) % stride == 0) | (weight > 1))
    rows = jax.tree.map(lambda array: array[kept], objective.rows)
    rows = rows._replace(weight=np.where(rows.weight > 1, rows.weight, stride))
    (measured,) = measure([(objective.with_rows(rows), box.start, box.free)], run)
    shape = analyse(measured.information, box.free)
    if shape is None or shape.uphill is not None or shape.flat.size:
        return search
    return search._replace(box=box._replace(inverse_hessian=shape.covariance + np.diag(~box.free)))


def _against_submodels(
    searches: Sequence[Search], minima: list[Minimum], run: Runner
) -> list[Minimum]:
    """Climb from the best submodel too, wherever that is not clearly worse."""
    held = {i: _within_submodel(s) for i, s in enumerate(searches) if s.submodel is not None}
    simple = {
        i: found
        for i, found in zip(held, _descend(list(held.values()), run), strict=True)
        if np.isfinite(found.value)
        and not (minima[i].converged and found.value > minima[i].value + 10)
    }
    again = [searches[i]._replace(box=searches[i].box._replace(start=simple[i].x)) for i in simple]
    best = list(minima)
    for i, other in zip(simple, _descend(again, run), strict=True):
        if best[i].value > simple[i].value or best[i].converged == other.converged:
            best[i] = min(best[i], other, key=lambda minimum: minimum.value)
        elif other.converged:
            best[i] = other
    return best


def _within_submodel(search: Search) -> Search:
    objective, box, submodel = search
    assert submodel is not None
    held = np.append(submodel, np.full(len(box.start) - len(submodel), np.nan))
    held = np.clip(held, box.lower, box.upper)
    start, lower, upper = (np.where(np.isnan(held), part, held) for part in box[:3])
    return Search(objective, Box(start, lower, upper, box.inverse_hessian))


def _inspect(searches: Sequence[Search], minima: Sequence[Minimum], run: Runner) -> list[Summit]:
    """Put each point that is all but on a bound onto it, and test it by the Hessian."""
    summits = []
    for (objective, box, _), minimum in zip(searches, minima, strict=True):
        x = np.where(minimum.x - box.lower < _ON_BOUND, box.lower, minimum.x)
        x = np.where(box.upper - x < _ON_BOUND, box.upper, x)
        found = (x, minimum.gradient, -float(minimum.value))
        summits.append(Summit(objective, box, *found, None, None, "the likelihood is zero"))
    finite = [i for i, summit in enumerate(summits) if np.isfinite(summit.loglik)]
    ends = [summits[i] for i in finite]
    if _by_differences(searches, run):
        found_there = [measure_inside(s.objective, s.x, s.box.lower, s.box.upper) for s in ends]
    else:
        found_there = measure([(s.objective, s.x, s.box.free) for s in ends], run)
    for i, measured in zip(finite, found_there, strict=True):
        shape = analyse(measured.information, summits[i].box.free & ~_pressed(summits[i]))
        failure = _shortfall(summits[i].gradient, shape)
        summits[i] = summits[i]._replace(curvature=measured, shape=shape, failure=failure)
    return summits


def _pressed(summit: Summit) -> NDArray:
    """The coordinates that the gradient pushes against their bounds."""
    return summit.x == np.where(summit.gradient >= 0, summit.box.lower, summit.box.upper)


def _shortfall(gradient: NDArray, shape: Shape | None) -> str:
    if shape is None:
        return "the log-likelihood has no finite curvature where the search ended"
    if shape.uphill is not None:
        return "the search ended where the log-likelihood still curves upwards"
    rising = np.abs(gradient @ shape.flat).max(initial=0.0) > 1e-3
    if rising or gradient @ shape.covariance @ gradient > _ARRIVED:
        return "the log-likelihood was still rising where the search ended"
    return ""


def _restarted(summit: Summit, run: Runner) -> Summit:
    """If it is no maximum, start again with the true curvature, and off any saddle."""
    for _ in range(_RESTARTS):
        objective, box, start, gradient, loglik, _, shape, failure = summit
        if not failure or shape is None:
            break
        if shape.uphill is not None:
            start = start + (-0.1 if gradient @ shape.uphill > 0 else 0.1) * shape.uphill
        guess = shape.covariance + shape.flat @ shape.flat.T
        guess += box.inverse_hessian * np.diag(_pressed(summit))
        retry = _descend([Search(objective, Box(start, box.lower, box.upper, guess))], run)
        if not -retry[0].value >= loglik - 1e-9 * (1 + abs(loglik)):
            break
        (summit,) = _inspect([Search(objective, box)], retry, run)
    return summit
