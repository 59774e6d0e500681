"""Columns that go extreme two at a time, and in threes only by coincidence."""

import dataclasses
import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.special import wrightomega

from ._tally import Chances, CountingTail, Tally


@dataclasses.dataclass(frozen=True, eq=False)
class PairsTail(CountingTail):
    """The asymmetric logistic copula whose sets are the pairs.

    Each pair has a cause of its own, and a column is the largest of its causes. The cost doubles
    with each column.
    """

    lam: NDArray  # draws × columns × columns
    psi: NDArray  # the share of each column, by row, that it has in common with each other one

    @property
    def size(self) -> int:
        return len(self.lam)

    def draw(self, index: int) -> "PairsTail":
        return PairsTail(self.lam[[index]], self.psi)

    def _shared(self, i: int, j: int, x: NDArray, y: NDArray) -> NDArray:
        """The rate at which the cause of a pair passes both levels: ``x + y − ℓ(x, y)``."""
        x, y = self.psi[i, j] * x, self.psi[j, i] * y
        lam, low, high = self.lam[:, i, j, None], np.minimum(x, y), np.maximum(x, y) + 1e-300
        return np.maximum(low - high * np.expm1(np.log1p((low / high) ** lam) / lam), 0.0)

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        x, y = np.moveaxis(cause_rates(log_p), -1, 0)
        shared = self._shared(columns[0], columns[1], x, y)
        apart = np.expm1(shared - x) * np.expm1(shared - y)
        return -np.expm1(-shared) + np.exp(-shared) * apart

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        rates, count = np.moveaxis(cause_rates(log_p), -1, 0), len(columns)
        shocks = {1 << a: rate for a, rate in enumerate(rates)}
        for a, b in itertools.combinations(range(count), 2):
            shared = shocks[1 << a | 1 << b] = self._shared(columns[a], columns[b], *rates[[a, b]])
            shocks[1 << a], shocks[1 << b] = shocks[1 << a] - shared, shocks[1 << b] - shared
        return tally_of_shocks(shocks, count, tally)

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        n, dim = len(given), self.lam.shape[1]
        # On this scale a cause is standard exponential, and small when it is extreme.
        least = cause_rates(log_rate[given] + np.log1p(-rng.random(n)))
        leading = np.sum(np.cumsum(self.psi, axis=1)[given] < rng.random((n, 1)), axis=1)
        values = np.full((n, dim), np.inf)
        for i, j in itertools.combinations(range(dim), 2):
            swapped, first = given == j, rng.exponential(size=n)
            held = swapped | (given == i)
            floor = least * np.where(swapped, self.psi[j, i], self.psi[i, j])
            first = np.where(held, floor + first * (leading != i + j - given), first)
            second = _partner(first, self.lam[0, i, j], rng.exponential(size=n))
            values[:, i] = np.minimum(
                values[:, i], np.where(swapped, second, first) / self.psi[i, j]
            )
            values[:, j] = np.minimum(
                values[:, j], np.where(swapped, first, second) / self.psi[j, i]
            )
        return np.log(-np.expm1(-values))


def tally_of_shocks(shocks: dict[int, NDArray], count: int, tally: Tally) -> Chances:
    """From the rates of shocks that strike sets of ``count`` columns, which are bits."""
    # The chance of each set of exceeding columns, as independent shocks add to it.
    sets = np.zeros((2**count, *shocks[1].shape))
    sets[0] = 1.0
    for struck, rate in shocks.items():
        moved, sets = sets * -np.expm1(-np.maximum(rate, 0.0)), sets * np.exp(-rate)
        for before, chance in enumerate(moved):
            sets[before | struck] += chance
    sizes = np.bitwise_count(np.arange(2**count))
    return tally.of([sets[sizes == size].sum(axis=0) for size in range(count + 1)])


def cause_rates(log_p: NDArray) -> NDArray:
    """The rate at which a column's causes pass its level."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.exp(log_p)), 50.0)


def _partner(x: NDArray, lam: float, exponential: NDArray) -> NDArray:
    """The other value of a logistic pair, from ``ℓ − x + (λ − 1) log(ℓ/x) = exponential``."""
    excess, x = max(lam - 1, 1e-6), np.maximum(x, 1e-300)
    norm = excess * wrightomega((x + exponential) / excess + np.log(x / excess))
    return norm * np.maximum(1 - (x / norm) ** lam, 1e-300) ** (1 / lam)
