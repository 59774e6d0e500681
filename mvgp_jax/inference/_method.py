"""What a method of estimation is, and the three that censor at the thresholds."""

import abc
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dependence import Dependence
from ..likelihoods import Censored, LedfordTawn, Likelihood, Pairwise, check_bivariate
from ..numerics.arrays import power_of_two
from ._margin_fit import MarginFit
from ._objective import Rows
from ._sample import Sample, unique_rows
from ._steps import Steps

if TYPE_CHECKING:
    from ._search import Optimum


class Selection(NamedTuple):
    """The units of a sample that a method uses, ready for its likelihood."""

    likelihood: Likelihood
    units: NDArray
    rows: Rows
    n_used: int  # rows of the table that count as extreme


#: Maximises a selection's likelihood for a method, from a starting family.
Solver = Callable[["Method", Selection, Dependence], Steps["Optimum"]]


@dataclasses.dataclass(frozen=True)
class Method(abc.ABC):
    name: ClassVar[str]
    #: Whether it censors at the thresholds, and so includes the margins' density.
    _censors: ClassVar[bool] = True
    #: Whether its terms overlap, so that the information is not the variance of the score.
    _composite: ClassVar[bool] = False
    #: Whether its density is divided by its mass, so that the mass itself cannot be seen.
    _normalised: ClassVar[bool] = False
    #: Whether a joint fit reports its errors given the exceedance rates, as its authors do.
    _holds_rates: ClassVar[bool] = False
    #: Whether it models whole rows as max-stable, rather than exceedances as GP.
    _max_stable: ClassVar[bool] = False

    @abc.abstractmethod
    def _select(self, margin_fit: MarginFit) -> Selection: ...

    def _check(self, dim: int) -> None:
        """Refuse what is impossible with this many columns."""
        return

    def _reach(self) -> float:
        """The largest tail probability whose own value the method may need."""
        return 0.0

    def _margin_weight(self, dim: int) -> int:
        """How often each exceedance's marginal density counts."""
        return int(self._censors)

    def _estimate(
        self, margin_fit: MarginFit, start: Dependence, solve: Solver
    ) -> Steps["Optimum"]:
        return (yield from solve(self, self._select(margin_fit), start))

    def _flux(self, rows: Rows, scores: NDArray) -> Any:
        """How the total score changes, as rows enter and leave, with each log tail probability."""
        return None

    def _notes(self, dependence: Dependence) -> list[str]:
        return []


def _censored_rows(margin_fit: MarginFit, count: int, group: NDArray | None = None) -> Rows:
    sample, units = margin_fit.sample, slice(count)
    log_p = margin_fit.log_p(units, sample.exceeds[units])
    groups = np.zeros(count, np.int32) if group is None else group.astype(np.int32)
    return Rows(log_p, sample.exceeds[units], sample.observed[units], groups, sample.weight[units])


def _patterns(sample: Sample) -> tuple[NDArray, NDArray]:
    """The extreme rows' patterns of observed columns, padded to a few sizes, and each row's."""
    patterns, which, _ = unique_rows(sample.observed[: sample.n_extreme])
    if sample.table.n_observed.min() == sample.table.n:
        return patterns, which
    possible = 2 ** min(sample.table.dim, 30) - 1
    size = min(possible, max(power_of_two(len(patterns)), 16))
    return patterns[np.minimum(np.arange(size), len(patterns) - 1)], which


class CensoredMethod(Method):
    name = "censored"

    def _select(self, margin_fit: MarginFit) -> Selection:
        count = margin_fit.sample.n_extreme
        patterns, which = _patterns(margin_fit.sample)
        rows = _censored_rows(margin_fit, count, which)
        return Selection(Censored(patterns), np.arange(count), rows, count)


class LedfordTawnMethod(Method):
    name = "ledford-tawn"
    _holds_rates = True
    _max_stable = True

    def _check(self, dim: int) -> None:
        check_bivariate(dim)

    def _select(self, margin_fit: MarginFit) -> Selection:
        count = len(margin_fit.sample.weight)
        rows = _censored_rows(margin_fit, count)
        return Selection(LedfordTawn(), np.arange(count), rows, margin_fit.sample.n_extreme)


class PairwiseMethod(Method):
    name = "pairwise"
    _composite = True

    def _margin_weight(self, dim: int) -> int:
        return dim - 1

    def _select(self, margin_fit: MarginFit) -> Selection:
        count = margin_fit.sample.n_extreme
        return Selection(Pairwise(), np.arange(count), _censored_rows(margin_fit, count), count)
