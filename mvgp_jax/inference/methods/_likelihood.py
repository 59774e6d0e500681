"""Maximum likelihood as an estimator: a method chooses rows, and the rest is shared."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from ...dependence import Dependence
from ...numerics.devices import Runner, run_each, run_spread
from ...parameters import Parametrisation
from .._contract import Estimator, Problem, Solution
from ..margins import MarginFit
from ..optimise import Summit, climb
from ._optimum import Optimum
from ._posing import Selection, pose


@dataclasses.dataclass(frozen=True)
class Method(Estimator):
    #: Whether its density is divided by its mass, so that the mass itself cannot be seen.
    _normalised: ClassVar[bool] = False

    @abc.abstractmethod
    def _select(self, margin_fit: MarginFit) -> Selection: ...

    @property
    def _pilot(self) -> "Method":
        """The method whose maximum is found first."""
        return self

    def _refine(self, pilot: Optimum, run: Runner) -> Optimum:
        """From the maximum of `_pilot` to this method's own."""
        return pilot

    def _estimate(self, problem: Problem) -> Optimum:
        return self._refine(self._pilot._maximise(problem, problem.start, run_each), run_each)

    @classmethod
    def _start_together(cls, problems: Sequence[Problem]) -> list[Callable[[], Solution]]:
        def finish(problem: Problem, selection: Selection, summit: Summit) -> Optimum:
            method = _method(problem)
            pilot = method._pilot._finish(problem, selection, summit, run_spread)
            return method._refine(pilot, run_spread)

        selections = [_method(problem)._pilot._select(problem.margin_fit) for problem in problems]
        posed = list(zip(problems, selections, strict=True))
        summits = climb(
            [pose(p, rows, p.parametrisation, p.start) for p, rows in posed], run_spread
        )
        return [functools.partial(finish, *own, s) for own, s in zip(posed, summits, strict=True)]

    def _maximise(self, problem: Problem, start: Dependence, run: Runner) -> Optimum:
        selection = self._select(problem.margin_fit)
        (summit,) = climb([pose(problem, selection, problem.parametrisation, start)], run)
        return self._finish(problem, selection, summit, run)

    def _finish(
        self, problem: Problem, selection: Selection, summit: Summit, run: Runner
    ) -> Optimum:
        """If the method cannot see some parameters, hold those and maximise again."""
        optimum = Optimum.at(problem, self, selection, summit)
        reduced = self._visible(problem.parametrisation, optimum.dependence)
        if reduced is problem.parametrisation:
            return optimum
        (summit,) = climb([pose(problem, selection, reduced, optimum.dependence)], run)
        return Optimum.at(problem, self, selection, summit)

    def _visible(self, requested: Parametrisation, near: Dependence) -> Parametrisation:
        """``requested``, also holding what this method cannot see of a family ``near`` this."""
        if self._censors:
            return requested
        fixed = np.full(requested.size, np.nan) if requested.fixed is None else requested.fixed
        hidden = near._hidden_from_angles(fixed, self._normalised)
        if hidden is None or np.all(np.isnan(hidden) | ~np.isnan(fixed)):
            return requested
        return requested.holding(np.where(np.isnan(fixed), hidden, fixed))


def _method(problem: Problem) -> Method:
    assert isinstance(problem.method, Method)
    return problem.method
