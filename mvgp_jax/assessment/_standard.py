"""Taking the covariates' effects out of a column, and putting them back.

The regressions only map each value to its like at the mean covariates (Eastoe and Tawn 2009). The
tail of those standard values is then assessed as any other, so no one law or threshold is trusted.
"""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..covariates import ColumnModel, Covariates
from ..margins import GP, FittedMargin, Margin, gp


@dataclasses.dataclass(frozen=True, eq=False)
class StandardMap:
    """Between levels in some rows and standard values, both as draws × rows × points."""

    column: ColumnModel
    mean: FittedMargin  # with the mean parameters of the fitted rows
    coefficients: NDArray
    covariates: Covariates

    @cached_property
    def _own(self) -> dict[str, NDArray]:
        found = self.column.parameters(self.coefficients, self.covariates)
        return {name: own[..., None] for name, own in found.items()}

    @cached_property
    def margin(self) -> Margin:
        return self.column.margin(self.coefficients, self.covariates)

    @property
    def _is_tail(self) -> bool:
        return self.column.kind.law is GP

    @property
    def _origin(self) -> NDArray:
        return self._own["threshold" if self._is_tail else "location"]

    @cached_property
    def _frame(self) -> tuple[Any, Any]:
        """The standard value of each row's threshold or location, and the scale there."""
        *location, scale, shape = self.mean.parameters
        if location:
            return location[0], scale
        log_ratio = np.log(self._own["rate"] / self.mean.rate)
        return self.from_log_tail(np.log(self._own["rate"])), scale * np.exp(-shape * log_ratio)

    def from_log_tail(self, log_p: Any) -> NDArray:
        return self.mean.threshold + gp.excess(
            log_p - np.log(self.mean.rate), *self.mean.parameters
        )

    def _reshaped(self, reduced: NDArray, forwards: bool) -> NDArray:
        """A constant shape leaves the map straight, and so imposes no endpoint."""
        if not self.column.designs["shape"].terms:
            return reduced
        old, new = (self._own["shape"], self.mean.parameters[-1])[:: 1 if forwards else -1]
        return gp.excess(gp.log_survival(reduced, 1.0, old), 1.0, new)

    def standard(self, levels: Any) -> NDArray:
        start, scale = self._frame
        reduced = (levels - self._origin) / self._own["scale"]
        found = start + scale * self._reshaped(reduced, True)
        if self._is_tail and len(low := np.flatnonzero((reduced < 0).any(axis=(0, 1)))):
            body = self.from_log_tail(self.margin.log_tail(np.asarray(levels)[..., low]))
            found[..., low] = np.where(reduced[..., low] < 0, body, found[..., low])
        return found

    def level(self, standard: Any) -> NDArray:
        start, scale = self._frame
        reduced = (standard - start) / scale
        found = self._origin + self._own["scale"] * self._reshaped(reduced, False)
        if self._is_tail and reduced.min() < 0:
            log_p = gp.log_survival(standard - self.mean.threshold, *self.mean.parameters)
            body = self.margin.level(np.minimum(log_p + np.log(self.mean.rate), 0.0))
            return np.where(reduced < 0, body, found)
        return found


@dataclasses.dataclass(frozen=True, eq=False)
class StandardisedDraws:
    """Draws of the law of the standard values, each with its own draw of the map."""

    base: Margin
    column: ColumnModel
    mean: FittedMargin
    coefficients: NDArray

    def at(self, covariates: Covariates) -> Margin:
        return _Mapped(
            self.base, StandardMap(self.column, self.mean, self.coefficients, covariates)
        )

    def draw(self, index: int) -> "StandardisedDraws":
        own = self.coefficients[[index]]
        return StandardisedDraws(self.base.draw(index), self.column, self.mean, own)


class _Mapped(Margin):
    def __init__(self, base: Margin, mapping: StandardMap) -> None:
        self.base, self.mapping = base, mapping
        self.threshold, self.rate = mapping.margin.threshold, mapping.margin.rate

    def _by_base(self, method: Any, values: Any) -> NDArray:
        values = np.broadcast_to(values, (len(self.mapping.coefficients), *np.shape(values)[1:]))
        return method(values.reshape(len(values), -1)).reshape(values.shape)

    def log_tail(self, levels: Any) -> NDArray:
        return self._by_base(self.base.log_tail, self.mapping.standard(levels))

    def level(self, log_p: Any) -> NDArray:
        return self.mapping.level(self._by_base(self.base.level, log_p))

    def draw(self, index: int) -> Margin:
        raise NotImplementedError("take the draw before the rows")

    @property
    def is_whole(self) -> bool:
        return True

    @property
    def heaviness(self) -> Any:
        return np.reshape(self.base.heaviness, (-1, 1, 1))
