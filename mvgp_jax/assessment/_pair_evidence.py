"""What the counts of pairs of columns say of each candidate and of each pair's strength."""

import dataclasses
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from ._candidates import Candidate
from ._cells import STRENGTHS, censored
from ._grid import systematic

# The prior chances that pairs' strengths are all alike, and that they scatter by so much.
_ALIKE, _SCATTER = 0.4, {0.08: 0.2, 0.2: 0.2, 0.5: 0.2}


def pairs_worth(p: NDArray, share: float) -> float:
    """What one pair's evidence is worth in a sum over all pairs, which count the same rows."""
    centred = np.where(np.isnan(p), 0.0, (p < share) - share)
    total, squares = centred.sum(axis=1), np.sum(centred**2, axis=1)
    products = (total**2 - squares) / 2
    # Ranks fix the margins, so only the part of a product that they do not explain varies.
    design = np.column_stack([np.ones(len(p)), centred])
    together = np.var(products - design @ np.linalg.lstsq(design, products)[0])
    i, j = np.triu_indices(p.shape[1], 1)
    both = np.clip((centred.T @ centred / len(p))[i, j] + share**2, 1e-9, share - 1e-9)
    apart = np.sum(1 / (1 / both + 2 / (share - both) + 1 / np.maximum(1 - 2 * share + both, 1e-9)))
    return float(np.clip(apart / max(together, 1e-300), 1 / len(i), 1.0))


@cache
def _populations(single: bool) -> tuple[NDArray, NDArray, NDArray]:
    """The laws that pairs' strengths may come from: strengths × laws, their means, their priors."""
    laws, means, priors = [np.eye(len(STRENGTHS))], [STRENGTHS], [np.full(len(STRENGTHS), _ALIKE)]
    for scatter, prior in () if single else _SCATTER.items():
        stride = round(scatter / 0.08 + 0.1)
        centres = STRENGTHS[::stride]
        law = np.exp(-(((STRENGTHS[:, None] - centres) / scatter) ** 2) / 2)
        laws.append(law / law.sum(axis=0))
        means.append(centres)
        priors.append(np.full(len(centres), prior * stride))
    return np.hstack(laws), np.concatenate(means), np.concatenate(priors)


@cache
def _log_prior(alone: float, single: bool) -> NDArray:
    _, mean, weight = _populations(single)
    negative = np.where(mean < 0, 0.3 if single else 0.05, 1.0)
    broad = weight * negative / np.cosh(mean / 1.3) ** 2
    narrow = weight * negative * np.exp(-((mean / 0.08) ** 2) / 2)
    return np.log(alone * narrow / narrow.sum() + (1 - alone) * broad / broad.sum())


@dataclasses.dataclass(frozen=True, eq=False)
class PairEvidence:
    """The posterior from the counts beyond the edge ``first``.

    ``worth`` is the weight of one pair's likelihood among all, and ``rows_worth`` that of a row.
    """

    candidates: tuple[Candidate, ...]
    counts: NDArray
    first: int
    worth: float
    rows_worth: float

    @cached_property
    def _cells(self) -> NDArray:
        return self.rows_worth * censored(self.counts, self.first)

    def log_likelihood(self, candidate: Candidate) -> NDArray:
        """Pairs × strengths."""
        return candidate.log_likelihood(self._cells, self.first)

    @cached_property
    def log_posterior(self) -> NDArray:
        """Candidates × populations, whose sum is the evidence."""
        single, rows = len(self.counts) == 1, []
        for candidate in self.candidates:
            likelihood, top = self._scaled(candidate)
            pooled = np.log(likelihood @ _populations(single)[0]).sum(axis=0) + top.sum()
            rows.append(self.worth * pooled + _log_prior(candidate.alone, single))
        prior = np.array([candidate.prior for candidate in self.candidates])
        return np.array(rows) + np.log(prior / prior.sum())[:, None]

    @cached_property
    def log_evidence(self) -> NDArray:
        """For each candidate, with its prior."""
        return logsumexp(self.log_posterior, axis=1)

    def _scaled(self, candidate: Candidate) -> tuple[NDArray, NDArray]:
        log_likelihood = self.log_likelihood(candidate)
        top = log_likelihood.max(axis=1, keepdims=True)
        return np.exp(np.maximum(log_likelihood - top, -300.0)), top

    def typical(self, index: int) -> NDArray:
        """The pairs' mean strengths under a candidate's likeliest population."""
        population = _populations(len(self.counts) == 1)[0][:, self.log_posterior[index].argmax()]
        chances = self._scaled(self.candidates[index])[0] * population
        return chances @ STRENGTHS / chances.sum(axis=1)

    def strengths(self, index: int, n: int, rng: np.random.Generator) -> NDArray:
        """``n`` draws of every pair's strength under a candidate."""
        pairs, likelihood = len(self.counts), self._scaled(self.candidates[index])[0]
        populations = systematic(
            np.exp(self.log_posterior[index] - self.log_evidence[index]), n, rng
        )
        # The pairs err together as far as their evidence overlaps.
        shared = (1 / self.worth - 1) / max(pairs - 1, 1)
        normal = rng.normal(size=(n, 1)) * shared**0.5
        uniform = ndtr(normal + rng.normal(size=(n, pairs)) * max(1 - shared, 0.0) ** 0.5)
        drawn = np.empty((n, pairs))
        for population in np.unique(populations):
            cumulative = np.cumsum(likelihood * _populations(pairs == 1)[0][:, population], axis=1)
            for k in np.flatnonzero(populations == population):
                below = cumulative < uniform[k, :, None] * cumulative[:, -1:]
                drawn[k] = STRENGTHS[below.sum(axis=1)]
        return drawn
