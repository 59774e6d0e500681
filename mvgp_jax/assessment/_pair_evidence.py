"""What the counts of pairs of columns say of each candidate and of each pair's strength."""

import dataclasses
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from ._candidates import Candidate
from ._cells import STRENGTHS, censored
from ._grid import systematic

# The prior chances that pairs' strengths are all alike, and that they scatter by so much.
_ALIKE, _SCATTER = 0.4, {0.08: 0.2, 0.2: 0.2, 0.5: 0.2}
# In a network most pairs are far apart, and the number of them falls as a power of their strength.
# Without such laws, a candidate would win by having no negative strengths to pay for.
_NETWORK_PAIRS, _POWERS, _NETWORK = 46, np.array([0.5, 1.0, 1.5, 2.0, 3.0]), 0.2


def pairs_overlap(p: NDArray, share: float) -> float:
    """The mean correlation between two pairs' evidence, which comes from the same rows."""
    centred = np.where(np.isnan(p), 0.0, (p < share) - share)
    total, squares = centred.sum(axis=1), np.sum(centred**2, axis=1)
    products = (total**2 - squares) / 2
    # Ranks fix the margins, so only the part of a product that they do not explain varies.
    design = np.column_stack([np.ones(len(p)), centred])
    together = np.var(products - design @ np.linalg.lstsq(design, products)[0])
    i, j = np.triu_indices(p.shape[1], 1)
    both = np.clip((centred.T @ centred / len(p))[i, j] + share**2, 1e-9, share - 1e-9)
    apart = np.sum(1 / (1 / both + 2 / (share - both) + 1 / np.maximum(1 - 2 * share + both, 1e-9)))
    return float(np.clip((together / apart - 1) / max(len(i) - 1, 1), 0.0, 1.0))


@cache
def _populations(single: bool, network: bool) -> tuple[NDArray, NDArray, NDArray]:
    """The laws that pairs' strengths may come from: strengths × laws, their means, their priors."""
    laws, means, priors = [np.eye(len(STRENGTHS))], [STRENGTHS], [np.full(len(STRENGTHS), _ALIKE)]
    for scatter, prior in () if single else _SCATTER.items():
        stride = round(scatter / 0.08 + 0.1)
        centres = STRENGTHS[::stride]
        law = np.exp(-(((STRENGTHS[:, None] - centres) / scatter) ** 2) / 2)
        laws.append(law / law.sum(axis=0))
        means.append(centres)
        priors.append(np.full(len(centres), prior * stride))
    if network:
        strengths = STRENGTHS[:, None]
        law = (strengths >= 0) * (np.abs(strengths) + 0.02) ** -_POWERS * np.exp(-strengths)
        laws.append(law / law.sum(axis=0))
        means.append(STRENGTHS @ laws[-1])
        priors.append(np.full(len(_POWERS), _NETWORK))
    return np.hstack(laws), np.concatenate(means), np.concatenate(priors)


@cache
def _log_prior(alone: float, single: bool, network: bool) -> NDArray:
    _, mean, weight = _populations(single, network)
    negative = np.where(mean < 0, 0.3 if single else 0.05, 1.0)
    broad = weight * negative / np.cosh(mean / 1.3) ** 2
    narrow = weight * negative * np.exp(-((mean / 0.08) ** 2) / 2)
    return np.log(alone * narrow / narrow.sum() + (1 - alone) * broad / broad.sum())


@dataclasses.dataclass(frozen=True, eq=False)
class PairEvidence:
    """The posterior from the counts of all the pairs beyond the edge ``first``.

    The candidates are weighed on the pairs in ``weighed``. ``overlap`` is the correlation between
    two pairs' evidence, and ``rows_worth`` the weight of a row.
    """

    candidates: tuple[Candidate, ...]
    counts: NDArray
    weighed: NDArray
    first: int
    overlap: float
    rows_worth: float

    @property
    def worth(self) -> float:
        """What one pair's evidence is worth in their sum."""
        return 1 / (1 + (len(self.weighed) - 1) * self.overlap)

    @property
    def _kind(self) -> tuple[bool, bool]:
        """Whether there is a single pair, and whether there are enough for a network."""
        return len(self.weighed) == 1, len(self.weighed) >= _NETWORK_PAIRS

    @cached_property
    def _cells(self) -> NDArray:
        return censored(self.counts, self.first)

    def log_likelihood(self, candidate: Candidate, pairs: NDArray) -> NDArray:
        """Pairs × strengths."""
        return candidate.log_likelihood(pairs, self.rows_worth * self._cells[pairs], self.first)

    @cached_property
    def log_posterior(self) -> NDArray:
        """Candidates × populations, whose sum is the evidence."""
        rows = []
        for candidate in self.candidates:
            likelihood, top = _scaled(self.log_likelihood(candidate, self.weighed))
            pooled = np.log(likelihood @ _populations(*self._kind)[0]).sum(axis=0) + top.sum()
            rows.append(self.worth * pooled + _log_prior(candidate.alone, *self._kind))
        prior = np.array([candidate.prior for candidate in self.candidates])
        return np.array(rows) + np.log(prior / prior.sum())[:, None]

    @cached_property
    def log_evidence(self) -> NDArray:
        """For each candidate, with its prior."""
        return logsumexp(self.log_posterior, axis=1)

    def _likelihood(self, index: int) -> NDArray:
        return _scaled(self.log_likelihood(self.candidates[index], np.arange(len(self.counts))))[0]

    def typical(self, index: int) -> NDArray:
        """The pairs' mean strengths under a candidate's likeliest population."""
        population = _populations(*self._kind)[0][:, self.log_posterior[index].argmax()]
        likelihood = self._likelihood(index)
        return likelihood @ (population * STRENGTHS) / (likelihood @ population)

    def strengths(self, index: int, n: int, rng: np.random.Generator) -> Iterator[NDArray]:
        """``n`` draws of every pair's strength under a candidate."""
        pairs, likelihood = len(self.counts), self._likelihood(index)
        populations = systematic(
            np.exp(self.log_posterior[index] - self.log_evidence[index]), n, rng
        )
        rows = np.arange(pairs)
        for population, number in zip(*np.unique(populations, return_counts=True), strict=True):
            cumulative = np.cumsum(likelihood * _populations(*self._kind)[0][:, population], axis=1)
            # Each pair's law is set above the last, so that one search serves them all.
            cumulative = (cumulative / cumulative[:, -1:] + rows[:, None]).ravel()
            for _ in range(number):
                # The pairs err together as far as their evidence overlaps.
                normal = rng.normal() * self.overlap**0.5
                normal += rng.normal(size=pairs) * (1 - self.overlap) ** 0.5
                found = np.searchsorted(cumulative, rows + ndtr(np.clip(normal, -6.0, 6.0)))
                yield STRENGTHS[found - rows * len(STRENGTHS)]


def _scaled(log_likelihood: NDArray) -> tuple[NDArray, NDArray]:
    top = log_likelihood.max(axis=1, keepdims=True)
    return np.exp(np.maximum(log_likelihood - top, -300.0)), top
