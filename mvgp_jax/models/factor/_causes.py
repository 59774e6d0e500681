"""Columns that go extreme in sets, each set by a cause of its own."""

import dataclasses
import itertools

import numpy as np
from numpy.typing import NDArray

from ._pairs import cause_rates, tally_of_shocks
from ._tally import Chances, CountingTail, Tally


@dataclasses.dataclass(frozen=True, eq=False)
class CausesTail(CountingTail):
    """The asymmetric logistic copula, whose sets may overlap. The cost doubles with each column."""

    lam: NDArray  # draws × causes, each above 1
    psi: NDArray  # causes × columns; what they leave of a column is its own

    @property
    def size(self) -> int:
        return len(self.lam)

    def draw(self, index: int) -> "CausesTail":
        return CausesTail(self.lam[[index]], self.psi)

    def pair(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        return self.several(columns, log_p, Tally(2, 2))[0]

    def several(self, columns: tuple[int, ...], log_p: NDArray, tally: Tally) -> Chances:
        rates, psi = np.moveaxis(cause_rates(log_p), -1, 0), self.psi[:, columns]
        own = np.maximum(1 - psi.sum(axis=0), 0.0)
        shocks = {1 << j: share * rates[j] for j, share in enumerate(own)}
        for lam, shares in zip(self.lam.T, psi, strict=True):
            for struck, rate in _shocks(shares[:, None, None] * rates, lam, shares > 0).items():
                shocks[struck] = shocks.get(struck, 0.0) + rate
        return tally_of_shocks(shocks, len(columns), tally)

    def rows(self, rng: np.random.Generator, given: NDArray, log_rate: NDArray) -> NDArray:
        n, psi = len(given), self.psi
        # On this scale a column is standard exponential, and small when it is extreme.
        held = np.where(given < 0, 0.0, cause_rates(log_rate[given] + np.log1p(-rng.random(n))))
        leading = np.sum(np.cumsum(psi, axis=0)[:, given] < rng.random(n), axis=0)
        with np.errstate(divide="ignore", over="ignore"):
            values = rng.exponential(size=(n, psi.shape[1])) / np.maximum(1 - psi.sum(axis=0), 0.0)
            for cause, (lam, shares) in enumerate(zip(self.lam[0], psi, strict=True)):
                leads = (leading == cause) & (given >= 0)
                frailty = _log_frailty(rng, lam, lam * np.log(shares[given] * held), leads)
                noise = np.log(rng.exponential(size=values.shape))
                values = np.minimum(
                    values, np.exp((noise - frailty[:, None]) / lam - np.log(shares))
                )
        values[given >= 0, given[given >= 0]] = held[given >= 0]
        return np.log(-np.expm1(-np.maximum(values, 1e-300)))


def _shocks(rates: NDArray, lam: NDArray, reached: NDArray) -> dict[int, NDArray]:
    """How often a logistic cause passes the levels of exactly each set, whose columns are bits."""
    members, top = np.flatnonzero(reached).tolist(), rates.max(axis=0) + 1e-300
    powers, every = (rates / top) ** lam[:, None], sum(1 << j for j in members)
    sets = (s for size in range(len(members) + 1) for s in itertools.combinations(members, size))
    # Start from the rate of passing some level outside each set, and take differences.
    found = {
        every - sum(1 << j for j in outside): -top
        * powers[list(outside)].sum(0) ** (1 / lam[:, None])
        for outside in sets
    }
    for j, struck in itertools.product(members, list(found)):
        if struck >> j & 1:
            found[struck] = found[struck] - found[struck ^ 1 << j]
    return {struck: np.maximum(rate, 0.0) for struck, rate in found.items() if struck}


def _log_frailty(
    rng: np.random.Generator, lam: float, log_tilt: NDArray, leads: NDArray
) -> NDArray:
    """The log of a positive stable S, weighted by ``exp(−tilt S)``, and by S where it ``leads``.

    That is its law where the cause falls short of a column's value, or else sets it.
    """
    index, found = 1 / lam, np.empty(len(log_tilt))
    waiting = np.arange(len(found))
    while len(waiting):  # Kanter's representation
        angle, waits = rng.uniform(0, np.pi, len(waiting)), rng.exponential(size=(2, len(waiting)))
        drawn = np.log(np.sin(index * angle)) - lam * np.log(np.sin(angle))
        found[waiting] = drawn + (lam - 1) * np.log(np.sin((1 - index) * angle) / waits[0])
        waiting = waiting[found[waiting] + log_tilt[waiting] > np.log(waits[1])]
    count = np.count_nonzero(leads)
    log_gamma = np.log(rng.gamma(2 - index, size=count)) - rng.exponential(size=count) / (1 - index)
    found[leads] = np.logaddexp(found[leads], log_gamma - log_tilt[leads])
    return found
