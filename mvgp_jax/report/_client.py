"""An assessment as one page for a reader without statistics."""

import dataclasses
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import plot
from ..data import Table
from ..findings import Finding, warn
from ..resampling import progress_bar
from ..results import questions
from ..risk import Event, contradicted, counts_along_ray, parse_event
from ._html import figure, paragraph, table, write_page

YEARS = (10, 50, 100)
_MOST_PAIRS, _MOST_DATES = 3, 6
_DESIGN_LIFE = 50
# A count this unlikely, on one side and shared among the columns, speaks against a margin.
_SIGNIFICANCE = 0.01


def write_client_report(
    path: str | os.PathLike[str],
    result: Any,
    levels: Any,
    event: str | int,
    source: str = "",
    notes: Sequence[str] = (),
    years: Sequence[float] = YEARS,
) -> None:
    """``notes`` are warnings from before the assessment, such as those of reading its files."""
    asked = None
    if levels is not None:
        asked, shape = parse_event(result._table, levels, event)
        if shape:
            raise ValueError("a report marks one event, so give one level for each column")
    page = _Page(result, levels, event, asked, sorted(years))
    warnings_first = [paragraph(note, "warning") for note in (*notes, *result.notes)]
    sections = [page.introduction(), *warnings_first, *page.verdict_in_brief()]
    sections += [
        *page.answer(),
        *page.levels(),
        *page.contours(),
        *page.verdict(),
        *page.decisions(),
    ]
    write_page(path, f"Joint extremes: {source}" if source else "Joint extremes", sections)


def _rounded(value: float) -> str:
    """To three significant digits, which is more than any of these numbers is known to."""
    if not np.isfinite(value):
        return "no limit"
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _period(value: float) -> str:
    """A tenth of a year would claim too much of a period that runs to decades."""
    return _rounded(round(value) if 10 <= value < 100 else value)


def _with_range(value: float, lower: float, upper: float) -> str:
    return f"{_rounded(value)}\n({_rounded(lower)} to {_rounded(upper)})"


def _with_progress(pairs: list[list[str]]) -> Iterator[list[str]]:
    with progress_bar(len(pairs), "report", True) as bar:
        for pair in pairs:
            yield pair
            bar.update()


def _listed(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


@dataclasses.dataclass(frozen=True, eq=False)
class _Page:
    result: Any
    asked_levels: Any
    asked_count: str | int
    asked: Event | None
    years: Sequence[float]

    @property
    def data(self) -> Table:
        return self.result._table

    @cached_property
    def context(self) -> questions.Context:
        return self.result._context.with_time_base()

    @property
    def unit(self) -> str:
        return "year" if self.data.per_year else "row"

    @cached_property
    def periods(self) -> list[float]:
        """Without a time base they count rows, and so are longer."""
        return [years * (1 if self.data.per_year else 100) for years in self.years]

    @cached_property
    def return_levels(self) -> pd.DataFrame | ValueError:
        try:
            return questions.return_level(self.context, self.periods, None, 0.95)
        except ValueError as error:
            return error

    @cached_property
    def pairs(self) -> list[list[str]]:
        """Neighbouring columns of the event, or else of each group."""
        names = self.data.columns
        groups = [group for group in self.result.groups if len(group) > 1] or [names]
        if self.asked and len(self.asked.columns) > 1:
            groups = [[names[j] for j in self.asked.columns]]
        pairs = [[group[i], group[i + 1]] for group in groups for i in range(len(group) - 1)]
        return pairs[:_MOST_PAIRS]

    def name(self, column: int) -> str:
        unit = self.data.units[column] if self.data.units else ""
        return self.data.columns[column] + f" ({unit})" * bool(unit)

    def introduction(self) -> str:
        data, span = self.data, ""
        if isinstance(data.index, pd.DatetimeIndex):
            span = f" from {data.index.min():%Y} to {data.index.max():%Y}"
        names = _listed(data.columns) if data.dim <= 8 else f"{data.dim} series"
        pace = f", about {data.per_year:.3g} a year" if data.per_year else ""
        timing = (
            "A 100-year level is passed once in 100 years on average, which is a chance of about "
            "1% in any one year."
            if data.per_year
            else "The data do not say how many rows make a year, so periods are counted in rows."
        )
        return paragraph(
            f"How often {names} reach extreme levels, alone and together, judged from {data.n:,} "
            f"observations{span}{pace}. “Together” means within one observation, which may cover "
            f"a whole storm or flood. {timing} Each estimate has a range in brackets, which is "
            "meant to hold the true value 19 times in 20. All of it supposes that the future is "
            "like the record."
        )

    def answer(self) -> Iterator[str]:
        if (asked := self.asked) is None:
            return
        with warnings.catch_warnings(record=True, action="always") as caught:
            chance = self.result.probability(self.asked_levels, self.asked_count)
        found = [each.message for each in caught if isinstance(each.message, Finding)]
        warn(*found)
        sides = np.where(self.data.signs[list(asked.columns)] > 0, "above", "below")
        sides[list(asked.short)] = "below"
        parts = zip(asked.columns, sides, asked.levels[0], strict=True)
        conditions = [f"{self.name(j)} {side} {level:,.10g}" for j, side, level in parts]
        count = {1: "At least one of", len(conditions): "All of"}.get(
            asked.least, f"At least {asked.least} of"
        )
        rows = self.data.per_year or 1.0
        with np.errstate(divide="ignore"):
            period, longest, shortest = 1 / (np.array(chance) * rows)
        ends = f"{_period(shortest)} to {_period(longest)}"
        lines = [f"About once in {_period(period)} {self.unit}s ({ends})."]
        if self.data.per_year:
            shares = 100 * (1 - (1 - np.array(chance)) ** (rows * _DESIGN_LIFE))
            lines.append(
                f"The chance that it happens in the next {_DESIGN_LIFE} years is "
                f"{shares[0]:.2g}% ({shares[1]:.2g}% to {shares[2]:.2g}%).".replace("1e+02", "100")
            )
        yield "<h2>The event asked about</h2>"
        yield paragraph(f"{count} these together: {'; '.join(conditions)}.")
        yield from (paragraph(str(finding), "warning") for finding in found)
        yield paragraph("\n".join([*lines, self.occurrences(asked)]), "answer")

    def occurrences(self, asked: Event) -> str:
        data = self.data
        rows = data.values * data.signs
        happened = asked.holds(rows, data.signs)
        happened &= ~np.isnan(rows[:, [asked.columns[i] for i in asked.short]]).any(axis=1)
        length = f"{data.n / (data.per_year or 1):,.0f} {self.unit}s of the record"
        if not (count := int(happened.sum())):
            return f"It did not happen in the {length}."
        when = ""
        if isinstance(data.index, pd.DatetimeIndex) and count <= _MOST_DATES:
            when = ": " + _listed([f"{time:%B %Y}" for time in data.index[happened].sort_values()])
        return f"It happened {'once' if count == 1 else f'{count:,} times'} in the {length}{when}."

    def levels(self) -> Iterator[str]:
        yield "<h2>Each series by itself</h2>"
        if isinstance(found := self.return_levels, ValueError):
            yield paragraph(f"Not given: {found}", "warning")
            return
        yield from (paragraph(text, "warning") for text in self.doubted_margins)
        values = found.to_numpy().reshape(len(found), 3, -1)
        header = ["", *(f"{period:,g}-{self.unit} level" for period in self.periods)]
        header.append("most extreme seen")
        yield table(
            header,
            (
                [
                    self.name(j) + " (low values)" * (j in self.data.lower),
                    *(_with_range(*own[:, j]) for own in values),
                    _rounded(self.data.signs[j] * self.data.sorted_columns[j][-1]),
                ]
                for j in range(self.data.dim)
            ),
        )

    def contours(self) -> Iterator[str]:
        yield "<h2>Two series together</h2>"
        yield paragraph(
            "Each dot is an observation. Any point on a line is a pair of levels that are passed "
            f"together once in that many {self.unit}s, and the shading is the line's range. The "
            "diamond is the design event: the likeliest point of the outermost line. The dotted "
            "lines mark where the extremes begin."
        )
        if self.asked and len(self.asked.columns) > 2:
            yield paragraph(
                "The star shows just two of the levels asked about, so the lines do not give the "
                "period of the whole event."
            )
        for pair in _with_progress(self.pairs):
            yield from (
                paragraph(str(found), "warning") for found in self.contradictions[tuple(pair)]
            )
            try:
                events = [
                    questions.design_event(self.context, t, pair, "and", 0.95) for t in self.periods
                ]
            except ValueError as error:
                yield paragraph(f"Not given for {_listed(pair)}: {error}", "warning")
                continue
            yield figure(f"{_listed(pair)}.", lambda p=pair, e=events[-1]: self.picture(p, e))  # type: ignore[misc]
            yield table(
                ["design event", *(self.name(self.data.columns.index(name)) for name in pair)],
                (
                    [f"{period:,g}-{self.unit}"]
                    + [_with_range(e[n], e.attrs["lower"][n], e.attrs["upper"][n]) for n in pair]
                    for period, e in zip(self.periods, events, strict=True)
                ),
            )

    def picture(self, pair: list[str], design: pd.Series) -> Any:
        ax = plot.return_contours(self.result, self.periods, columns=pair)
        ax.figure.set_size_inches(8.5, 5.0)  # type: ignore[union-attr]
        marks = [("design event", design.to_numpy(), "D", 7)]
        positions = [self.data.columns.index(name) for name in pair]
        if self.asked and set(positions) <= set(self.asked.columns):
            point = self.asked.levels[0, [self.asked.columns.index(j) for j in positions]]
            marks.append(("asked about", point, "*", 15))
        for name, point, marker, size in marks:
            ax.plot(
                *point, marker, color="black", markersize=size, mec="white", label=name, zorder=5
            )
            ax.update_datalim([point * 1.05])
        ax.autoscale(True)
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(title="Both passed once in", fontsize="small", title_fontsize="small", **beside)
        return ax.figure

    def diagonal(self, pair: list[str]) -> Event:
        """The pair's event at which both are equally rare."""
        columns = tuple(sorted(map(self.data.columns.index, pair)))
        log_p = np.log([self.context.chance_in_a_row(self.periods[-1])])
        return Event(columns, np.hstack([self.context.centre.level(j, log_p) for j in columns]), 2)

    @cached_property
    def contradictions(self) -> dict[tuple[str, ...], list[Finding]]:
        model = self.context.uncertainty.predictive
        return {
            tuple(pair): contradicted(self.data, model, self.diagonal(pair)) for pair in self.pairs
        }

    @cached_property
    def marginal_counts(self) -> NDArray:
        """Columns × the expected and the observed rows beyond the commonest of the levels."""
        if isinstance(self.return_levels, ValueError):
            return np.zeros((0, 2))
        levels = self.return_levels.to_numpy()[0, : self.data.dim] * self.data.signs
        expected = self.data.n_observed * self.context.chance_in_a_row(self.periods[0])
        return np.column_stack([expected, np.sum(self.data.values > levels, axis=0)])

    @cached_property
    def doubted_margins(self) -> list[str]:
        from scipy.stats import poisson  # slow to import

        return [
            f"The {self.periods[0]:,g}-{self.unit} level of {name} was passed {seen:.0f} times, "
            f"where about {due:.0f} are expected, so treat its levels with caution."
            for name, (due, seen) in zip(self.data.columns, self.marginal_counts, strict=False)
            if min(poisson.cdf(seen, due), poisson.sf(seen - 1, due))
            < _SIGNIFICANCE / self.data.dim
        ]

    def verdict_in_brief(self) -> Iterator[str]:
        doubts = self.doubted_margins + [f for own in self.contradictions.values() for f in own]
        if self.asked and self.asked.is_plain and len(self.asked.columns) > 1:
            doubts += contradicted(self.data, self.context.uncertainty.predictive, self.asked)
        if doubts:
            yield paragraph(
                "Verdict: in places the model and the record disagree by more than chance "
                "explains. Each such place is marked before the numbers that it affects.",
                "warning",
            )
        else:
            yield paragraph(
                "Verdict: wherever the record is long enough to test the model, the two agree "
                "as well as chance allows. Beyond the record nothing can test it, so plan on "
                "the ranges and not only on the single numbers.",
                "answer",
            )

    def verdict(self) -> Iterator[str]:
        yield "<h2>The model against the record</h2>"
        yield paragraph(
            "How many times the model expects each of these in the record, and how many there were."
        )
        rows = [
            (
                f"{name} beyond its {self.periods[0]:,g}-{self.unit} level",
                f"{due:.1f}",
                f"{seen:.0f}",
            )
            for name, (due, seen) in zip(self.data.columns, self.marginal_counts, strict=False)
        ]
        events = [self.diagonal(pair) for pair in self.pairs]
        if self.asked and self.asked.is_plain and self.asked.least == len(self.asked.columns) > 2:
            events.append(self.asked)
        for event in events:
            counts = counts_along_ray(self.data, self.context.uncertainty.predictive, event)
            for step in range(0, len(counts.expected), 2)[:2]:
                levels = zip(event.columns, counts.levels[step], strict=True)
                label = _listed([f"{self.data.columns[j]} beyond {_rounded(x)}" for j, x in levels])
                rows.append((label, f"{counts.expected[step]:.1f}", str(counts.observed[step])))
        yield table(["", "expected", "seen"], rows)

    def decisions(self) -> Iterator[str]:
        yield "<h2>What was decided</h2>"
        yield paragraph("The choices behind these numbers, for whoever reviews them.")
        yield table(["topic", "choice", "why"], self.result.decisions.itertuples(), "words")
