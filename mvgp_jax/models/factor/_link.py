"""How a factor that all columns share acts on each of them."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

#: No normal score is further out, so that every tail probability stays a positive number.
FARTHEST = 37.0
_SCORES = np.concatenate([np.arange(-5.5, 7.0, 0.025), np.arange(7.0, FARTHEST - 1, 0.25)])


class Noise(NamedTuple):
    tail: Callable[[NDArray], NDArray]
    at_score: Callable[[NDArray], NDArray]


def _exp(y: NDArray) -> NDArray:
    return np.exp(np.minimum(y, 700.0))


NOISES = {
    "normal": Noise(lambda y: ndtr(-y), lambda w: w),
    "exponential": Noise(lambda y: np.exp(-np.maximum(y, 0.0)), lambda w: -log_ndtr(-w)),
    "gumbel": Noise(lambda y: -np.expm1(-_exp(-y)), lambda w: -np.log(-log_ndtr(w))),
    "log-exponential": Noise(lambda y: np.exp(-_exp(y)), lambda w: np.log(-log_ndtr(-w))),
}


def score(p: NDArray) -> NDArray:
    """The normal level that is exceeded with probability ``p``."""
    return np.clip(-ndtri(np.minimum(p, 1.0)), -FARTHEST, FARTHEST)


@dataclasses.dataclass(frozen=True, eq=False)
class Link:
    """A column is ``location[r] + scale[r] × noise`` when the factor is in its state ``r``.

    The states are few, and are the law itself and no approximation to one. So every probability
    is a finite sum, and the sampler draws from just the law that they describe.
    """

    noise: str
    weight: NDArray
    location: NDArray
    scale: NDArray
    #: Whether the first state is rows without the factor, mixed in with margins of their own.
    idles: bool = False

    def chances(self, log_p: NDArray) -> NDArray:
        """The chance of passing ``log_p`` in each state, along a new last axis."""
        if len(self.weight) == 1:
            return np.exp(log_p)[..., None]
        scores, levels = self._margin
        wanted = -ndtri_exp(np.minimum(log_p, 0.0))
        hits = self._tails(np.sinh(np.interp(wanted, scores, levels, -np.inf, np.inf)))
        if self.idles:
            hits[..., 0] = np.exp(log_p)
        return hits

    def log_p(self, states: NDArray, noise_scores: NDArray) -> NDArray:
        """The log tail probability of the values that these make."""
        if len(self.weight) == 1:
            return log_ndtr(-noise_scores)
        scores, levels = self._margin
        noise = NOISES[self.noise].at_score(noise_scores)
        values = self.location[states] + self.scale[states] * noise
        found = np.interp(np.arcsinh(values), levels, scores)
        return log_ndtr(-np.where(self.idles & (states == 0), noise_scores, found))

    def _tails(self, values: NDArray) -> NDArray:
        return NOISES[self.noise].tail((values[..., None] - self.location) / self.scale)

    @cached_property
    def _margin(self) -> tuple[NDArray, NDArray]:
        """Normal scores against arcsinh of a column's values, refined to be evenly spread."""
        noise = NOISES[self.noise].at_score(np.array([-6.0, -2.0, 0.0, 2.0, 6.0, FARTHEST - 1]))
        levels = np.unique(np.arcsinh(self.location + self.scale * noise[:, None]))
        active = np.append(0.0, self.weight[1:]) if self.idles else self.weight
        for last in (False, False, True):
            scores = np.maximum.accumulate(
                score(self._tails(np.sinh(levels)) @ active / active.sum())
            )
            if not last:
                levels = np.unique(np.interp(_SCORES, scores, levels))
        return scores, levels
