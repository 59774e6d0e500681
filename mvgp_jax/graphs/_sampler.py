"""Exact Hüsler–Reiss events, at a cost that does not grow with the number of columns that exceed.

With ``x = log(rate · Z)`` normal, an event has the law of ``x`` tilted by ``exp(max x)``. For any
power ``b >= 1`` and level c, the tangent to ``s^(1/b)`` bounds that tilt by a mixture of normals:

    exp(max x − c) <= 1 − 1/b + Σ_j exp(b (x_j − c)) / b

The usual sampler has ``b = 1``, and keeps one proposal in hundreds if hundreds of columns exceed
together. The best power keeps about half.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

_POWERS = np.geomspace(1.0, 1e3, 61)
_BATCH_VALUES = 2**20


class Envelope(NamedTuple):
    covariance: NDArray
    # In single precision, which is twice as fast and ample for random draws.
    loadings: NDArray  # standard normal rows, times this, have that covariance
    centre: NDArray  # the mean of x − c
    power: float
    log_mass: float  # c, at which the envelope's mean is 1
    chances: NDArray  # of tilting by each column, and last by none

    @classmethod
    def of(cls, covariance: NDArray, loadings: NDArray, log_rate: NDArray) -> "Envelope":
        half, powers = covariance.diagonal() / 2, _POWERS[:, None]
        log_means = powers * (log_rate - half) + powers**2 * half
        log_masses = logsumexp(log_means, axis=1) / _POWERS
        best = log_masses.argmin()
        power, level = _POWERS[best], log_masses[best]
        chances = np.append(np.exp(log_means[best] - power * level) / power, 1 - 1 / power)
        centre = log_rate - half - level
        return cls(
            covariance, loadings.astype(np.float32), centre, power, level, chances / chances.sum()
        )

    def sample(self, rng: np.random.Generator, n: int) -> NDArray:
        """``n`` rows of ``log(p / rate)``, each with a negative entry."""
        events, found = np.empty((n, len(self.centre))), 0
        while found < n:
            gaps, chance = self._propose(rng, 2 * (n - found) + 16)
            kept = gaps[rng.random(len(gaps)) < chance][: n - found]
            events[found : found + len(kept)] = kept - rng.exponential(size=(len(kept), 1))
            found += len(kept)
        return events

    def stdf(self, draws: int) -> float:
        """``ℓ(rate)`` from so many proposals, which are the same ones each time."""
        rng, chances = np.random.default_rng(0), np.zeros(0)
        while len(chances) < draws:
            chances = np.append(chances, self._propose(rng, draws - len(chances))[1])
        return float(np.exp(self.log_mass) * chances.mean())

    def _propose(self, rng: np.random.Generator, most: int) -> tuple[NDArray, NDArray]:
        """Rows of ``max x − x``, and the chance of keeping each."""
        dim, power = len(self.centre), self.power
        n = min(most, _BATCH_VALUES // dim + 1)
        column = rng.choice(dim + 1, n, p=self.chances)
        x = self.centre + rng.standard_normal((n, dim), np.float32) @ self.loadings
        x[column < dim] += power * self.covariance[column[column < dim]]
        top = x.max(axis=1)
        gaps = top[:, None] - x
        terms = np.exp(-np.minimum(power * gaps, 80.0, dtype=np.float32))
        log_sum = power * top + np.log(terms.sum(axis=1, dtype=float) / power)
        with np.errstate(divide="ignore"):
            return gaps, np.exp(top - np.logaddexp(np.log1p(-1 / power), log_sum))
