"""The margins that ``margins=`` names. Each is the upper tail of a column of data."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..numerics.logspace import safe_log
from ._contract import Lower, Margin
from ._laws import GEV, GP, Law
from ._short_tail import predictive_log_tail
from .ranks import ranks_within


@dataclasses.dataclass(frozen=True, eq=False)
class FittedMargin(Margin):
    """A margin made of ranks, of a parametric law, or of ranks below a law."""

    ordered: NDArray  # the column's observed values, increasing
    threshold: float
    rate: Any
    parameters: NDArray  # the law's, along the last axis
    shape_is_fixed: bool = False

    name: ClassVar[str]
    law: ClassVar[Law | None] = None
    #: The first so many of the law's parameters, which users see. The rest are zero.
    names: ClassVar[tuple[str, ...]] = ()
    #: Whether the rate is counted in the data. If not, it follows from the margin itself.
    counts_rate: ClassVar[bool] = False
    #: With fewer exceedances, an estimate would be noise.
    least_exceedances: ClassVar[int] = 5

    @classmethod
    def of(
        cls, ordered: NDArray, threshold: float, parameters: NDArray, shape_is_fixed: bool = False
    ) -> Self:
        """The margin with the rate that goes with these."""
        margin = cls(
            ordered, threshold, cls.rough_rate(ordered, threshold), parameters, shape_is_fixed
        )
        if cls.counts_rate:
            return margin
        return dataclasses.replace(margin, rate=np.exp(margin.log_tail(threshold)))

    @classmethod
    def rough_rate(cls, ordered: NDArray, threshold: float) -> float:
        """The rate, as far as it is known before any law is fitted."""
        return (len(ordered) - np.searchsorted(ordered, threshold, "right")) / (len(ordered) + 1)

    @classmethod
    def is_estimated(cls) -> bool:
        return cls.counts_rate or cls.law is not None

    @classmethod
    def needs_every_value(cls) -> bool:
        """Whether its law is fitted to the values below the threshold too."""
        return cls.law is not None and not cls.counts_rate

    def draw(self, index: int) -> Self:
        return dataclasses.replace(
            self, rate=self.rate[index, 0], parameters=self.parameters[index, 0]
        )

    def cautious_log_tail(self, level: float) -> float:
        if self.law is None or self.shape_is_fixed or not self.threshold < level < np.inf:
            return super().cautious_log_tail(level)
        predictive = predictive_log_tail(self.law, self.modelled, level - self.origin)
        return max(super().cautious_log_tail(level), float(self.log_share + predictive))

    def is_counted(self, levels: Any) -> Any:
        """Whether the tail probability at ``levels`` comes from counting."""
        return np.zeros(np.shape(levels), bool)

    def log_tail_observed(self, values: NDArray) -> NDArray:
        """`log_tail` for values of the data. Where they are counted, ties share a rank."""
        return self.log_tail(values)

    @property
    def origin(self) -> float:
        """The level that the law measures from."""
        return 0.0

    @property
    def log_share(self) -> Any:
        """The log of the share of the values that the law describes."""
        return 0.0

    @property
    def modelled(self) -> NDArray:
        """Those values, from the `origin`."""
        return self.ordered

    def law_log_tail(self, levels: Any, parameters: NDArray | None = None) -> NDArray:
        """The law's own log survival at ``levels``: for a GP, given an exceedance."""
        assert self.law is not None
        chosen = self.parameters if parameters is None else parameters
        return self.law.log_survival(levels - self.origin, *_by_name(chosen))

    @property
    def is_whole(self) -> bool:
        return not self.counts_rate

    @property
    def heaviness(self) -> Any:
        return self.parameters[..., -1] if self.law else -np.inf


def _by_name(parameters: NDArray) -> list[NDArray]:
    return [parameters[..., k] for k in range(parameters.shape[-1])]


class Ranks(FittedMargin):
    """The empirical law, over n + 1. It gives no level beyond the record."""

    name = "empirical"
    counts_rate = True

    def is_counted(self, levels: Any) -> Any:
        return np.ones(np.shape(levels), bool)

    def log_tail(self, levels: Any) -> NDArray:
        log_p = self._counted(levels)
        return np.minimum(log_p + self._count_error(log_p), 0.0)

    def log_tail_observed(self, values: NDArray) -> NDArray:
        size = len(self.ordered) + 1
        return safe_log((size - ranks_within(self.ordered, values)) / size)

    def level(self, log_p: Any) -> NDArray:
        first = self.ordered[np.searchsorted(self.ordered, self.threshold, side="right")]
        counted = self._counted_level(log_p)
        exceeds = log_p < np.log(self.rate)
        return np.where(exceeds, np.maximum(counted, first), np.minimum(counted, self.threshold))

    @property
    def reach(self) -> float:
        return -float(np.log(len(self.ordered) + 1))

    def error_ratio(self, log_p: Any) -> Any:
        """The standard deviation of a counted log tail probability, over that of the log rate."""
        with np.errstate(over="ignore"):
            return np.sqrt(np.expm1(-log_p) / np.expm1(-self._counted(self.threshold)))

    def _counted(self, levels: Any) -> NDArray:
        above = len(self.ordered) - np.searchsorted(self.ordered, levels, side="right")
        return safe_log(above / (len(self.ordered) + 1))

    def _counted_level(self, log_p: Any) -> NDArray:
        size = len(self.ordered)
        position = -np.expm1(log_p - self._count_error(log_p)) * (size + 1)
        position = np.clip(position - 1, 0, size - 1)
        below = np.minimum(position.astype(int), size - 2)
        low, high = self.ordered[below], self.ordered[below + 1]
        return low + (position - below) * (high - low)

    def _count_error(self, log_p: Any) -> Any:
        """In a draw, a count at any level errs along with the rate, but by its own amount."""
        error = np.log(self.rate) - self._counted(self.threshold)
        if not np.any(error):
            return error
        return error * self.error_ratio(np.clip(log_p, -np.log(len(self.ordered) + 1), 0.0))


class ParetoTail(Ranks):
    """Ranks up to the threshold, and a generalized Pareto law above it."""

    name = "gp"
    law = GP
    names = GP.names
    least_exceedances = 10

    def is_counted(self, levels: Any) -> Any:
        return np.less(levels, self.threshold)

    def log_tail(self, levels: Any) -> NDArray:
        return self._spliced(np.asarray(levels, np.float64), super().log_tail)

    def log_tail_observed(self, values: NDArray) -> NDArray:
        return self._spliced(values, super().log_tail_observed)

    def level(self, log_p: Any) -> NDArray:
        relative = log_p - self.log_share
        above = self.threshold + GP.inverse(np.minimum(relative, 0.0), *_by_name(self.parameters))
        if np.all(relative < 0):
            return above
        return np.where(relative < 0, above, np.minimum(self._counted_level(log_p), self.threshold))

    def log_density(self, levels: Any) -> NDArray:
        above = GP.log_density(levels - self.threshold, *_by_name(self.parameters))
        if not np.any(self.is_counted(levels)):
            return self.log_share + above
        return np.where(
            self.is_counted(levels), super().log_density(levels), self.log_share + above
        )

    @property
    def reach(self) -> float:
        return -np.inf

    @property
    def origin(self) -> float:
        return self.threshold

    @property
    def log_share(self) -> Any:
        return np.log(self.rate)

    @property
    def modelled(self) -> NDArray:
        first = np.searchsorted(self.ordered, self.threshold, side="right")
        return self.ordered[first:] - self.threshold

    def _spliced(self, levels: NDArray, counted: Any) -> NDArray:
        above, modelled = levels > self.threshold, self.log_share + self.law_log_tail(levels)
        return modelled if above.all() else np.where(above, modelled, counted(levels))


class Maxima(FittedMargin):
    """A generalized extreme value law for the whole column."""

    name = "gev"
    law = GEV
    names = GEV.names

    def log_tail(self, levels: Any) -> NDArray:
        return self.law_log_tail(np.asarray(levels, np.float64))

    def level(self, log_p: Any) -> NDArray:
        return GEV.inverse(log_p, *_by_name(self.parameters))

    def log_density(self, levels: Any) -> NDArray:
        return GEV.log_density(levels, *_by_name(self.parameters))


class GumbelMaxima(Maxima):
    name = "gumbel"
    names = GEV.names[:-1]


class Uniform(FittedMargin):
    """A column that is known to be uniform on (0, 1), or on (−1, 0) once it is negated."""

    name = "uniform"

    @classmethod
    def rough_rate(cls, ordered: NDArray, threshold: float) -> float:
        return float(threshold > 0) - threshold

    def log_tail(self, levels: Any) -> NDArray:
        log_p = safe_log(np.clip(self._top - np.asarray(levels, np.float64), 0.0, 1.0))
        return log_p + np.zeros(np.shape(self.rate))

    def level(self, log_p: Any) -> NDArray:
        return (-np.expm1(log_p) if self._top else -np.exp(log_p)) + np.zeros(np.shape(self.rate))

    @property
    def _top(self) -> float:
        return float(self.threshold > 0)


KINDS: dict[str, type[FittedMargin]] = {
    kind.name: kind for kind in (ParetoTail, Ranks, GumbelMaxima, Maxima, Uniform)
}


def margin_kind(name: Any) -> type[FittedMargin]:
    if not isinstance(name, str) or name not in KINDS:
        raise ValueError(f"margins must be one of {list(KINDS)}, got {name!r}")
    return KINDS[name]


class Margins(tuple[FittedMargin, ...]):
    """A margin of one kind for each column of a table."""

    @property
    def kind(self) -> type[FittedMargin]:
        return type(self[0])

    @property
    def thresholds(self) -> NDArray:
        return np.array([margin.threshold for margin in self])

    @property
    def rates(self) -> NDArray:
        return np.array([margin.rate for margin in self])

    @property
    def parameters(self) -> NDArray:
        """Columns × the law's parameters."""
        return np.array([margin.parameters for margin in self])

    def labels(self, columns: Sequence[str]) -> list[str]:
        return [f"{name}[{column}]" for name in self.kind.names for column in columns]

    def labelled(self, parameters: NDArray) -> NDArray:
        """`parameters`, or draws of them, in the order of `labels`."""
        shown = parameters[..., : len(self.kind.names)]
        return shown.swapaxes(-1, -2).reshape(*parameters.shape[:-2], len(self) * shown.shape[-1])

    def with_parameters(self, parameters: NDArray) -> "Margins":
        parts = zip(self, parameters, strict=True)
        return Margins(dataclasses.replace(margin, parameters=own) for margin, own in parts)

    def with_draws(self, parameters: NDArray, rates: NDArray) -> "Margins":
        """A batch, from draws × `parameters` and draws × `rates`."""
        return Margins(
            dataclasses.replace(margin, rate=rates[:, [j]], parameters=parameters[:, [j]])
            for j, margin in enumerate(self)
        )

    def facing(self, signs: NDArray) -> tuple[Margin, ...]:
        """The margins of the user's own numbers, if columns were negated by ``signs``."""
        parts = zip(self, signs, strict=True)
        return tuple(margin if sign > 0 else Lower(margin) for margin, sign in parts)
