"""What `residual.fit` returns."""

import dataclasses
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..inference._report import Report, number
from ..numerics.arrays import check_count
from ..numerics.confidence import checked_confidence
from ..numerics.directions import checked_rays
from ..risk import Estimate, known_per_year, parse_event, refuse_past_record, to_return_period
from . import _curves, _events
from ._diagnostics import RayDiagnostics, diagnose
from ._percentiles import percentile_limits
from ._rays import GRID, Rays, TooFewRows, check_rows
from ._scores import Scores

_FEWEST_REPLICATES = 20
_FEWEST_BLOCKS = 10
# Replicates are kept for the next question while they hold no more values than this.
_KEPT_VALUES = 4_000_000

Columns = tuple[int, ...]
#: A quantity computed from these columns of the data or of a replicate.
Statistic = Callable[[Scores, Columns], Any]


class Resampling(NamedTuple):
    block: int
    n: int = 200
    seed: int = 0
    progress: bool = True


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ResidualFit:
    """Margins and rays fitted to a table. It is immutable.

    Intervals come from 200 bootstrap replicates that refit the margins too: of single rows, or of
    blocks of ``n^(1/3)`` rows if the data have dates. `bootstrap` changes that. They cover
    sampling error, not the bias of extrapolation. ``columns`` picks columns by name, in any order.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> flood = {"flat_brook": 4_000, "trenton": 200_000}
    >>> round(mvgp.residual.fit(weekly).return_period(flood, confidence=None).value)
    99
    """

    _scores: Scores
    quantile: float
    repair: bool
    smooth: bool
    _resampling: Resampling
    _kept: dict[Columns, list[Scores | None]] = dataclasses.field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the data's columns."""
        return self._scores.table.columns

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the table that was fitted."""
        return self._scores.table.to_frame()

    @property
    def per_year(self) -> float | None:
        """Rows in a year, if known."""
        return self._scores.table.per_year

    @property
    def converged(self) -> bool:
        """Whether the fit of every margin converged."""
        return not self._scores.unconverged

    @property
    def params(self) -> pd.Series:
        """The margins' parameters, labelled like ``scale[wave]``."""
        margins = self._scores.margins
        values = {
            f"{name}[{column}]": margins.parameters[j, i]
            for i, name in enumerate(margins.kind.names)
            for j, column in enumerate(self.columns)
        }
        return pd.Series(values, dtype=np.float64)

    def adf(self, omega: ArrayLike, *, columns: Sequence[Any] | None = None) -> NDArray:
        """The angular dependence function λ(ω): 1 under independence, ``max ω`` under dependence.

        For two columns, ``omega`` holds weights of the first, in any shape. For more, its last
        axis has a weight for each column, and they sum to 1.
        """
        chosen = self._positions(columns)
        rays = checked_rays(omega, len(chosen))
        return self._estimate(self._adf_on(rays), chosen).reshape(rays.shape[:-1])[()]

    def adf_band(
        self, omega: ArrayLike, *, columns: Sequence[Any] | None = None, confidence: float = 0.95
    ) -> tuple[NDArray, NDArray]:
        """The lower and upper pointwise limits of `adf`."""
        chosen = self._positions(columns)
        rays = checked_rays(omega, len(chosen))
        statistic = self._adf_on(rays)
        limits = self._limits(statistic, chosen, self._estimate(statistic, chosen), confidence)
        lower, upper = limits.reshape(2, *rays.shape[:-1])
        return lower, upper

    def eta(
        self, *, columns: Sequence[Any] | None = None, confidence: float | None = 0.95
    ) -> Estimate:
        """``η = 1 / (d λ(1/d, …, 1/d))``: 1 under tail dependence, ``1/d`` under independence."""
        chosen = self._positions(columns)
        adf = self._adf_on(np.full(len(chosen), 1 / len(chosen)))
        return self._interval(lambda *data: 1 / (len(chosen) * adf(*data)[0]), chosen, confidence)

    def probability(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        method: str = "ray",
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The chance that one row exceeds ``levels``, which maps any of the columns to values.

        Args:
            event: ``"all"``, ``"any"`` or a least number of those columns.
            method: ``"ray"``; ``"ledford-tawn"``, which extrapolates along the diagonal only; or
                ``"heffernan-tawn"``, a regression on the column with the rarest level, for
                positively associated data. The last two can find no rows to count, and then warn
                that their estimate is zero.
            confidence: The interval's coverage. None skips the bootstrap and leaves NaN limits.
        """
        question = parse_event(self._scores.table, levels, event)
        if not isinstance(method, str) or method not in _events.ESTIMATORS:
            raise ValueError(f"method must be one of {list(_events.ESTIMATORS)}, got {method!r}")
        _events.check_size(len(question.columns), question.least)
        refuse_past_record(self._scores.table, self._scores.margins, question)

        def chance(scores: Scores, columns: Columns) -> _events.Chance:
            return _events.at_least(
                question.least,
                scores.corner(columns, question.levels),
                lambda subset: self._rays(scores, tuple(columns[i] for i in subset)),
                _events.ESTIMATORS[method],
            )

        estimate = self._interval(lambda *data: chance(*data).value, question.columns, confidence)
        if estimate.value == 0 and (one_row := chance(self._scores, question.columns).one_row):
            warnings.warn(
                f"method={method!r} found no rows to count: its estimate of 0 is an empty count, "
                "not an impossible event; use method='ray'",
                stacklevel=2,
            )
            if confidence is not None:
                poisson_limit = -math.log((1 - confidence) / 2) * one_row
                estimate = estimate._replace(upper=min(max(estimate.upper, poisson_limit), 1.0))
        return estimate

    def return_period(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        method: str = "ray",
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The mean number of years between rows with the event of `probability`."""
        per_year = known_per_year(self.per_year)
        probability = self.probability(levels, event, method=method, confidence=confidence)
        return to_return_period(probability, per_year)

    def return_curve(self, p: float, *, columns: Sequence[Any] | None = None) -> pd.DataFrame:
        """Pairs of levels that one row exceeds together with probability ``p``, on 101 rays.

        For a return period of T years, ``p = 1 / (T · per_year)``.
        """
        pair = self._pair(p, columns)
        return self._curve_frame(self._estimate(self._curve_at(p), pair), pair)

    def return_curve_band(
        self, p: float, *, columns: Sequence[Any] | None = None, confidence: float = 0.95
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The inner and outer limits of `return_curve`, pointwise at fixed angles."""
        pair, curve = self._pair(p, columns), self._curve_at(p)
        polar = _curves.Polar(self._estimate(curve, pair))
        reach = self._limits(lambda *data: polar.reach(curve(*data)), pair, 1.0, confidence)
        inner, outer = (self._curve_frame(polar.scaled(limit), pair) for limit in reach)
        return inner, outer

    def diagnostics(
        self, omega: ArrayLike | None = None, *, columns: Sequence[Any] | None = None
    ) -> RayDiagnostics:
        """Checks of one ray, given as in `adf`; by default the diagonal."""
        chosen = self._positions(columns)
        dim = len(chosen)
        ray = np.full(dim, 1 / dim) if omega is None else checked_rays(omega, dim)
        if ray.ndim > 1:
            raise ValueError(f"omega must be a single ray here, got {omega!r}")
        self._estimate(self._adf_on(ray), chosen)
        return diagnose(self._rays(self._scores, chosen), ray)

    def bootstrap(
        self, n: int, seed: int = 0, block: int | None = None, *, progress: bool = True
    ) -> "ResidualFit":
        """This fit, with its intervals from ``n`` replicates in blocks of ``block`` rows.

        A block should span a cluster of extremes; 1 resamples single rows, and None keeps the
        present length. Replicates are drawn when an interval is asked for.
        """
        length = self._resampling.block if block is None else check_count(block, "block")
        if block is not None and length * _FEWEST_BLOCKS > self._scores.table.n:
            raise ValueError(
                f"block={block} leaves fewer than {_FEWEST_BLOCKS} blocks in "
                f"{self._scores.table.n} rows; use a shorter one"
            )
        count = check_count(n, "n", least=_FEWEST_REPLICATES)
        resampling = Resampling(length, count, check_count(seed, "seed", least=0), progress)
        return dataclasses.replace(self, _resampling=resampling, _kept={})

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _report(self) -> Report:
        table, margins, resampling = self._scores.table, self._scores.margins, self._resampling
        parts = {"threshold": margins.thresholds} if margins.kind.above_threshold else {}
        parts |= dict(zip(margins.kind.names, margins.parameters.T, strict=False))
        rows = [
            (
                name,
                str(table.n_observed[j]),
                *(number(part[j]) for part in parts.values()),
                "NOT CONVERGED" * (name in self._scores.unconverged),
            )
            for j, name in enumerate(self.columns)
        ]
        try:
            eta = f"η = {self.eta(confidence=None).value:.3f}, where tail dependence gives 1 and "
            eta += f"independence {1 / table.dim:.3g}."
        except ValueError as error:
            eta = f"η is unknown: {error}."
        heading = [
            f"Extrapolation along rays, above their {self.quantile:g} quantile",
            f"{table.n} rows, {margins.name} margins",
        ]
        how = f"Intervals use {resampling.n} bootstrap replicates, block length {resampling.block}."
        return Report(heading, ("", "observed", *parts, ""), rows, [eta, how])

    def _positions(self, columns: Sequence[Any] | None) -> Columns:
        table = self._scores.table
        if columns is None:
            return tuple(range(table.dim))
        names = columns if np.ndim(columns) == 1 else [columns]
        chosen = tuple(table.position(name, "columns") for name in names)
        if len(chosen) < 2 or len(set(chosen)) < len(chosen):
            raise ValueError(f"columns must list two or more different columns, got {columns!r}")
        return chosen

    def _rays(self, scores: Scores, columns: Columns) -> Rays:
        complete = scores.complete(columns)
        check_rows([scores.table.columns[j] for j in columns], complete.shape[1], self.quantile)
        return Rays(complete, self.quantile, self.repair, self.smooth)

    def _adf_on(self, rays: NDArray) -> Statistic:
        flat = rays.reshape(-1, rays.shape[-1])
        return lambda scores, columns: self._rays(scores, columns).adf(flat)

    def _curve_at(self, p: float) -> Statistic:
        return lambda scores, pair: _curves.curve(scores, pair, self._rays(scores, pair), p)

    def _pair(self, p: Any, columns: Sequence[Any] | None) -> Columns:
        pair = self._positions(columns)
        if len(pair) != 2:
            raise ValueError(
                f"a return curve is for two columns; pick them: columns={list(self.columns[:2])}"
            )
        if not isinstance(p, numbers.Real) or not 0 < float(p) < round(1 - self.quantile, 12):
            raise ValueError(
                f"p must be a probability for one row, below 1 − quantile = {1 - self.quantile:g}; "
                f"got {p!r}"
            )
        rarest = 1 / (self._scores.table.n_observed[list(pair)].min() + 1)
        kind = self._scores.margins.kind
        if kind.ranks and kind.law is None and float(p) < rarest:
            raise ValueError(
                f"p = {p:g} is past the record, where margins='empirical' stops ({rarest:.3g}); "
                "use margins='gp'"
            )
        return pair

    def _curve_frame(self, points: NDArray, pair: Columns) -> pd.DataFrame:
        names = [self.columns[j] for j in pair]
        return pd.DataFrame(points, index=pd.Index(GRID, name="omega", copy=True), columns=names)

    def _estimate(self, statistic: Statistic, columns: Columns) -> NDArray:
        value = np.asarray(statistic(self._scores, columns))
        if np.isnan(value).any():
            raise ValueError(
                f"ties among the largest values of {[self.columns[j] for j in columns]} leave a "
                "ray without excesses; lower the quantile"
            )
        return value

    def _interval(self, statistic: Statistic, columns: Columns, confidence: Any) -> Estimate:
        value = float(self._estimate(statistic, columns))
        if confidence is None:
            return Estimate(value, math.nan, math.nan)
        return Estimate(value, *self._limits(statistic, columns, value, confidence).tolist())

    def _limits(self, statistic: Statistic, columns: Columns, value: Any, confidence: Any) -> Any:
        tail = (1 - checked_confidence(confidence)) / 2
        draws = []
        for replicate in self._replicates(columns):
            try:
                draw = statistic(replicate, tuple(range(len(columns)))) if replicate else math.nan
            except TooFewRows:
                continue
            if not np.isnan(draw).any():
                draws.append(draw)
        if failed := self._resampling.n - len(draws):
            warnings.warn(
                f"{failed} of {self._resampling.n} bootstrap replicates failed and are left out "
                "of the interval; lower the quantile to give them more exceedances",
                stacklevel=4,
            )
        if not draws:
            return np.full((2, *np.shape(statistic(self._scores, columns))), np.nan)
        return percentile_limits(np.array(draws), value, tail)

    def _replicates(self, columns: Columns) -> Iterable[Scores | None]:
        from tqdm import tqdm  # slow to import

        block, n, seed, progress = self._resampling
        kept = self._kept.get(columns)
        source = self._scores.replicates(columns, n, seed, block) if kept is None else kept
        keep, seen = n * len(columns) * self._scores.table.n <= _KEPT_VALUES, []
        for replicate in tqdm(source, "bootstrap", n, leave=False, delay=2, disable=not progress):
            if keep:
                seen.append(replicate)
            yield replicate
        if keep:
            self._kept.clear()
            self._kept[columns] = seen
