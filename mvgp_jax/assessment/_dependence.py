"""A weighted set of laws for one group of columns."""

import dataclasses
import itertools
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax

from ..models.factor import CountingTail, Stacked, tree_shape
from ..resampling import progress_bar
from ._candidates import Candidate, candidates, with_causes
from ._cells import EDGES, STRENGTHS, pair_counts
from ._crowds import Crowds
from ._grid import systematic
from ._pair_evidence import PairEvidence, pairs_overlap

# A candidate this far behind in log evidence at every threshold is not simulated.
_HOPELESS = 5.0
# More than two columns seldom follow any one candidate, and the one that fits the counts best need
# not extrapolate best. So the evidence between candidates is discounted by this much.
_TRUST = 0.5
# A group of more columns than this takes seconds.
_QUICK = 30
# The candidates are weighed on at most this many pairs, and draws hold this many values at a time.
_MOST_WEIGHED, _HELD = 1000, 2**23
# Theory leads us to expect these of annual maxima, which multiplies their prior weight.
_MAX_STABLE, _FOR_MAXIMA = ("logistic", "husler-reiss", "extremal tree"), 4.0


def threshold_shares(rows: float | NDArray) -> NDArray:
    """Three shares of a record to take as extreme: a fifth, a tenth and a twentieth of 5,000.

    The exceedances grow as ``rows^(2/3)``, which balances their bias against their variance.
    """
    return np.array([3.4, 1.7, 0.85]) * rows ** (-1 / 3)


def threshold_edges(rows: float, most: float = 1.0) -> list[int]:
    """The edges nearest to those, with none past the share ``most``."""
    allowed = np.flatnonzero((max(most, 0.012) >= EDGES) & (EDGES > 0))
    distance = np.abs(np.log(EDGES[allowed] / threshold_shares(rows)[:, None]))
    return allowed[distance.argmin(axis=1)].tolist()


@dataclasses.dataclass(frozen=True, eq=False)
class GroupFit:
    """The evidence of the tail probabilities ``p``, beyond each of the ``edges`` in turn."""

    p: NDArray
    edges: list[int]
    rows_worth: float
    annual: bool
    seed: int

    @property
    def _share(self) -> float:
        return min(EDGES[self.edges[1]], 0.3)

    @cached_property
    def _chi(self) -> NDArray:
        """How much more often each pair exceeds together than by chance."""
        hits, observed = (self.p < self._share / 2) * 1.0, ~np.isnan(self.p) * 1.0
        chi = hits.T @ hits / np.maximum(observed.T @ observed * self._share / 2, 1.0)
        return chi - self._share / 2

    @cached_property
    def candidates(self) -> tuple[Candidate, ...]:
        return (*candidates(self._chi), *with_causes(self.p, self._share / 2, self.edges[0]))

    @cached_property
    def pairs(self) -> list[PairEvidence]:
        counts, overlap = pair_counts(self.p), pairs_overlap(self.p, self._share)
        # Evenly spread from the loosest pair to the closest.
        order = np.argsort(self._chi[np.triu_indices(self.p.shape[1], 1)], kind="stable")
        size = min(len(order), _MOST_WEIGHED)
        weighed = order[(2 * np.arange(size) + 1) * len(order) // (2 * size)]
        return [
            PairEvidence(self.candidates, counts, weighed, edge, overlap, self.rows_worth)
            for edge in self.edges
        ]

    @cached_property
    def weights(self) -> NDArray:
        """Thresholds × candidates. The thresholds count equally."""
        found = []
        with progress_bar(len(self.pairs), "thresholds", self.p.shape[1] > _QUICK) as bar:
            for pairs in self.pairs:
                found.append(pairs.log_evidence)
                bar.update()
        evidence = np.array(found)
        if self.annual:
            evidence += np.log(
                [_FOR_MAXIMA if c.family in _MAX_STABLE else 1 for c in self.candidates]
            )
        evidence -= evidence.max(axis=1, keepdims=True)
        if self.p.shape[1] > 2:
            prior = np.log([candidate.prior for candidate in self.candidates])
            evidence += self._from_crowds(_TRUST * evidence)
            evidence = prior + _TRUST * (evidence - prior)
        return softmax(evidence, axis=1) / len(evidence)

    def _from_crowds(self, evidence: NDArray) -> NDArray:
        crowds = Crowds(self.p, self._share, self.rows_worth)
        misfit = np.full(len(self.candidates), np.inf)
        for index in np.flatnonzero(evidence.max(axis=0) > -_HOPELESS).tolist():
            misfit[index] = crowds.misfit(self._typical(index), self.seed)
        # Where even the best misfits, differences between them mean less.
        return -misfit / 2 / max(misfit.min() / crowds.freedom, 1.0)

    def draws(self, n: int, rng: np.random.Generator) -> Stacked:
        chosen = systematic(self.weights.T.ravel(), n, rng)
        numbers = np.bincount(chosen, minlength=self.weights.size).reshape(-1, len(self.edges))
        parts, dim = [], self.p.shape[1]
        with progress_bar(n, "draws", dim > _QUICK) as bar:
            for index in np.flatnonzero(numbers.any(axis=1)).tolist():
                by_threshold = zip(self.pairs, numbers[index], strict=True)
                drawn = (s for own, k in by_threshold if k for s in own.strengths(index, k, rng))
                while run := list(itertools.islice(drawn, _HELD // dim**2)):
                    strengths = self._square(np.array(run))
                    parts.append(self.candidates[index].law(self._children, strengths))
                    bar.update(len(run))
        return Stacked(tuple(parts), rng.permutation(n))

    def centre(self) -> CountingTail:
        """One law that is typical of the draws."""
        return self._typical(int(self.weights.sum(axis=0).argmax()))

    def log_odds_of_links(self, doubted: NDArray) -> float:
        """Against the independence of the pairs that columns × columns of flags mark."""
        chosen, odds = np.flatnonzero(doubted[np.triu_indices(len(doubted), 1)]), []
        common = tuple(candidates(np.eye(2)))  # those that treat all columns alike
        for pairs in self.pairs:
            own = dataclasses.replace(pairs, candidates=common, weighed=chosen)
            independent = own.log_likelihood(common[0], chosen)[:, STRENGTHS == 0].sum()
            odds.append(logsumexp(own.log_evidence) - own.worth * independent)
        return float(np.mean(odds))

    def _typical(self, index: int) -> CountingTail:
        strengths = self._square(self.pairs[1].typical(index)[None])
        return self.candidates[index].law(self._children, strengths)

    @cached_property
    def _children(self) -> NDArray:
        return tree_shape(np.tanh(self._square(self.pairs[0].typical(0)[None])[0]))

    def _square(self, by_pair: NDArray) -> NDArray:
        dim = self.p.shape[1]
        i, j = np.triu_indices(dim, 1)
        square = np.zeros((len(by_pair), dim, dim))
        square[:, i, j] = square[:, j, i] = by_pair
        return square
