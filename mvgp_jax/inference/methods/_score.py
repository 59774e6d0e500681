"""Score matching as an estimator: which rows it uses, and how it is solved."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ... import likelihoods
from ...dependence import Dependence, HuslerReiss
from ...numerics.devices import Runner
from .._contract import Problem, Solution
from ..margins import MarginFit
from ..optimise import Rows
from ._angles import check_positive
from ._likelihood import Method
from ._optimum import Optimum
from ._posing import Selection
from ._score_bias import ScoreOptimum
from ._score_closed_form import solve_husler_reiss

_LEAST_ROWS = 5


@dataclasses.dataclass(frozen=True)
class Score(Method):
    """Score matching (de Fondeville and Davison 2018), on the rows with ``Σ 1/p_j > r``.

    It needs no normalising constant, so it serves hundreds of columns. Nothing is censored, so low
    values can bias it, which its errors allow for. ``method="score"`` chooses ``r`` so that the
    share of rows that it keeps is the exceedance rate. A fit has no log-likelihood.

    >>> mvgp.methods.Score(r=400)
    Score(r=400)
    """

    r: float | None = None

    name = "score"
    _censors = False
    _composite = True
    _has_likelihood = False

    def __post_init__(self) -> None:
        if self.r is not None:
            check_positive(self, "r")

    def _check_family(self, family: Dependence) -> None:
        if not family._all_interior:
            raise ValueError(
                f"score matching cannot serve {type(family).__name__}: it needs a smooth density "
                "that holds all the mass, and in this family some columns are extreme without the "
                "others. Use method='censored' or 'pairwise'"
            )

    def _reach(self) -> float:
        return 1.0

    def _estimate(self, problem: Problem) -> Solution:  # type: ignore[override]
        if not _has_closed_form(problem):
            return super()._estimate(problem)
        return solve_husler_reiss(problem, self._standardised)

    @classmethod
    def _start_together(cls, problems: Sequence[Problem]) -> list[Callable[[], Solution]]:
        if any(map(_has_closed_form, problems)):
            return [functools.partial(problem.method._estimate, problem) for problem in problems]
        return super()._start_together(problems)

    def _region(self, margin_fit: MarginFit) -> tuple[NDArray, NDArray, float]:
        """The units in use, their log tail probabilities, and ``r``."""
        log_p = margin_fit.log_p(slice(None), margin_fit.sample.observed)
        radius = np.exp(np.minimum(-log_p, likelihoods.LARGEST_LOG)).sum(axis=1)
        r = self.r or float(np.quantile(radius, 1 - margin_fit.margins.rates.mean()))
        units = np.flatnonzero(radius > r)
        if len(units) < _LEAST_ROWS:
            raise ValueError(
                f"too few exceedances for {self!r}: {len(units)} rows are extreme, where at least "
                f"{_LEAST_ROWS} are needed; lower {'r' if self.r else 'the quantile'}"
            )
        return units, log_p[units], r

    def _standardised(self, margin_fit: MarginFit) -> tuple["Score", NDArray]:
        _, log_p, r = self._region(margin_fit)
        return Score(r), -log_p - np.log(r)

    def _select(self, margin_fit: MarginFit) -> Selection:
        units, log_p, r = self._region(margin_fit)
        every = np.ones(log_p.shape, bool)
        rows = Rows(log_p, every, every, np.zeros(len(units), np.int32), np.ones(len(units)))
        # The weights vanish at the region's edge, so rows that cross it carry no flux.
        return Selection(likelihoods.Score(np.log(np.float64(r))), units, rows, len(units))

    def _refine(self, pilot: Optimum, run: Runner) -> Optimum:
        assert isinstance(pilot.selection.likelihood, likelihoods.Score)
        r = self.r or float(np.exp(pilot.selection.likelihood.log_r))
        return dataclasses.replace(ScoreOptimum(**vars(pilot)), method=Score(r))


def _has_closed_form(problem: Problem) -> bool:
    return type(problem.start) is HuslerReiss and problem.parametrisation.fixed is None
