"""The covariates that a question is asked at: frozen values, a table, or the fitted rows."""

import dataclasses
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import YEAR, parse_calendar_block
from ..findings import AnswerWarning, Finding
from ._align import covariate_frame, dates_of, periods_of
from ._plan import Plan
from ._values import SEASON, TIME, Covariates, as_text, as_values, from_dates, is_missing, is_text

# A row that stands for more of a year than this is averaged over the seasons.
_WHOLE_SEASONS = 0.3
_SEASON_POINTS, _MOST_ROWS = 48, 200_000
# Of its range, by which a covariate may pass the fitted values without a warning.
_SLACK = 0.002
_GOLDEN = (5**0.5 - 1) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """Rows of covariates to average over, whose weights sum to 1."""

    covariates: Covariates
    weight: NDArray

    @classmethod
    def of(cls, covariates: Covariates, weight: NDArray | None = None) -> "Scenario":
        """With each distinct row once, in an order that does not depend on the order given."""
        weight = np.ones(covariates.n) if weight is None else weight
        codes = [np.unique(own, return_inverse=True)[1] for own in covariates.values.values()]
        order = np.lexsort(codes) if codes else np.arange(covariates.n)
        changes = np.diff(np.reshape(codes, (-1, covariates.n))[:, order], axis=1).any(axis=0)
        starts = np.flatnonzero(np.append(True, changes))
        sums = np.add.reduceat(weight[order], starts)
        return cls(covariates.take(order[starts][sums > 0]), sums[sums > 0] / sums.sum())

    def take(self, rows: NDArray, weight: NDArray) -> "Scenario":
        return Scenario(self.covariates.take(rows), weight / weight.sum())


def scenario_at(at: Any, plan: Plan) -> Scenario:
    """Covariates that a mapping leaves out keep the values of the fitted rows."""
    fitted = plan.fitted
    if at is None:
        return Scenario.of(fitted)
    frozen = isinstance(at, Mapping | pd.Series) and not any(np.ndim(x) for _, x in at.items())
    if not frozen:
        return _from_table(covariate_frame(at, "at"), plan, "at")
    given = {str(name): value for name, value in at.items() if str(name) not in plan.unused}
    if unknown := [name for name in given if name not in fitted.values]:
        raise ValueError(
            f"at names {unknown[0]!r}, which is in no term of this fit; its covariates are "
            f"{list(fitted.values)}"
        )
    rest = Scenario.of(fitted.only(name for name in fitted.values if name not in given))
    seasons = _seasons(given.pop(SEASON)) if SEASON in given and SEASON in plan.dated else None
    values = rest.covariates.values | {
        name: np.repeat(_frozen(name, value, fitted.values[name]), rest.covariates.n)
        for name, value in given.items()
    }
    covariates = Covariates(values, rest.covariates.n)
    if seasons is None:
        return Scenario.of(covariates.only(fitted.values), rest.weight)
    return _across_seasons(covariates, rest.weight, seasons)


def _frozen(name: str, value: Any, fitted: NDArray) -> NDArray:
    if is_text(fitted):
        return as_text(np.array([value], object))
    if isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value)):
        return np.array([float(value)])
    if name != TIME:
        raise ValueError(f"at must give a number for covariate {name!r}, got {value!r}")
    # Any other spelling leaves the order of day and month to a guess.
    if pd.isna(date := pd.to_datetime(value, errors="coerce", format="ISO8601")):
        raise ValueError(f"at must give a year or a date like 2020-06-30 for 'time', got {value!r}")
    return from_dates(pd.DatetimeIndex([date]))[TIME]


def _seasons(value: Any) -> NDArray:
    if isinstance(value, numbers.Real) and 0 <= float(value) <= 1:
        return np.array([float(value)])
    block = parse_calendar_block(value)
    if block is None or block.first_month is None or block.every != 12:
        raise ValueError(
            "at must give the season as a fraction of the year from 0 to 1, or as months such as "
            f"'Mar' or 'Jun-Aug'; got {value!r}"
        )
    days = pd.date_range("2001-01-01", "2001-12-31")
    return from_dates(days[(days.month - 1 - block.first_month) % 12 < block.length])[SEASON]


def _across_seasons(covariates: Covariates, weight: NDArray, seasons: NDArray) -> Scenario:
    """Each row at several of these seasons. With very many rows, each takes a few of its own."""
    count = int(np.clip(_MOST_ROWS // covariates.n, 1, min(_SEASON_POINTS, len(seasons))))
    offset = np.arange(covariates.n)[:, None] * (count < _SEASON_POINTS) * _GOLDEN + 0.5
    places = ((np.arange(count) + offset % 1) / count * len(seasons)).astype(int)
    repeated = covariates.take(np.repeat(np.arange(covariates.n), count))
    values = repeated.values | {SEASON: np.sort(seasons)[places.ravel()]}
    return Scenario.of(Covariates(dict(sorted(values.items())), repeated.n), weight.repeat(count))


def years_a_row(frame: pd.DataFrame, time_is_years: bool) -> NDArray | None:
    """How long each row of a table stands for, if it has dates, years or a `TIME`."""
    if (dates := dates_of(frame)) is not None and len(dates) > 1:
        if dates.has_duplicates or dates.hasnans:
            return None
        starts, ends = periods_of(dates.sort_values().tz_localize(None))
        return ((ends - starts) / YEAR.asm8)[dates.argsort().argsort()]
    if dates is not None and not isinstance(frame.index, pd.DatetimeIndex):
        return np.ones(1)
    timed = time_is_years and TIME in frame and frame[TIME].dtype.kind in "fiu"
    if timed and frame[TIME].nunique() == len(frame) > 1:
        return np.full(len(frame), np.median(np.diff(np.sort(frame[TIME]))))
    return None


def _from_table(frame: pd.DataFrame, plan: Plan, argument: str) -> Scenario:
    fitted, dates, lengths = plan.fitted, dates_of(frame), years_a_row(frame, plan.time_is_years)
    values = {} if dates is None else from_dates(dates)
    if dates is None and lengths is not None:
        values[SEASON] = frame[TIME].to_numpy(float) % 1
    if lengths is not None and np.median(lengths) > _WHOLE_SEASONS:
        values.pop(SEASON)
    values = {name: own for name, own in values.items() if name in plan.dated}
    values |= {name: as_values(name, frame[name]) for name in fitted.values if name in frame}
    for name in fitted.values:
        if name not in values and not (name == SEASON and name in plan.dated):
            raise ValueError(
                f"{argument} lacks the covariate {name!r}; a table needs all of "
                f"{list(fitted.values)}, and its dates can give 'time' and 'season'"
            )
        if name in values and is_missing(values[name]).any():
            raise ValueError(f"{argument} has missing values of covariate {name!r}")
    covariates = Covariates({k: values[k] for k in fitted.values if k in values}, len(frame))
    if SEASON in fitted.values and SEASON not in values:
        return _across_seasons(covariates, np.ones(len(frame)), fitted.values[SEASON])
    return Scenario.of(covariates)


def scenario_over(frame: pd.DataFrame, plan: Plan, regular: bool) -> Scenario:
    """A design life. Unless the fitted rows are ``regular``, it has events in their seasons."""
    scenario, fitted = _from_table(frame, plan, "over"), plan.fitted
    if regular or SEASON not in plan.dated:
        return scenario
    ours, theirs = (
        (own.values[SEASON] * 12).astype(int) % 12 for own in (fitted, scenario.covariates)
    )
    shares = np.bincount(theirs, scenario.weight, 12)
    if not shares.all():
        return scenario
    weight = scenario.weight * np.bincount(ours, minlength=12)[theirs] / shares[theirs]
    return Scenario.of(scenario.covariates, weight)


def outside_range(scenario: Scenario, plan: Plan) -> Iterator[Finding]:
    for name, own in plan.fitted.values.items():
        asked = scenario.covariates.values[name]
        if name in plan.unbounded or is_text(own) or is_text(asked):
            continue
        low, high = own.min(), own.max()
        distance = np.maximum(low - asked, asked - high)
        if distance.max() > _SLACK * (high - low):
            yield AnswerWarning(
                "outside-range",
                f"Covariate {name!r} is {asked[distance.argmax()]:.6g}, outside the range "
                f"{low:.6g} to {high:.6g} that was fitted. The answer assumes that its effect "
                "goes on as it was fitted, and the interval does not allow for that being wrong.",
            )
