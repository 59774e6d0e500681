"""Regularised margins: a posterior for each column, over thresholds and kinds of tail.

The likelihood is of counts between levels, so ties are rounding and the rows cost nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ..margins import bent_excess, bent_log_survival, counted_tail, gev, gp
from ._grid import Grid, grid_posterior, systematic

#: With fewer exceedances, or fewer distinct values among them, a tail is all prior.
LEAST_EXCEEDANCES, LEAST_DISTINCT = 10, 3
_BINS = 36
_SHAPES, _LOG_POWERS = (-1.3, 2.5), (np.log(0.1), np.log(4.0))
# The excess at this depth above the threshold is nearly uncorrelated with the shape.
_ANCHOR = 1.5
# The prior chance of the kind of tail that has no end, and the least weight that it keeps.
_ENDLESS_PRIOR, _LEAST_ENDLESS = 0.5, 0.02


class ColumnDraws(NamedTuple):
    """The draws of a column's parameters, from the lightest far tail to the heaviest."""

    parameters: NDArray
    endless: float  # the weight of the Weibull tail, or of the Gumbel law


def _log_shape_prior(shape: NDArray) -> NDArray:
    """Student's law with 2 degrees of freedom, so that clear data can overrule it."""
    return -np.log(0.22) - 1.5 * np.log(2 + ((shape - 0.05) / 0.22) ** 2)


def _log_power_prior(log_power: NDArray) -> NDArray:
    return -np.log(0.45 * np.sqrt(2 * np.pi)) - ((log_power + 0.15) / 0.45) ** 2 / 2


def _log_likelihood(log_tails: NDArray, counts: NDArray) -> NDArray:
    """From the log tail at each bin's lower edge, then at the record, which must be possible."""
    chances = -np.diff(np.exp(log_tails[:, :-1]), axis=1, append=0.0)
    possible = np.where(log_tails[:, -1] > -np.inf, 0.0, -1e6)
    return np.log(np.maximum(chances, 1e-300)) @ counts + possible


def _binned(ordered: NDArray, edges: NDArray) -> tuple[NDArray, NDArray]:
    """Some of ``edges``, closer in rank towards the top, then the record; and the bins' counts."""
    picked = np.geomspace(len(edges) + 3, 4, _BINS).round().astype(int) - 3
    edges = edges[-np.unique(picked)[::-1]]
    return np.append(edges, ordered[-1]), np.diff(
        np.searchsorted(ordered, edges), append=len(ordered)
    )


def _blend(grids: Sequence[Grid], n: int, rng: np.random.Generator) -> tuple[list[NDArray], float]:
    """Draws from the first grid and from the second, whose tail has no end, and its weight."""
    evidence = np.array([grid.log_evidence for grid in grids])
    weight = max(
        softmax(evidence + np.log([1 - _ENDLESS_PRIOR, _ENDLESS_PRIOR]))[1], _LEAST_ENDLESS
    )
    endless = int(systematic(np.array([1 - weight, weight]), n, rng).sum())
    return [grids[0].draws(n - endless, rng), grids[1].draws(endless, rng)], float(weight)


def thresholds_at(ordered: NDArray, shares: NDArray, name: str) -> NDArray:
    """Levels between distinct values with about these ``shares`` of the column above them."""
    edges, log_above = (part[1 : 1 - LEAST_DISTINCT] for part in counted_tail(ordered))
    usable = np.flatnonzero(np.exp(log_above) * len(ordered) > LEAST_EXCEEDANCES - 0.5)
    if not len(usable):
        raise ValueError(
            f"column {name!r} has too few different values for a tail: it needs at least "
            f"{LEAST_EXCEEDANCES} values above its least one, {LEAST_DISTINCT} of them distinct"
        )
    return edges[usable[np.abs(log_above[usable] - np.log(shares)[:, None]).argmin(axis=1)]]


def tail_draws(
    ordered: NDArray, thresholds: NDArray, worth: float, n: int, rng: np.random.Generator
) -> ColumnDraws:
    """The parameters of an `AveragedTail`, if a value counts as ``worth`` independent ones."""
    edges, numbers = counted_tail(ordered)[0], map(len, np.array_split(range(n), len(thresholds)))
    parts = [
        _above(ordered, edges[edges >= threshold], worth, number, rng)
        for threshold, number in zip(thresholds, numbers, strict=True)
    ]
    parameters = np.vstack([part for part, _ in parts])
    start, log_rate, *law = parameters.T
    far = start + bent_excess(-np.log(3 * len(ordered)) - log_rate, -log_rate, *law)
    return ColumnDraws(parameters[far.argsort()], sum(w for _, w in parts) / len(parts))


def _above(
    ordered: NDArray, edges: NDArray, worth: float, n: int, rng: np.random.Generator
) -> tuple[NDArray, float]:
    levels, counts = _binned(ordered, edges)
    excesses, k = levels - edges[0], counts.sum()
    depth, unit = np.log(len(ordered) / k), ordered[-round(k * np.exp(-_ANCHOR))] - edges[0]

    def law(shape: NDArray, power: NDArray, log_anchor: NDArray) -> tuple[NDArray, ...]:
        scale = unit * np.exp(log_anchor) / bent_excess(-_ANCHOR, depth, 1.0, shape, power)
        return scale, shape, power

    def pareto(shape: NDArray, log_anchor: NDArray) -> NDArray:
        log_tails = gp.log_survival(excesses, *law(shape, np.ones(1), log_anchor)[:2])
        return worth * _log_likelihood(log_tails, counts) + _log_shape_prior(shape[:, 0])

    def weibull(log_power: NDArray, log_anchor: NDArray) -> NDArray:
        scale, _, power = law(np.zeros(1), np.exp(log_power), log_anchor)
        log_tails = bent_log_survival(excesses / scale, depth, 1.0, 0.0, power)
        return worth * _log_likelihood(log_tails, counts) + _log_power_prior(log_power[:, 0])

    # Rounding can put the counted anchor far from the law's.
    reach = 9 / np.sqrt(worth * k) + 2 * counts.max() / k
    grids = [
        grid_posterior(density, [limits, (-reach, reach)], (20, 26))
        for density, limits in ((pareto, _SHAPES), (weibull, _LOG_POWERS))
    ]
    (first, second), weight = _blend(grids, n, rng)
    shape = np.append(first[:, 0], np.zeros(len(second)))
    power = np.append(np.ones(len(first)), np.exp(second[:, 0]))
    drawn = law(shape, power, np.append(first[:, 1], second[:, 1]))
    log_rate = np.log(rng.beta(worth * k, worth * (len(ordered) - k), n))
    return np.column_stack([np.full(n, edges[0]), log_rate, *drawn]), weight


def maxima_draws(
    ordered: NDArray, free: bool, worth: float, n: int, rng: np.random.Generator
) -> ColumnDraws:
    """A GEV law's location, scale and shape. Unless ``free``, the shape is 0."""
    levels, counts = _binned(ordered, np.append(-np.inf, counted_tail(ordered)[0][1:]))
    low, centre, high = np.quantile(ordered, [0.15, 0.5, 0.85])
    unit = high - low or np.ptp(ordered)

    def law(shape: NDArray, median: NDArray, log_spread: NDArray) -> tuple[NDArray, ...]:
        at = [gev.level(np.log(p), 0.0, 1.0, shape) for p in (0.85, 0.5, 0.15)]
        scale = unit * np.exp(log_spread) / (at[2] - at[0])
        return centre + unit * median - scale * at[1], scale, shape

    def gumbel(median: NDArray, log_spread: NDArray, shape: NDArray | None = None) -> NDArray:
        drawn = law(np.zeros_like(median) if shape is None else shape, median, log_spread)
        return worth * _log_likelihood(gev.log_survival(levels, *drawn), counts)

    def general(shape: NDArray, median: NDArray, log_spread: NDArray) -> NDArray:
        return gumbel(median, log_spread, shape) + _log_shape_prior(shape[:, 0])

    reach = 0.1 + 5 / np.sqrt(worth * len(ordered))
    box = [(-reach / 2, reach / 2), (-reach, reach)]
    held = grid_posterior(gumbel, box, (20, 26))
    first, second, weight = np.zeros((0, 3)), held.draws(n, rng), 1.0
    if free:
        # The Gumbel law is there to keep every level possible, and gets little prior weight.
        held = held._replace(log_evidence=held.log_evidence - 3)
        grids = [grid_posterior(general, [(-1.0, 1.5), *box], (14, 20)), held]
        (first, second), weight = _blend(grids, n, rng)
    points = np.vstack([first, np.column_stack([np.zeros(len(second)), second])])
    parameters = np.column_stack(law(*points.T))
    far = gev.level(-np.log(3 * len(ordered)), *parameters.T)
    return ColumnDraws(parameters[far.argsort()], weight)


def tied_ranks(p: NDArray, share: float, n: int, rng: np.random.Generator) -> NDArray:
    """Draws × columns of ranks, by which columns that share their extreme rows err together.

    They are tied more closely than their exceedances of ``share`` are correlated. A joint event
    follows the rarest of its levels, so loosely tied draws would nearly all make it too rare.
    """
    centred = np.where(np.isnan(p), 0.0, (p < share) - share)
    centred /= np.linalg.norm(centred, axis=0)
    correlation = centred.T @ centred
    values, vectors = np.linalg.eigh(np.sign(correlation) * (1 - (1 - np.abs(correlation)) ** 3))
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return (rng.normal(size=(n, len(values))) @ root).argsort(axis=0).argsort(axis=0)
