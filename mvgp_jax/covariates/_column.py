"""One column's margin, with each of its parameters a function of the covariates."""

import dataclasses
import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..margins import GEV, GP, FittedMargin, Margin, MovingTail
from ..numerics.arrays import namespace
from ._body import Body
from ._design import Design
from ._values import Covariates

#: A value is an exceedance if it is this many deviations above its threshold. A quantile regression
#: passes through as many rows as it has coefficients, and rounding must not decide about those.
ON_THRESHOLD = 1e-9


def from_link(name: str, predictor: Any) -> Any:
    xp = namespace(predictor)
    if name == "rate":
        return xp.exp(-xp.logaddexp(0.0, -xp.clip(predictor, -700.0, 30.0)))
    return xp.exp(xp.clip(predictor, -700.0, 700.0)) if name == "scale" else predictor


def to_link(name: str, value: Any) -> Any:
    if name == "rate":
        return np.log(value) - np.log1p(-value)
    return np.log(value) if name == "scale" else value


def modelled_log_tail(parameters: Mapping[str, Any], levels: Any) -> Any:
    """By the law's own formula, on either side of the threshold. In NumPy or in JAX."""
    if "location" in parameters:
        return GEV.log_survival(levels, *(parameters[name] for name in GEV.names))
    own = GP.log_survival(levels - parameters["threshold"], *(parameters[n] for n in GP.names))
    return namespace(own).log(parameters["rate"]) + own


@dataclasses.dataclass(frozen=True, eq=False)
class ColumnModel:
    """A regression of the upper tail of ``values``. Its coefficients follow ``designs``.

    A GP tail has a threshold and a rate, of which one at most varies. A GEV law has only one of
    them, and the other follows. Ranks and uniform margins have both, and nothing varies.
    """

    kind: type[FittedMargin]
    values: NDArray
    covariates: Covariates
    designs: dict[str, Design]
    estimate: NDArray
    #: Which coefficients were estimated, rather than given.
    free: NDArray

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(design.size for design in self.designs.values())]).tolist()
        return dict(
            zip(self.designs, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )

    def parameters(self, coefficients: NDArray, covariates: Covariates) -> dict[str, NDArray]:
        """Each is draws × rows, or draws × 1 if it is constant. One draw needs no first axis."""
        found = {}
        for name, design in self.designs.items():
            own = coefficients[..., self.slices[name]]
            found[name] = from_link(
                name, own @ design.matrix(covariates).T if design.terms else own
            )
        if "location" in found:
            law = [found[name] for name in GEV.names]
            if "rate" in found:
                found["threshold"] = GEV.inverse(np.log(found["rate"]), *law)
            else:
                found["rate"] = np.exp(GEV.log_survival(found["threshold"], *law))
        return found

    @cached_property
    def fitted(self) -> dict[str, NDArray]:
        """The estimated `parameters` of every row."""
        found = self.parameters(self.estimate, self.covariates)
        return {name: np.broadcast_to(own, self.values.shape) for name, own in found.items()}

    @cached_property
    def exceeds(self) -> NDArray:
        moves = bool(self.designs.get("threshold", Design()).terms)
        return self.values - self.fitted["threshold"] > moves * ON_THRESHOLD * np.nanstd(
            self.values
        )

    @cached_property
    def ordered(self) -> NDArray:
        return np.sort(self.values[~np.isnan(self.values)])

    def margin(self, coefficients: NDArray, covariates: Covariates) -> Margin:
        """For draws × coefficients. Its parameters are draws × rows × 1."""
        own = {k: x[..., None] for k, x in self.parameters(coefficients, covariates).items()}
        if self.kind.law is GP:
            return MovingTail(**own, knots=lambda: self._knots(covariates))
        if self.kind.law is None:
            return self.kind(self.ordered, float(self.estimate[0]), own["rate"], np.zeros(0))
        law = np.stack(np.broadcast_arrays(*(own[name] for name in GEV.names)), axis=-1)
        return self.kind(self.ordered, own["threshold"], own["rate"], law)  # type: ignore[arg-type]

    @property
    def _body_design(self) -> Design:
        return self.designs["threshold" if self.designs["threshold"].terms else "rate"]

    @cached_property
    def _body(self) -> Body:
        observed = ~np.isnan(self.values)
        matrix = self._body_design.matrix(self.covariates)[observed]
        return Body.of(matrix, self.values[observed], self.fitted["rate"].min())

    def _knots(self, covariates: Covariates) -> tuple[NDArray, NDArray]:
        own, matrix = (
            self.parameters(self.estimate, covariates),
            self._body_design.matrix(covariates),
        )
        return self._body.knots(matrix, own["threshold"][:, None], own["rate"][:, None])

    def shown(self) -> list[str]:
        """The parameters that a table of estimates lists."""
        moving = [n for n in ("threshold", "rate") if n in self.designs and self.designs[n].terms]
        return [*moving, *self.kind.names]


@dataclasses.dataclass(frozen=True, eq=False)
class ColumnDraws:
    model: ColumnModel
    coefficients: NDArray  # draws × those of the model

    def at(self, covariates: Covariates) -> Margin:
        return self.model.margin(self.coefficients, covariates)

    def draw(self, index: int) -> "ColumnDraws":
        return ColumnDraws(self.model, self.coefficients[[index]])
