"""A forest as a tail model: a Hüsler–Reiss law for each group, and independence between them."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..dependence import HuslerReiss
from ..models import FamilyTail, TailModel
from ..parameters import Parametrisation
from ._estimation import Forest
from ._sampler import Envelope

# Normal probabilities take memory that grows as the cube of the columns.
_MOST_INTEGRATED = 100
# Beyond so many columns, the chance of any exceedance is simulated, to about 0.5%.
_MOST_FOR_ANY, _MOST_FOR_SHARE, _DRAWS = 40, 3, 2**13
# Added to the variogram between groups, it leaves χ below 1e-22.
_APART = 400.0


def _variogram(covariance: NDArray) -> NDArray:
    own = covariance.diagonal()
    return own[:, None] + own - (covariance + covariance.T)


@dataclasses.dataclass(frozen=True, eq=False)
class _Group:
    """Columns that depend on each other. ``log_p`` is points × these columns."""

    covariance: NDArray
    _stdfs: dict[bytes, float] = dataclasses.field(default_factory=dict)

    def margin(self, columns: NDArray) -> "_Group":
        if len(columns) == len(self.covariance):
            return self
        block = self.covariance[np.ix_(columns, columns)]
        return _Group(block - block.mean(axis=0) - block.mean(axis=1)[:, None] + block.mean())

    def at_least(self, log_p: NDArray, least: int) -> NDArray:
        dim = len(self.covariance)
        if dim == 1:
            return np.exp(log_p[:, 0])
        if least == 1 and dim > _MOST_FOR_ANY:
            return np.minimum([self.share(point) for point in log_p], 1.0)
        if dim > _MOST_INTEGRATED:
            raise ValueError(
                f"only event='any' can be asked of more than {_MOST_INTEGRATED} dependent columns, "
                f"and this names {dim}. Ask about fewer, or count the events in a catalogue"
            )
        return self._family.probability(tuple(range(dim)), log_p[None], least)[0]

    def log_density(self, log_p: NDArray) -> NDArray:
        if len(self.covariance) == 1:
            return np.zeros(len(log_p))
        return self._family.log_density(tuple(range(len(self.covariance))), log_p[None])[0]

    def share(self, log_rate: NDArray) -> float:
        top = log_rate.max()
        if len(log_rate) == 1 or top == -np.inf:
            return float(np.exp(top))
        if len(log_rate) <= _MOST_FOR_SHARE:
            return self._family.share(log_rate)
        # ℓ is homogeneous, and is asked for at many multiples of the same rates.
        direction = np.maximum(log_rate - top, -700.0).round(9)
        if (key := direction.tobytes()) not in self._stdfs:
            self._stdfs[key] = self.envelope(direction).stdf(_DRAWS)
        return float(np.exp(top) * self._stdfs[key])

    def envelope(self, log_rate: NDArray) -> Envelope:
        return Envelope.of(self.covariance, self._loadings, log_rate)

    @cached_property
    def _loadings(self) -> NDArray:
        factor = np.linalg.cholesky(self.covariance + 1 / len(self.covariance))
        return (factor - factor.mean(axis=0)).T

    @cached_property
    def _family(self) -> FamilyTail:
        family = HuslerReiss(_variogram(self.covariance))
        space = Parametrisation.of(family)
        return FamilyTail(space, space.entries(family)[None])


@dataclasses.dataclass(frozen=True, eq=False)
class GraphTail(TailModel):
    """One draw. A question builds the family of only the columns that it names."""

    forest: Forest

    @property
    def size(self) -> int:
        return 1

    def draw(self, index: int) -> "GraphTail":
        return self

    @cached_property
    def dependence(self) -> HuslerReiss:
        covariance = np.zeros((self.forest.dim,) * 2)
        shared = _APART / 2 * (len(self._groups) > 1)
        for columns, group in self._groups:
            covariance[np.ix_(columns, columns)] = group.covariance + shared
        return HuslerReiss(_variogram(covariance))

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        parts = list(self._asked(columns, log_p[0]))
        if len(parts) == 1:
            return parts[0][0].at_least(parts[0][1], least)[None]
        # The chances that the groups so far have 0, 1, … and `least` or more exceedances.
        counts = np.eye(least + 1, 1) * np.ones(log_p.shape[1])
        for group, own in parts:
            most, fewest = min(own.shape[1], least), max(least - len(columns) + own.shape[1], 0)
            reach = [group.at_least(own, k) if k else 1.0 for k in range(fewest, most + 1)]
            joined = np.zeros_like(counts)
            for k, (these, more) in enumerate(zip(reach, [*reach[1:], 0.0], strict=True), fewest):
                moved = np.minimum(np.arange(least + 1) + k, least)
                np.add.at(joined, moved, counts * np.maximum(these - more, 0.0))
            counts = joined
        return counts[-1:]

    def log_density(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        parts = [group.log_density(own) for group, own in self._asked(columns, log_p[0])]
        return np.sum(parts, axis=0)[None]

    def share(self, log_rate: NDArray) -> float:
        chances, trials = self._chances(log_rate)
        with np.errstate(divide="ignore"):
            return float(-trials * np.expm1(np.log1p(-chances).sum()))

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        rng, chances = np.random.default_rng(seed), self._chances(log_rate)[0]
        # Draw the first group that exceeds. Those after it are then free to exceed or not.
        leads = chances * np.cumprod(np.append(1.0, 1 - chances[:-1]))
        first = rng.choice(len(leads), n, p=leads / leads.sum())
        events = np.full((n, self.forest.dim), np.inf)
        for k, (columns, group) in enumerate(self._groups):
            rows = np.flatnonzero((first == k) | ((first < k) & (rng.random(n) < chances[k])))
            events[np.ix_(rows, columns)] = group.envelope(log_rate[columns]).sample(rng, len(rows))
        return events

    def _chances(self, log_rate: NDArray) -> tuple[NDArray, float]:
        """Each group's chance of an event in one trial, and the trials in a row.

        A large group can have more than one event a row, and its columns must keep their rates.
        """
        shares = np.array([group.share(log_rate[columns]) for columns, group in self._groups])
        trials = max(shares.max(), 1.0)
        return shares / trials, trials

    def _asked(self, columns: tuple[int, ...], log_p: NDArray) -> Iterator[tuple[_Group, NDArray]]:
        for members, group in self._groups:
            if (asked := np.isin(columns, members)).any():
                own = np.searchsorted(members, np.array(columns)[asked])
                yield group.margin(own), log_p[:, asked]

    @cached_property
    def _groups(self) -> list[tuple[NDArray, _Group]]:
        return [(columns, _Group(covariance)) for columns, covariance in self.forest.covariances()]
