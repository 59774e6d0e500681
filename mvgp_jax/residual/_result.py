"""What `residual.fit` returns."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..data import Table
from ..findings import AnswerWarning, Finding
from ..margins import Margins, ParetoTail
from ..numerics.confidence import checked_confidence, optional_confidence
from ..numerics.directions import checked_rays
from ..resampling import Scheme, progress_bar
from ..results import Report, Result, number
from ..risk import Estimate, Event, Joint, Replicates, known_per_year, to_return_period
from ..saving import Saved
from . import _curves, _events
from ._diagnostics import RayDiagnostics, diagnose
from ._rays import GRID
from ._scores import Scores
from ._tail import RayTail

# Replicates are kept for the next question while they hold no more values than this.
_KEPT_VALUES = 4_000_000

Columns = tuple[int, ...]
#: A quantity of the rays through the data, or through a replicate.
Statistic = Callable[[RayTail], Any]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ResidualFit(Result):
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
    _resampling: Scheme
    _findings: tuple[Finding, ...]
    _method: str = "ray"
    _kept: dict[Columns, list[Scores | None]] = dataclasses.field(default_factory=dict)

    _kind = "residual"

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self._findings

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the table that was fitted."""
        return self._scores.table.to_frame()

    @property
    def converged(self) -> bool:
        """Whether the fit of every margin converged."""
        return not self._scores.unconverged

    @property
    def params(self) -> pd.Series:
        """The margins' parameters, labelled like ``scale[wave]``."""
        margins = self._margins
        labels = margins.labels(self.columns)
        return pd.Series(margins.labelled(margins.parameters), labels, np.float64, copy=True)

    def adf(self, omega: ArrayLike, *, columns: Sequence[Any] | None = None) -> NDArray:
        """The angular dependence function λ(ω): 1 under independence, ``max ω`` under dependence.

        For two columns, ``omega`` holds weights of the first, in any shape. For more, its last
        axis has a weight for each column, and they sum to 1.
        """
        chosen = self._positions(columns)
        rays = checked_rays(omega, len(chosen))
        return self._estimate(_adf_on(rays, chosen), chosen)[0].reshape(rays.shape[:-1])[()]

    def adf_band(
        self, omega: ArrayLike, *, columns: Sequence[Any] | None = None, confidence: float = 0.95
    ) -> tuple[NDArray, NDArray]:
        """The lower and upper pointwise limits of `adf`."""
        chosen = self._positions(columns)
        rays = checked_rays(omega, len(chosen))
        limits = self._estimate(_adf_on(rays, chosen), chosen, checked_confidence(confidence))[1:]
        lower, upper = limits.reshape(2, *rays.shape[:-1])
        return lower, upper

    def eta(
        self, *, columns: Sequence[Any] | None = None, confidence: float | None = 0.95
    ) -> Estimate:
        """``η = 1 / (d λ(1/d, …, 1/d))``: 1 under tail dependence, ``1/d`` under independence."""
        chosen = self._positions(columns)
        adf, confidence = (
            _adf_on(np.full(len(chosen), 1 / len(chosen)), chosen),
            optional_confidence(confidence),
        )
        eta = self._estimate(lambda tail: 1 / (len(chosen) * adf(tail)[0]), chosen, confidence)
        return Estimate(*eta.tolist())

    def probability(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        method: str = "ray",
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The chance that one row exceeds ``levels``, which maps any of the columns to values.

        Args:
            event: ``"all"``, ``"any"`` or a least number of those columns.
            method: ``"ray"``; ``"ledford-tawn"``, which extrapolates along the diagonal only; or
                ``"heffernan-tawn"``, a regression on the column with the rarest level, for
                positively associated data. The last two can find no rows to count, and then warn
                that their estimate is zero.
            given: As in `Fit.probability`.
            confidence: The interval's coverage. None skips the bootstrap and leaves NaN limits.
        """
        if not isinstance(method, str) or method not in _events.ESTIMATORS:
            raise ValueError(f"method must be one of {list(_events.ESTIMATORS)}, got {method!r}")
        chosen = dataclasses.replace(self, _method=method)
        return Result.probability(chosen, levels, event, given=given, at=at, confidence=confidence)

    def return_period(
        self,
        levels: Any,
        event: str | int = "all",
        *,
        method: str = "ray",
        given: Any = None,
        at: Any = None,
        confidence: float | None = 0.95,
    ) -> Estimate:
        """The mean number of years between rows with the event of `probability`."""
        per_year = known_per_year(self.per_year)
        probability = self.probability(
            levels, event, method=method, given=given, at=at, confidence=confidence
        )
        return to_return_period(probability, per_year)

    def return_curve(self, p: float, *, columns: Sequence[Any] | None = None) -> pd.DataFrame:
        """Pairs of levels that one row exceeds together with probability ``p``, on 101 rays.

        For a return period of T years, ``p = 1 / (T · per_year)``.
        """
        pair = self._pair(p, columns)
        return self._curve_frame(self._estimate(_curve_at(p, pair), pair)[0], pair)

    def return_curve_band(
        self, p: float, *, columns: Sequence[Any] | None = None, confidence: float = 0.95
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The inner and outer limits of `return_curve`, pointwise at fixed angles."""
        pair, confidence = self._pair(p, columns), checked_confidence(confidence)
        curve = _curve_at(p, pair)
        polar = _curves.Polar(self._estimate(curve, pair)[0])
        reaches = self._uncertainty.values(_of_model(lambda tail: polar.reach(curve(tail))), pair)
        reach = np.full((2, len(GRID)), np.nan)
        if len(reaches):
            reach = self._uncertainty.limits(reaches, np.ones(len(GRID)), confidence)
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
            form = "one number, the first column's weight" if dim == 2 else f"{dim} weights"
            raise ValueError(f"omega must be a single ray here, as {form}; got {omega!r}")
        self._estimate(_adf_on(ray, chosen), chosen)
        return diagnose(self._tail(self._scores).rays(chosen), ray)

    def bootstrap(
        self, n: int, seed: int = 0, block: int | str | None = None, *, progress: bool = True
    ) -> "ResidualFit":
        """This fit, with its intervals from ``n`` replicates in blocks of rows, or of a duration.

        A block should span a cluster of extremes; 1 resamples single rows, and None keeps the
        present length. Replicates are drawn when an interval is asked for.
        """
        resampling = self._resampling.changed(self._table, n, seed, block, progress)
        return dataclasses.replace(self, _resampling=resampling, _kept={})

    @property
    def _table(self) -> Table:
        return self._scores.table

    @property
    def _margins(self) -> Margins:
        return self._scores.margins

    @cached_property
    def _uncertainty(self) -> Replicates:
        return Replicates(self._tail(self._scores).joint, self._refits)

    def _explain_zero(
        self, model: Joint, event: Event, confidence: float | None
    ) -> tuple[Finding, float]:
        log_p = model.log_tails(event.columns, event.levels)[0, 0]
        if not (
            one_row := self._tail(self._scores).chance(event.columns, log_p, event.least).one_row
        ):
            return super()._explain_zero(model, event, confidence)
        message = (
            f"method={self._method!r} found no rows to count: its estimate of 0 is an empty count, "
            "not an impossible event; use method='ray'"
        )
        poisson_limit = -math.log((1 - (confidence or 0)) / 2) * one_row
        return AnswerWarning("empty-count", message), min(poisson_limit, 1.0)

    def _record(self) -> dict[str, Any]:
        settings = {"quantile": self.quantile, "repair": self.repair, "smooth": self.smooth}
        return {
            "tail_model": {"kind": "rays", **settings},
            "summary": {"unconverged": self._scores.unconverged},
            "uncertainty": {"kind": "replicates", **self._resampling._asdict()},
        }

    @classmethod
    def _from_record(cls, saved: Saved) -> "ResidualFit":
        scores = Scores(saved.table, saved.margins, saved["summary"]["unconverged"])
        model, resampling = saved["tail_model"], map(saved["uncertainty"].get, Scheme._fields)
        settings = (model["quantile"], model["repair"], model["smooth"])
        return cls(scores, *settings, Scheme(*resampling), saved.findings())

    def _report(self) -> Report:
        table, margins, resampling = self._scores.table, self._scores.margins, self._resampling
        parts = {"threshold": self.thresholds.to_numpy()} if margins.kind is ParetoTail else {}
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
            f"{table.n} rows, {margins.kind.name} margins",
            *self._tails(),
        ]
        return Report(
            heading, ("", "observed", *parts, ""), rows, [eta, resampling.describe(), *self.notes]
        )

    def _positions(self, columns: Sequence[Any] | None) -> Columns:
        table = self._scores.table
        if columns is None:
            return tuple(range(table.dim))
        names = columns if np.ndim(columns) == 1 else [columns]
        chosen = tuple(table.position(name, "columns") for name in names)
        if len(chosen) < 2 or len(set(chosen)) < len(chosen):
            raise ValueError(f"columns must list two or more different columns, got {columns!r}")
        return chosen

    def _tail(self, scores: Scores, positions: Columns | None = None) -> RayTail:
        positions = positions or tuple(range(scores.table.dim))
        return RayTail(scores, positions, self.quantile, self.repair, self.smooth, self._method)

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
        if self._margins[0].reach > -math.inf and float(p) < rarest:
            raise ValueError(
                f"p = {p:g} is past the record, where margins='empirical' stops ({rarest:.3g}); "
                "use margins='gp'"
            )
        return pair

    def _curve_frame(self, points: NDArray, pair: Columns) -> pd.DataFrame:
        names = [self.columns[j] for j in pair]
        return pd.DataFrame(
            points * self._table.signs[list(pair)],
            index=pd.Index(GRID, name="omega", copy=True),
            columns=names,
        )

    def _estimate(
        self, statistic: Statistic, columns: Columns, confidence: float | None = None
    ) -> NDArray:
        return self._uncertainty.estimate(_of_model(statistic), columns, confidence)

    def _refits(self, columns: Columns) -> Iterator[Joint | None]:
        block, n, seed, progress = self._resampling
        keep, seen = n * len(columns) * self._table.n <= _KEPT_VALUES, []
        with progress_bar(n, "bootstrap", progress) as bar:
            for scores in self._kept.get(columns) or self._scores.replicates(
                columns, n, seed, block
            ):
                if keep:
                    seen.append(scores)
                yield None if scores is None else self._tail(scores, columns).joint
                bar.update()
        if keep:
            self._kept.clear()
            self._kept[columns] = seen


def _of_model(statistic: Statistic) -> Callable[[Any], NDArray]:
    return lambda model: np.asarray(statistic(model.tail))[None]


def _adf_on(rays: NDArray, columns: Columns) -> Statistic:
    return lambda tail: tail.rays(columns).adf(rays.reshape(-1, rays.shape[-1]))


def _curve_at(p: float, pair: Columns) -> Statistic:
    return lambda tail: _curves.curve(tail.scores, tail.own(pair), tail.rays(pair), p)
