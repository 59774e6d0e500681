"""The candidate models of a group's dependence.

A candidate has a parameter that the group shares, which sets its kind of tail, and a strength for
each pair. Both are on grids.
"""

import abc
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models.factor import (
    CausesTail,
    CountingTail,
    Diffusion,
    DiffusionTail,
    FactorTail,
    Link,
    PairsTail,
    nearest_loadings,
)
from . import _links
from ._causes import cause_shares, common_causes
from ._cells import EDGES, STRENGTHS, link_cells, log_cells, tree_cells

# The law of `PairsTail` doubles in cost with each column, and its pairs weaken.
_MOST_IN_PAIRS, _PAIRS_PRIOR = 6, 0.7
# The shares of overlapping causes are fitted, and each costs this much in log prior.
_SHARE_PRICE = 0.3
# A factor may act on only some of the columns: so many sets are tried, with this prior in all.
_MOST_SETS, _SOME_PRIOR = 3, 1.0
# The prior of an extremal tree, by how fast its dependence fades with rarity. At 0 it does not.
_TREES = {0.0: 1.0, 0.25: 0.2, 0.5: 0.2, 0.8: 0.2}


class Family(NamedTuple):
    name: str
    link: Callable[[float], Link]
    parameters: tuple[float, ...]
    prior: float
    #: The prior chance that the factor is nearly all of the dependence.
    alone: float
    #: The parameters above this are tail dependent.
    dependent_above: float = 0.0


FAMILIES = (
    Family("gaussian", _links.gaussian, (0,), 2.0, 0.0, np.inf),
    Family(
        "inverted logistic",
        _links.inverted_logistic,
        (1.15, 1.3, 1.5, 1.75, 2, 2.3, 2.7, 3.3),
        1.0,
        0.7,
        np.inf,
    ),
    Family("frank", _links.frank, (1, 2, 3, 4, 5, 6, 7.5, 9.5), 0.7, 0.8, np.inf),
    Family("bridge", _links.bridge, (0.25, 0.35, 0.42, 0.48, 0.53, 0.58, 0.64, 0.7), 1.0, 0.2, 0.5),
    Family("student", _links.student, (20, 10, 6.5, 4.8, 3.8, 3, 2.3, 1.7), 1.5, 0.0),
    Family("shock", _links.shock, (0.06, 0.12, 0.22, 0.35, 0.5), 0.7, 0.2),
    Family("husler-reiss", _links.husler_reiss, (2.2, 1.7, 1.35, 1.05, 0.8, 0.6), 0.7, 0.5),
    Family(
        "logistic", _links.logistic, (1.05, 1.12, 1.2, 1.3, 1.42, 1.56, 1.75, 2, 2.4, 3), 1.5, 0.6
    ),
    Family("clayton", _links.clayton, (0.2, 0.35, 0.5, 0.7, 1, 1.4, 2), 0.7, 0.6),
)
# In a pair this looks like the shock, but its larger sets of columns exceed together less often.
_MIXTURE = Family("student or normal", _links.student_or_normal, (0.1, 0.2, 0.35, 0.55), 1.5, 0.0)
_FOR_SOME = (
    ("student", _links.student, (4.8, 3, 1.7)),
    ("shock", _links.shock, (0.22, 0.5)),
    ("logistic", _links.logistic, (1.2, 1.42, 1.75, 2.4)),
)


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate(abc.ABC):
    family: str
    prior: float
    alone: float
    tail_dependent: bool

    @abc.abstractmethod
    def log_likelihood(self, pairs: NDArray, counts: NDArray, first: int) -> NDArray:
        """Pairs × strengths, for the counts of these ``pairs``, censored at the edge ``first``.

        Pairs are numbered along the rows of the upper triangle.
        """

    @abc.abstractmethod
    def law(self, children: NDArray, strengths: NDArray) -> CountingTail:
        """For draws × columns × columns of ``strengths``, and the shape of their tree."""


def _dot(counts: NDArray, cells: NDArray) -> NDArray:
    return np.tensordot(counts, cells, ((1, 2), (1, 2)))


@dataclasses.dataclass(frozen=True, eq=False)
class _Factor(Candidate):
    link: Link
    reached: NDArray

    def log_likelihood(self, pairs: NDArray, counts: NDArray, first: int) -> NDArray:
        both = link_cells(self.link, True, first)
        if self.reached.all():
            return _dot(counts, both)
        one, neither = link_cells(self.link, False, first), _link(_links.gaussian, 0)
        tables = link_cells(neither, True, first), one.swapaxes(1, 2), one, both
        i, j = np.array(np.triu_indices(len(self.reached), 1))[:, pairs]
        kinds, result = 2 * self.reached[i] + self.reached[j], np.empty((len(i), len(STRENGTHS)))
        for kind, cells in enumerate(tables):
            result[kinds == kind] = _dot(counts[kinds == kind], cells)
        return result

    def law(self, children: NDArray, strengths: NDArray) -> CountingTail:
        loadings = nearest_loadings(children, np.tanh(strengths))
        return FactorTail(self.link, self.reached, children, loadings)


@dataclasses.dataclass(frozen=True, eq=False)
class _Tree(Candidate):
    diffusion: Diffusion

    def log_likelihood(self, pairs: NDArray, counts: NDArray, first: int) -> NDArray:
        return _dot(counts, tree_cells(self.diffusion, first))

    def law(self, children: NDArray, strengths: NDArray) -> CountingTail:
        loadings = nearest_loadings(children, np.tanh(np.maximum(strengths, 0.0)))
        return DiffusionTail(self.diffusion, children, loadings)


@dataclasses.dataclass(frozen=True, eq=False)
class _Pairs(Candidate):
    """Its strength is ``log λ``."""

    psi: NDArray

    @cached_property
    def _survivals(self) -> list[NDArray]:
        dim = self.psi.shape[1]
        law = self.law(np.zeros(0), STRENGTHS[:, None, None] * np.ones((dim, dim)))
        with np.errstate(divide="ignore"):
            points = np.log(list(itertools.product(EDGES, repeat=2)))[None]
        pairs = itertools.combinations(range(dim), 2)
        return [law.pair(pair, points).reshape(-1, len(EDGES), len(EDGES)) for pair in pairs]

    def log_likelihood(self, pairs: NDArray, counts: NDArray, first: int) -> NDArray:
        cells = (log_cells(self._survivals[pair], first) for pair in pairs)
        return np.vstack(list(map(_dot, counts[:, None], cells)))

    def law(self, children: NDArray, strengths: NDArray) -> CountingTail:
        return PairsTail(np.exp(np.maximum(strengths, 0.0)), self.psi)


class _Causes(_Pairs):
    """A cause takes the mean strength of its pairs."""

    def law(self, children: NDArray, strengths: NDArray) -> CountingTail:
        pairs = np.triu((self.psi[:, :, None] * self.psi[:, None]) > 0, 1)
        log_lam = np.tensordot(strengths, pairs, ((1, 2), (1, 2))) / pairs.sum(axis=(1, 2))
        return CausesTail(np.exp(np.maximum(log_lam, 0.01)), self.psi)


@cache
def _link(make: Callable[[float], Link], parameter: float) -> Link:
    return make(parameter)


_diffusion = cache(Diffusion.growing)


def candidates(chi: NDArray) -> Iterator[Candidate]:
    """Those for a group whose pairs exceed together ``chi`` more often than by chance.

    The first is the Gaussian.
    """
    dim = len(chi)
    for name, make, values, prior, alone, above in FAMILIES + (_MIXTURE,) * (dim > 2):
        for value in values:
            link, every = _link(make, value), np.ones(dim, bool)
            yield _Factor(name, prior / len(values), alone, value > above, link, every)
    for power, prior in _TREES.items():
        yield _Tree("extremal tree", prior, 0.0, power == 0, _diffusion(power))
    sets = _closest_sets(chi)
    for (name, make, values), reached in itertools.product(_FOR_SOME, sets):
        for value in values:
            prior = _SOME_PRIOR / len(_FOR_SOME) / len(sets) / len(values)
            yield _Factor(f"{name} in some", prior, 0.0, True, _link(make, value), reached)
    if 2 < dim <= _MOST_IN_PAIRS:
        shares = np.maximum(chi, 0.005) * (1 - np.eye(dim))
        yield _Pairs("pairs only", _PAIRS_PRIOR, 0.0, True, shares / shares.sum(axis=1)[:, None])


def with_causes(p: NDArray, share: float, first: int) -> Iterator[Candidate]:
    """One more, if the tail probabilities ``p`` pass ``share`` together in overlapping sets."""
    if 3 < p.shape[1] <= _MOST_IN_PAIRS and len(causes := common_causes(p, share)):
        prior = np.exp(-_SHARE_PRICE * causes.sum())
        yield _Causes("overlapping causes", prior, 0.0, True, cause_shares(p, causes, first))


def _closest_sets(chi: NDArray) -> list[NDArray]:
    """Sets grown from the closest pair, at the points where the next column is much further."""
    inside = np.zeros(len(chi), bool)
    inside[list(divmod(int(np.argmax(chi - 2 * np.eye(len(chi)))), len(chi)))] = True
    last, found = chi[inside][:, inside][0, 1], []
    while not inside.all():
        closeness = np.where(inside, -np.inf, chi[inside].mean(axis=0))
        found.append((closeness.max() - last, inside.copy()))
        last, inside[closeness.argmax()] = closeness.max(), True
    return [reached for _, reached in sorted(found, key=lambda item: item[0])[:_MOST_SETS]]
