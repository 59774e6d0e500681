"""What an estimator is given, and what it gives back."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..dependence import Dependence
from ..findings import Finding
from ..margins import Margins
from ..parameters import Parametrisation
from .margins import MarginFit


class Problem(NamedTuple):
    """A table with its fitted margins, and the family to estimate."""

    margin_fit: MarginFit
    method: "Estimator"
    start: Dependence
    parametrisation: Parametrisation  # which holds what the user fixed
    joint: bool  # whether to estimate the margins again, together with the family
    n_dropped: int


@dataclasses.dataclass(frozen=True, eq=False)
class Deferred:
    """A costly covariance matrix that only ``np.asarray`` forms. Its diagonal may be known."""

    variances: NDArray | None
    form: Callable[[], NDArray]

    def diagonal(self) -> NDArray:
        return self._matrix.diagonal() if self.variances is None else self.variances

    @cached_property
    def _matrix(self) -> NDArray:
        return self.form()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.array(self._matrix, dtype, copy=copy)


class Errors(NamedTuple):
    """On the parameters' own scale, and in the order of their labels."""

    covariance: NDArray | Deferred  # of all the parameters, then the log rates
    reported: NDArray | Deferred  # of the parameters, as the table of standard errors shows it
    inverse_information: NDArray  # of the family's, as if nothing else had been estimated
    boundary_decay: NDArray  # the log-likelihood's slope and curvature, for those on a bound
    effective_parameters: float
    integration_error: float

    @classmethod
    def unknown(cls, size: int) -> "Errors":
        """For a family of ``size`` parameters, with no matrix over their pairs."""
        empty = np.zeros((0, 0))
        return cls(empty, empty, empty, np.zeros((2, size)), np.nan, 0.0)

    @property
    def are_known(self) -> bool:
        return isinstance(self.covariance, Deferred) or self.covariance.size > 0


@dataclasses.dataclass(frozen=True, eq=False)
class Solution(abc.ABC):
    """Estimates. A bootstrap needs no more, so their errors are found only when asked for."""

    problem: Problem
    method: "Estimator"  # with any settings that it chose on the way
    parametrisation: Parametrisation  # which also holds what the method cannot see
    entries: NDArray
    margins: Margins
    n_used: int  # rows of the table that count as extreme
    failure: str  # why these are not estimates; empty if they are

    @property
    def dependence(self) -> Dependence:
        return self.parametrisation.family(self.entries)

    @property
    @abc.abstractmethod
    def loglik(self) -> float:
        """In the data's units; NaN if the estimator has none."""

    @abc.abstractmethod
    def errors(self) -> Errors: ...

    @abc.abstractmethod
    def statuses(self) -> list[str]:
        """One from `_status` for each of the family's parameters."""

    @abc.abstractmethod
    def findings(self) -> list[Finding]: ...


@dataclasses.dataclass(frozen=True)
class Estimator(abc.ABC):
    """A value of ``method=``. Its fields are its settings, and are saved with a fit."""

    name: ClassVar[str]
    #: Whether it censors at the thresholds. If not, it needs complete rows and limits of its own.
    _censors: ClassVar[bool] = True
    #: Whether its terms overlap, so that the information is not the variance of the score.
    _composite: ClassVar[bool] = False
    #: Whether what it maximises is a likelihood, which can be compared and profiled.
    _has_likelihood: ClassVar[bool] = True
    #: Whether it models whole rows as max-stable, rather than exceedances as GP.
    _max_stable: ClassVar[bool] = False

    @abc.abstractmethod
    def _estimate(self, problem: Problem) -> Solution: ...

    @classmethod
    def _start_together(cls, problems: Sequence[Problem]) -> list[Callable[[], Solution]]:
        """Do the work that many problems can share, and give what finishes each of them."""
        return [lambda p=problem: p.method._estimate(p) for problem in problems]  # type: ignore[misc]

    @classmethod
    def _default(cls, rate: float, dim: int) -> Self:
        """The estimator that its name stands for, at this exceedance rate."""
        return cls()

    def _check(self, dim: int) -> None:
        """Refuse what is impossible with this many columns."""
        return

    def _check_family(self, family: Dependence) -> None:
        """Refuse a family that it cannot estimate."""
        return

    def _reach(self) -> float:
        """The largest tail probability whose own value it may need."""
        return 0.0

    def _margin_weight(self, dim: int) -> int:
        """How often each exceedance's marginal density counts in its likelihood."""
        return int(self._censors)

    def _findings(self, dependence: Dependence) -> list[Finding]:
        """What is known to be wrong with it near this estimate."""
        return []
