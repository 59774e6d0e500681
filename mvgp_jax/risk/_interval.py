"""The probability of an event under one fitted model, with its confidence interval.

The interval is the range of the probability over the confidence ellipsoid of all the estimates.
Where the log probability is linear in them that is the delta method; it stays sound where one
column takes over from another, or a level nears an endpoint.
"""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..margins import Margins
from ..numerics.confidence import normal_half_width
from ..numerics.program import Program
from ..parameters import Parametrisation
from ._estimate import Estimate
from ._event import Event
from ._joint import count_spread, joint_probability, refuse_inaccurate
from ._tail_curve import TailCurve, tail_curve

_MOST_STEPS = 25
_LOG_TOLERANCE = 2e-3
_PAIRS_ACROSS = 12


class Uncertainty(NamedTuple):
    """A fitted model with the covariance of its estimates.

    The covariance runs over the family's coordinates, then each column's parameter offsets, then
    the log rates. ``profile`` says that each margin maximises its own likelihood.
    """

    parametrisation: Parametrisation
    coordinates: NDArray
    margins: Margins
    covariance: NDArray
    profile: bool


@Program
def _probability(
    parametrisation: Parametrisation,
    coordinates: Array,
    log_p: Array,
    columns: tuple[int, ...],
    least: int,
    shortcut: bool,
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    def probability(coordinates: Array, log_p: Array) -> tuple[Array, Array]:
        family = parametrisation.build(coordinates)
        return joint_probability(family, columns, least, log_p, shortcut)

    return jax.value_and_grad(probability, (0, 1), has_aux=True)(coordinates, log_p)


class _Surface:
    """The probability as a function of errors in the coordinates, the laws and the counts."""

    def __init__(self, model: Uncertainty, event: Event, log_p: NDArray, reach: float) -> None:
        self.model, self.event, self.shortcut = model, event, True
        self.bounds = model.parametrisation.bounds()
        margins, size, count = model.margins, len(model.coordinates), len(event.columns)
        dim, width = margins.parameters.shape
        self.base = log_p.copy()
        self.curves: dict[int, TailCurve] = {}
        errors = np.zeros((size + 2 * count, len(model.covariance)))
        errors[:size, :size] = np.eye(size)
        for i, (column, level) in enumerate(zip(event.columns, event.levels, strict=True)):
            rate, log_rate = size + dim * width + column, np.log(margins.rates[column])
            if margins.is_empirical(column, level):
                # A count at another level errs with the rate, but by its own amount.
                spreads = count_spread(margins, column, np.array([log_p[i], log_rate]))
                errors[size + count + i, rate] = spreads[0] / spreads[1]
            elif margins.kind.law is not None:
                own = slice(size + column * width, size + (column + 1) * width)
                block = model.covariance[own, own]
                self.curves[i] = tail_curve(margins, column, level, block, reach, model.profile)
                errors[size + i, own] = self.curves[i].direction
                errors[size + count + i, rate] = 1.0
                self.base[i] = log_rate if margins.kind.above_threshold else 0.0
        self.covariance = errors @ model.covariance @ errors.T

    def possible(self, end: int) -> NDArray:
        """Which levels can be exceeded, at the low (0) or high (−1) end of their curves."""
        reachable = np.isfinite(self.base)
        for i, curve in self.curves.items():
            reachable[i] = curve.reachable[end]
        return reachable

    def exact(self, coordinates: NDArray, log_p: NDArray) -> tuple[float, tuple[NDArray, NDArray]]:
        while True:
            (value, accurate), gradients = _probability(
                self.model.parametrisation,
                coordinates,
                log_p,
                self.event.columns,
                self.event.least,
                self.shortcut,
            )
            if accurate or not self.shortcut:
                return float(value), gradients
            self.shortcut = False

    def __call__(self, errors: NDArray) -> tuple[float, NDArray]:
        size = len(self.model.coordinates)
        of_laws, of_counts = errors[size:].reshape(2, -1)
        log_p, slopes = self.base + of_counts, np.zeros(len(self.base))
        for i, curve in self.curves.items():
            log_tail, slopes[i] = curve.at(of_laws[i])
            log_p[i] += log_tail if curve.reachable[-1] else -np.inf
        wanted = self.model.coordinates + errors[:size]
        coordinates = np.clip(wanted, *self.bounds)
        value, (by_coordinate, by_log_p) = self.exact(coordinates, np.minimum(log_p, 0.0))
        by_coordinate = np.where(wanted == coordinates, by_coordinate, 0.0)
        return value, np.nan_to_num(np.concatenate([by_coordinate, by_log_p * slopes, by_log_p]))


def _limit(surface: _Surface, reach: float, sign: int) -> float:
    """The upper (``sign`` 1) or lower limit.

    Errors across the direction that matters still move a probability that is not linear in them:
    the least of several noisy margins is too low on average. The limit is pushed out by the
    typical such move, in the manner of a higher-order likelihood correction.
    """
    value, point, gradient = _extreme(surface, reach, sign)
    # An order that depends on neither the units nor the order of the columns.
    laws = len(surface.model.coordinates) + np.array(
        sorted(surface.curves, key=lambda i: surface.curves[i].log_tail[-1]), int
    )
    push = surface.covariance @ (gradient / max(np.abs(gradient).max(), 1e-300))
    spread = gradient @ push / max(np.abs(gradient).max(), 1e-300)
    if len(laws) < 2 or not value > 0 or not spread > 0:
        return value
    across = (surface.covariance - np.outer(push, push) / spread)[np.ix_(laws, laws)]
    variances, axes = np.linalg.eigh(across)
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    errors = np.zeros((_PAIRS_ACROSS, len(point)))
    errors[:, laws] = _normal_design(len(laws)) @ root
    moved = np.sort([surface(point + error)[0] for error in (*errors, *-errors)])
    middle = moved[_PAIRS_ACROSS // 2 : -_PAIRS_ACROSS // 2]
    factor = value / np.exp(np.log(np.maximum(middle, 1e-300)).mean())
    # No further than with every margin at its own limit at once.
    point[laws] = sign * reach
    furthest = surface(point)[0]
    return float(sign * max(sign * value, min(sign * value * factor, sign * furthest)))


@cache
def _normal_design(dim: int) -> NDArray:
    """Fixed points whose coordinates are each the same even sample of the normal law."""
    scores = [NormalDist().inv_cdf((k + 0.5) / _PAIRS_ACROSS) for k in range(_PAIRS_ACROSS)]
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


def estimate_probability(
    model: Uncertainty, event: Event, log_p: NDArray, confidence: float
) -> Estimate:
    """The interval is NaN if the covariance is."""
    reach = normal_half_width(confidence)
    known = bool(np.isfinite(model.covariance).all())
    if not known:
        model = model._replace(covariance=np.zeros_like(model.covariance))
    surface = _Surface(model, event, log_p, reach)
    value = surface.exact(model.coordinates, log_p)[0]
    refuse_inaccurate(value)
    if not known:
        return Estimate(value, np.nan, np.nan)
    lower = upper = 0.0
    if surface.possible(0).sum() >= event.least:
        lower = _limit(surface, reach, -1)
    if surface.possible(-1).sum() >= event.least:
        upper = _limit(surface, reach, 1)
    return Estimate(value, min(lower, value), max(upper, value))
