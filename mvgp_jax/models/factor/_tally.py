"""Counting how many columns exceed, with sums of positive terms only."""

import abc
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._contract import TailModel

#: The chances of the counts 0, 1, 2, …, as far as a `Tally` follows them.
Chances = list[NDArray]
# Values in one batch of the sampler's proposals.
_PROPOSED = 2**21


class Tally(NamedTuple):
    """Whether ``least`` or more of ``total`` columns exceed, in as few states as will tell.

    It counts the columns that exceed and stops at ``least``, or else those that do not and gives
    up once they are too many. So "all" takes one state and "any" two.
    """

    least: int
    total: int

    @property
    def counts_misses(self) -> bool:
        return self.total - self.least < self.least

    @property
    def states(self) -> int:
        return 1 + min(self.total - self.least, self.least)

    def of(self, by_hits: Chances) -> Chances:
        """From the chances that exactly 0, 1, … and all of some columns exceed."""
        if self.counts_misses:
            return by_hits[::-1][: self.states]
        if len(by_hits) <= self.states:
            return by_hits
        return [*by_hits[: self.least], np.sum(by_hits[self.least :], axis=0)]

    def join(self, one: Chances, other: Chances) -> Chances:
        """For two independent sets of columns."""
        joined: dict[int, NDArray] = {}
        for i, first in enumerate(one):
            for j, second in enumerate(other):
                if i + j < self.states or not self.counts_misses:
                    state, both = min(i + j, self.states - 1), first * second
                    joined[state] = joined[state] + both if state in joined else both
        return list(joined.values())

    def answer(self, chances: Chances) -> NDArray:
        return np.sum(chances, axis=0) if self.counts_misses else chances[self.least]


class CountingTail(TailModel):
    """A whole copula for each draw, which can count exceedances and simulate given one."""

    models_body = False  # it has a body, but is fitted to the tail alone
    step = 0.1

    @abc.abstractmethod
    def draw(self, index: int) -> "CountingTail": ...

    @abc.abstractmethod
    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        """The chance that both of two ``columns`` exceed."""

    @abc.abstractmethod
    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        """`count`, for three or more ``columns``."""

    @abc.abstractmethod
    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        """A row of ``log p`` for each column in ``given``, in which that one passes its rate.

        It is for one draw. A row for −1 has no condition.
        """

    def count(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        if len(columns) > 2:
            return self.several(columns, log_p, tally)
        p = np.exp(log_p)
        if len(columns) == 1:
            return tally.of([1 - p[..., 0], p[..., 0]])
        both = np.clip(self.pair(columns, log_p), p.sum(axis=-1) - 1, p.min(axis=-1))
        one = p.sum(axis=-1) - 2 * both
        return tally.of([np.maximum(1 - one - both, 0.0), one, both])

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        tally = Tally(least, len(columns))
        return np.minimum(tally.answer(self.count(columns, log_p, tally)), 1.0)

    def proposals(self, rng: np.random.Generator, n: int, log_rate: NDArray) -> NDArray:
        """Rows with an exceedance, too likely by the number of their exceedances."""
        weights = np.exp(log_rate - log_rate.max())
        return self.rows(rng, rng.choice(len(weights), n, p=weights / weights.sum()), log_rate)

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        rng, kept = np.random.default_rng(seed), [np.zeros((0, len(log_rate)))]
        found = tried = 0
        while found < n:
            size = int(1.2 * (n - found) * (tried + 2) / (found + 1)) + 16
            size = min(size, _PROPOSED // len(log_rate))
            relative = self.proposals(rng, size, log_rate) - log_rate
            exceeding = np.sum(relative < 0, axis=1)
            kept.append(relative[(exceeding > 0) & (rng.random(size) * exceeding < 1)])
            found, tried = found + len(kept[-1]), tried + size
        return np.concatenate(kept)[:n]
