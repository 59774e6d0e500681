"""The arguments of a copula fit, checked, and the likelihood that they lead to."""

import dataclasses
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks, copulas, saving
from ...data import Table, as_table
from ...findings import Finding, ModelWarning
from ...inference import MarginFit, Objective, Rows, Sample, fit_margins
from ...margins import Ranks, average_ranks
from ...models import CopulaTail
from ...resampling import block_rows
from ...risk import Joint
from ._likelihood import CopulaLikelihood, CopulaSpace

BY_NAME: dict[str, type[copulas.OneParameter]] = {
    "clayton": copulas.Clayton,
    "gumbel": copulas.Gumbel,
    "frank": copulas.Frank,
    "joe": copulas.Joe,
    "ali-mikhail-haq": copulas.AliMikhailHaq,
}
_FEWEST_ROWS = 10
_TAIL_PROBABILITY = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class CopulaProblem:
    table: Table  # with the columns of a lower corner negated, as for any lower tail
    start: copulas.Archimedean
    tail: str | None  # the copula's corner that is fitted; None for all of it
    quantile: float | None
    block: int

    @classmethod
    def of(cls, data: Any, model: Any, tail: Any, quantile: Any, block: Any) -> "CopulaProblem":
        table = as_table(data, quiet=True)
        if isinstance(tail, Mapping):
            table, tail = table.oriented(tail), "upper"
            if isinstance(quantile, numbers.Real) and len(table.lower) == table.dim:
                quantile = max(float(quantile), 1 - float(quantile))
        elif tail is not None or quantile is not None:
            tail = "upper" if tail is None or copulas.is_upper(tail) else "lower"
            table = table.oriented(tail)
        if tail and quantile is None:
            quantile = _TAIL_PROBABILITY if tail == "lower" else 1 - _TAIL_PROBABILITY
        if tail and not (isinstance(quantile, numbers.Real) and 0 < float(quantile) < 1):
            raise ValueError(f"quantile must be one number between 0 and 1, got {quantile!r}")
        start, level = _starting_copula(model, table), None if tail is None else float(quantile)
        problem = cls(table, start, tail, level, block_rows(table, block))
        if problem.n_exceedances < _FEWEST_ROWS:
            where = f" in the {tail} tail; widen it with quantile" if tail else ""
            raise ValueError(
                f"a fit needs at least {_FEWEST_ROWS} rows with two or more values, but there are "
                f"{problem.n_exceedances}{where}"
            )
        return problem

    @cached_property
    def space(self) -> CopulaSpace:
        return CopulaSpace.of(self.start)

    @cached_property
    def u(self) -> NDArray:
        """The copula's arguments: average ranks over n + 1, with NaN for missing values."""
        values = -self.table.values if self.tail == "lower" else self.table.values
        return average_ranks(values) / (self.table.n_observed + 1)

    @cached_property
    def margin_fit(self) -> MarginFit:
        values = self.table.values
        least = np.nextafter(np.nanmin(values, axis=0), -np.inf)
        censored = np.where(self._exceeds(self.u), np.nan, values)
        thresholds = np.fmax(np.fmax.reduce(censored, axis=0), least)
        return fit_margins(Sample.of(self.table, thresholds, merge_quiet=True), Ranks)

    @cached_property
    def units(self) -> NDArray:
        """Those of the sample that say something about dependence."""
        return np.flatnonzero(self.margin_fit.sample.observed.sum(axis=1) >= 2)

    @cached_property
    def used(self) -> NDArray:
        """Whether each row of the table does."""
        return np.sum(~np.isnan(self.u), axis=1) >= 2

    @property
    def n_exceedances(self) -> int:
        return int(np.sum(self.used & self._exceeds(self.u).any(axis=1)))

    @cached_property
    def objective(self) -> Objective:
        sample, level = self.margin_fit.sample, self.quantile or 0.5
        merged = np.where(sample.observed[len(sample.source) :], level, np.nan)
        u = np.concatenate([self.u[sample.source], merged])[self.units]
        rates = np.full(self.table.dim, level if self.tail == "lower" else 1 - level)
        rows = self.rows(u, sample.weight[self.units])
        return Objective.of(self.space, CopulaLikelihood(self.tail == "lower"), rows, rates, 0)

    def rows(self, u: NDArray, weight: NDArray) -> Rows:
        exceeds = self._exceeds(u)
        log_p = np.where(exceeds, np.log(u) if self.tail == "lower" else np.log1p(-u), 0.0)
        return Rows(log_p, exceeds, ~np.isnan(u), np.zeros(len(u), np.int32), weight)

    def models(self, entries: NDArray) -> Joint:
        """Those with draws × parameters of ``entries``. The ranks are taken as they are."""
        margins, count = self.margin_fit.margins, len(entries)
        if count > 1:
            rates = np.tile(margins.rates, (count, 1))
            margins = margins.with_draws(np.zeros((*rates.shape, 0)), rates)
        tail = CopulaTail(self.space, entries, self.tail == "lower")
        return Joint(margins.facing(self.table.signs), tail)

    def findings(self) -> list[Finding]:
        table = self.table
        thresholds = table.thresholds(1 - _TAIL_PROBABILITY, None, 0.0) if self.block == 1 else None
        found = checks.any_fit(table, thresholds, self.quantile if self.tail == "upper" else None)
        if self.tail == "lower" and self.quantile and self.quantile > 0.5:
            message = (
                f"quantile={self.quantile:g} treats the lower {self.quantile:.0%} of the values as "
                f"extreme. For a copula's lower tail, use quantile={1 - self.quantile:g}."
            )
            found.append(ModelWarning("low-quantile", message))
        return found

    def heading(self) -> str:
        part = f"{self.tail} tail, censored at the {self.quantile:g} quantile" if self.tail else ""
        name, dim = type(self.start).__name__, self.table.dim
        return f"{name} copula of {dim} columns, on ranks, {part or 'whole distribution'}"

    def record(self) -> dict[str, Any]:
        model = {"kind": "copula", "family": saving.family_record(self.start), "tail": self.tail}
        estimator = {"kind": "ranks", "quantile": self.quantile, "block": self.block}
        return {"tail_model": model, "estimator": estimator}

    @classmethod
    def from_record(cls, saved: saving.Saved) -> "CopulaProblem":
        model, estimator = saved["tail_model"], saved["estimator"]
        start = saved.family(model["family"])
        return cls(saved.table, start, model["tail"], estimator["quantile"], estimator["block"])

    def _exceeds(self, u: NDArray) -> NDArray:
        if self.quantile is None:
            return ~np.isnan(u)
        return u < self.quantile if self.tail == "lower" else u > self.quantile


def check_columns(copula: copulas.Archimedean, table: Table) -> None:
    if copula.dim != table.dim:
        raise ValueError(f"the copula has {copula.dim} columns but data has {table.dim}")


def _starting_copula(model: Any, table: Table) -> copulas.Archimedean:
    if isinstance(model, str) and model in BY_NAME:
        return BY_NAME[model](BY_NAME[model]._start, table.dim)
    if not isinstance(model, copulas.Archimedean):
        raise ValueError(
            f"model must be one of {list(BY_NAME)} or an Archimedean copula such as "
            f"Gumbel(2.0, {table.dim}); got {model!r}"
        )
    check_columns(model, table)
    if not model.constraints:
        raise ValueError(
            f"{type(model).__name__} has no parameter to fit; name its parameters in `constraints`"
        )
    return model
