"""Intervals from the covariance of a fit's estimates.

A probability's interval is its range over the confidence ellipsoid of all the estimates. Where the
log probability is linear in them that is the delta method; it stays sound where one column takes
over from another, or a level nears an endpoint. Other quantities use draws from the same law.
"""

import dataclasses
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..margins import Margins, Ranks
from ..models import FamilyTail, FittedFamilyTail
from ..numerics.chunks import map_padded
from ..numerics.confidence import normal_half_width
from ..numerics.corrections import PAIRS_OF_ERRORS
from ..parameters import Parametrisation
from ._event import Event
from ._model import Joint
from ._tail_curve import TailCurve, parameter_draws, tail_curve
from ._uncertainty import Columns, Statistic, Uncertainty

_MOST_STEPS = 25
_LOG_TOLERANCE = 2e-3
_DRAWS = 512


@dataclasses.dataclass(frozen=True, eq=False)
class Ellipsoid(Uncertainty):
    """A fitted family and its margins, with the covariance of their estimates."""

    tail: FittedFamilyTail
    margins: Margins
    signs: NDArray
    #: Of the family's coordinates, then each column's parameter offsets, then the log rates.
    covariance: NDArray
    #: The slope and curvature with which the log-likelihood falls from a coordinate's bound.
    boundary_decay: NDArray
    #: Whether each margin maximises its own likelihood.
    profile: bool

    def boundary_reach(self, reach: float) -> NDArray:
        """How far each coordinate can leave its bound before the deviance passes ``reach²``."""
        slope, curvature = self.boundary_decay
        root = slope + np.sqrt(slope**2 + curvature * reach**2)
        return np.minimum(reach**2 / np.where(root > 0, root, np.inf), 5.0)

    def probability(self, event: Event, confidence: float | None) -> NDArray:
        if not event.is_plain:
            return super().probability(event, confidence)
        answers = super().probability(event, None)
        if confidence is None or not np.isfinite(self.covariance).all():
            return answers
        reach = normal_half_width(confidence)
        for levels, answer in zip(event.levels, answers.T, strict=True):
            surface = _Surface(self, event._replace(levels=levels), reach)
            possible = [surface.possible(end).sum() >= event.least for end in (0, -1)]
            answer[1] = min(answer[0], _limit(surface, reach, -1) if possible[0] else 0.0)
            answer[2] = max(answer[0], _limit(surface, reach, 1) if possible[1] else 0.0)
        return answers

    def values(self, statistic: Statistic, columns: Columns) -> NDArray:
        return statistic(self._draws) if np.isfinite(self.covariance).all() else np.zeros(0)

    def widened(self, reach: float) -> NDArray:
        """`covariance`, where a coordinate on its bound has that of its one-sided interval."""
        covariance, own = self.covariance.copy(), np.arange(len(self.tail.coordinates))
        covariance[own, own] += (self.boundary_reach(reach) / reach) ** 2
        return covariance

    def place(self, column: int) -> tuple[slice, int]:
        """Where a column's parameters and its rate are in `covariance`."""
        size, (dim, width) = len(self.tail.coordinates), self.margins.parameters.shape
        return slice(
            size + column * width, size + (column + 1) * width
        ), size + dim * width + column

    @cached_property
    def _draws(self) -> Joint:
        covariance, space = self.widened(normal_half_width(0.95)), self.tail.parametrisation
        errors, parameters, rates = normal_draws(covariance), [], []
        for j, margin in enumerate(self.margins):
            own, rate = self.place(j)
            drawn = parameter_draws(margin, errors[:, own], covariance[own, own], self.profile)
            parameters.append(drawn)
            if margin.law is None or margin.counts_rate:
                rates.append(np.minimum(margin.rate * np.exp(errors[:, rate]), 1.0))
            else:
                rates.append(np.exp(margin.law_log_tail(margin.threshold, drawn)))
        margins = self.margins.with_draws(np.stack(parameters, axis=1), np.stack(rates, axis=1))
        coordinates = np.clip(self.tail.coordinates + errors[:, : space.size], *space.bounds())
        entries = map_padded(_to_entries, (coordinates,), space)
        return Joint(
            margins.facing(self.signs), FamilyTail(space, entries, max_stable=self.tail.max_stable)
        )


def _to_entries(coordinates: Any, space: Parametrisation) -> Any:
    return space.to_entries(coordinates)


def normal_draws(covariance: NDArray) -> NDArray:
    """Evenly spread errors with this covariance, which are the same on every call."""
    half = _normal_design(_DRAWS // 2, len(covariance)) @ symmetric_root(covariance)
    return np.concatenate([half, -half])


def symmetric_root(covariance: NDArray) -> NDArray:
    """The square root of a covariance, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T


class _Surface:
    """The probability as a function of errors in the coordinates, the laws and the counts."""

    def __init__(self, fit: Ellipsoid, event: Event, reach: float) -> None:
        self.tail, self.event, self.bounds = fit.tail, event, fit.tail.parametrisation.bounds()
        covariance, size, count = fit.widened(reach), len(fit.tail.coordinates), len(event.columns)
        self.base = fit.centre.log_tails(event.columns, event.levels[None])[0, 0]
        self.curves: dict[int, TailCurve] = {}
        errors = np.zeros((size + 2 * count, len(covariance)))
        errors[:size, :size] = np.eye(size)
        for i, column in enumerate(event.columns):
            margin, level = fit.margins[column], fit.signs[column] * event.levels[i]
            own, rate = fit.place(column)
            if isinstance(margin, Ranks) and margin.is_counted(level):
                errors[size + count + i, rate] = margin.error_ratio(self.base[i])
            elif margin.law is not None:
                self.curves[i] = tail_curve(margin, level, covariance[own, own], reach, fit.profile)
                errors[size + i, own] = self.curves[i].direction
                errors[size + count + i, rate] = 1.0
                self.base[i] = margin.log_share
        self.covariance = errors @ covariance @ errors.T

    def possible(self, end: int) -> NDArray:
        """Which levels can be exceeded, at the low (0) or high (−1) end of their curves."""
        reachable = np.isfinite(self.base)
        for i, curve in self.curves.items():
            reachable[i] = curve.reachable[end]
        return reachable

    def __call__(self, errors: NDArray) -> tuple[float, NDArray]:
        size = len(self.tail.coordinates)
        of_laws, of_counts = errors[size:].reshape(2, -1)
        log_p, slopes = self.base + of_counts, np.zeros(len(self.base))
        for i, curve in self.curves.items():
            log_tail, slopes[i] = curve.at(of_laws[i])
            log_p[i] += log_tail if curve.reachable[-1] else -np.inf
        wanted = self.tail.coordinates + errors[:size]
        coordinates = np.clip(wanted, *self.bounds)
        value, (by_coordinate, by_log_p) = self.tail.with_gradient(
            coordinates, self.event.columns, np.minimum(log_p, 0.0), self.event.least
        )
        by_coordinate = np.where(wanted == coordinates, by_coordinate, 0.0)
        return value, np.nan_to_num(np.concatenate([by_coordinate, by_log_p * slopes, by_log_p]))


def _limit(surface: _Surface, reach: float, sign: int) -> float:
    """The upper (``sign`` 1) or lower limit.

    It starts from the extreme over the ellipsoid. The margins' errors in the other directions
    would have no effect on a linear function, but they bias this one, so the limit is moved out by
    their typical effect: see `PAIRS_OF_ERRORS`.
    """
    value, point, gradient = _extreme(surface, reach, sign)
    # An order that depends on neither the units nor the order of the columns.
    laws = len(surface.tail.coordinates) + np.array(
        sorted(surface.curves, key=lambda i: surface.curves[i].log_tail[-1]), int
    )
    push = surface.covariance @ (gradient / max(np.abs(gradient).max(), 1e-300))
    spread = gradient @ push / max(np.abs(gradient).max(), 1e-300)
    if len(laws) < 2 or not value > 0 or not spread > 0:
        return value
    across = (surface.covariance - np.outer(push, push) / spread)[np.ix_(laws, laws)]
    errors = np.zeros((PAIRS_OF_ERRORS, len(point)))
    errors[:, laws] = _normal_design(PAIRS_OF_ERRORS, len(laws)) @ symmetric_root(across)
    moved = np.sort([surface(point + error)[0] for error in (*errors, *-errors)])
    middle = moved[PAIRS_OF_ERRORS // 2 : -PAIRS_OF_ERRORS // 2]
    factor = value / np.exp(np.log(np.maximum(middle, 1e-300)).mean())
    # No further than with every margin at its own limit at once.
    point[laws] = sign * reach
    furthest = surface(point)[0]
    return float(sign * max(sign * value, min(sign * value * factor, sign * furthest)))


@cache
def _normal_design(count: int, dim: int) -> NDArray:
    """Fixed points whose coordinates are each the same even sample of the normal law."""
    scores = [NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)]
    return np.random.default_rng(0).permuted(np.tile(scores, (dim, 1)), axis=1).T


def _extreme(surface: _Surface, reach: float, sign: int) -> tuple[float, NDArray, NDArray]:
    """The extreme value over the ellipsoid, with its place and gradient, by Frank–Wolfe steps."""
    covariance = surface.covariance
    point = np.zeros(len(covariance))
    best, gradient = surface(point)
    fraction = 1.0
    for _ in range(_MOST_STEPS):
        size = np.abs(gradient).max()
        push = sign * covariance @ (gradient / size) if size > 0 else np.zeros_like(point)
        spread = sign * gradient @ push / size if size > 0 else 0.0
        if spread <= 0:
            break
        step = reach * push / np.sqrt(spread) - point
        if sign * fraction * gradient @ step < _LOG_TOLERANCE * best:
            break
        value, next_gradient = surface(point + fraction * step)
        if sign * value > sign * best:
            point, best, gradient = point + fraction * step, value, next_gradient
            fraction = min(1.0, 1.5 * fraction)
        else:
            fraction /= 3
    return best, point, gradient
