"""The regressions of all the columns together, and their coefficients as users see them."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..margins import GP, LEAST_SHAPE, Margins
from ._column import ColumnDraws, ColumnModel, from_link, modelled_log_tail
from ._design import Design
from ._plan import Plan
from ._values import Covariates

_ORDER = ("threshold", "rate", "location", "scale", "shape")
_FLOORS = {"scale": 0.0, "shape": LEAST_SHAPE}


class Shown(NamedTuple):
    """One parameter of one column, and where its coefficients are among those of all columns."""

    name: str
    label: str
    design: Design
    places: slice


@dataclasses.dataclass(frozen=True, eq=False)
class MarginModels:
    table: Table
    plan: Plan
    columns: tuple[ColumnModel, ...]

    @cached_property
    def estimate(self) -> NDArray:
        return np.concatenate([column.estimate for column in self.columns])

    @cached_property
    def free(self) -> NDArray:
        return np.concatenate([column.free for column in self.columns])

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.cumsum([len(column.estimate) for column in self.columns]).tolist()
        return [
            slice(end - len(c.estimate), end) for c, end in zip(self.columns, ends, strict=True)
        ]

    def draws(self, coefficients: NDArray) -> list[ColumnDraws]:
        parts = zip(self.columns, self.slices, strict=True)
        return [ColumnDraws(column, coefficients[:, own]) for column, own in parts]

    def shown(self) -> Iterator[Shown]:
        for name in _ORDER:
            for title, column, own in zip(
                self.table.columns, self.columns, self.slices, strict=True
            ):
                if name in column.shown():
                    part = column.slices[name]
                    places = slice(own.start + part.start, own.start + part.stop)
                    yield Shown(name, f"{name}[{title}]", column.designs[name], places)

    @cached_property
    def labels(self) -> list[str]:
        return [label for own in self.shown() for label in own.design.labelled(own.label)]

    @cached_property
    def places(self) -> NDArray:
        """The coefficient that goes with each of the `labels`."""
        every = np.arange(len(self.estimate))
        return np.concatenate([every[:0], *(every[own.places] for own in self.shown())])

    @property
    def floors(self) -> NDArray:
        """The least value of each of the `labels`."""
        own = [
            (-np.inf if s.design.terms else _FLOORS.get(s.name, -np.inf), s) for s in self.shown()
        ]
        return np.array([floor for floor, shown in own for _ in range(shown.design.size)])

    def labelled(self, coefficients: NDArray) -> NDArray:
        """A constant parameter on its own scale, and one that varies on that of its link."""
        parts = [coefficients[..., :0]]
        for name, _, design, places in self.shown():
            own = coefficients[..., places]
            parts.append(own @ design.to_units.T if design.terms else from_link(name, own))
        return np.concatenate(parts, axis=-1)

    def at(self, covariates: Covariates, coefficients: NDArray) -> dict[str, NDArray]:
        found = [
            column.parameters(coefficients[own], covariates)
            for column, own in zip(self.columns, self.slices, strict=True)
        ]
        return {
            f"{name}[{title}]": own[name]
            for name in ("threshold", "rate", *self.columns[0].kind.names)
            for title, own in zip(self.table.columns, found, strict=True)
        }

    @cached_property
    def summary(self) -> Margins:
        """Margins with the mean parameters of the rows."""

        def mean(column: ColumnModel, name: str) -> float:
            own = column.fitted[name][self.plan.observed]
            return float(own.mean() if np.ptp(own) else own[0])

        return Margins(
            column.kind(
                column.ordered,
                mean(column, "threshold"),
                mean(column, "rate"),
                np.array(
                    [mean(column, n) for n in column.kind.law.names] if column.kind.law else []
                ),
            )
            for column in self.columns
        )

    @cached_property
    def rough_residuals(self) -> tuple[Table, NDArray]:
        """Residuals that are right in their extremes alone, and their thresholds."""
        if self.columns[0].kind.law is None:
            return self.table, self.summary.thresholds
        values = np.empty(self.table.values.shape, order="F")
        for j, column in enumerate(self.columns):
            own = column.fitted
            values[:, j] = np.minimum(-modelled_log_tail(own, np.nan_to_num(column.values)), 700.0)
            if column.kind.law is GP:
                below = np.minimum(column.values - own["threshold"], 0.0) / own["scale"]
                below -= 1e-9 + np.log(np.maximum(own["rate"], self.summary.rates[j]))
                values[:, j] = np.where(column.exceeds, values[:, j], below)
        values[np.isnan(self.table.values)] = np.nan
        table = Table(values, self.table.columns, self.table.index, self.table.per_year)
        return table, -np.log(self.summary.rates)
