"""The most likely point of a contour: where the density in the data's units is greatest."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...risk import Joint
from .._report import Report, number
from . import _curves
from ._context import Context
from ._contours import EXACT, ROUGH, Contour, chosen_columns, levels_at, pair_contour

_REFINEMENTS = 6
_NO_DENSITY = (
    "the model has no density on that contour, as when it holds the columns independent or one a "
    "function of another; choose a point of the contour yourself"
)


class DesignEvent(pd.Series):
    """A Series of levels that a notebook shows as a table, with the band in its ``attrs``."""

    def _repr_html_(self) -> str:
        lower, upper = (self.attrs.get(end, {}) for end in ("lower", "upper"))
        rows = [
            [str(name), *map(number, (x, lower.get(name, np.nan), upper.get(name, np.nan))), ""]
            for name, x in self.items()
        ]
        header = ["", "level", "lower", "upper", ""]
        return Report([f"Design event: {self.name}"], header, rows, ()).html()


def design_event(
    context: Context, years: Any, columns: Any, kind: str, confidence: float | None
) -> pd.Series:
    chosen = chosen_columns(context, columns, kind, context.table.dim)
    if len(chosen) > 2 and kind in ("and", "or"):
        least = len(chosen) if kind == "and" else 1
        chance = context.chance_in_a_row(years)
        answer = _on_surface(context, tuple(sorted(chosen)), least, chance, confidence)
    else:
        answer = _on_curve(pair_contour(context, years, chosen, kind), confidence)
    names = [context.table.columns[j] for j in chosen]
    value, lower, upper = answer[:, np.argsort(np.argsort(chosen))]
    event = DesignEvent(value, names, name=f"{years:g} years, {kind}")
    event.attrs = {
        "lower": dict(zip(names, lower.tolist(), strict=True)),
        "upper": dict(zip(names, upper.tolist(), strict=True)),
    }
    return event


def _on_curve(contour: Contour, confidence: float | None) -> NDArray:
    front = contour.front()
    places = np.linspace(*front, 17)
    for _ in range(_REFINEMENTS):
        step = np.diff(places).max(initial=0)
        places, points = contour.points(places)
        density = np.nan_to_num(contour.model.log_density(contour.pair, points)[0], nan=-np.inf)
        if not density.max() > -1e3:
            raise ValueError(_NO_DENSITY)
        best = places[density.argmax()]
        places = np.unique(np.clip(best + step * np.linspace(-0.75, 0.75, 7), *front))
    return contour.estimate(np.array([best]), confidence)[:, 0]


def _on_surface(
    context: Context, columns: tuple[int, ...], least: int, chance: float, confidence: float | None
) -> NDArray:
    from scipy.optimize import minimize  # slow to import

    # A density of pooled draws costs too much in many columns, so the typical one points the way.
    model, answering = context.centre, context.uncertainty.answering
    log_rates = np.log([model.margins[j].rate for j in columns])
    reach = np.array([model.margins[j].reach for j in columns])

    def point(model: Joint, offsets: NDArray, tolerance: float) -> NDArray:
        directions = offsets - offsets.max(axis=-1, keepdims=True)
        return _curves.slide(model, columns, least, np.array(chance), directions, tolerance)

    def cost(offsets: NDArray) -> tuple[float, NDArray]:
        # Differences as wide as the model's own smoothness, all in one batch.
        steps = max(model.tail.step / 10, 1e-3) * np.eye(len(offsets))
        log_p = point(model, np.vstack([offsets, offsets + steps, offsets - steps]), 1e-8)
        density = model.log_density(columns, levels_at(model, columns, log_p)[0])[0]
        outside = np.maximum(log_p[0] - log_rates, 0).sum(-1) + np.maximum(reach - log_p[0], 0).sum(
            -1
        )
        costs = 100 * outside - np.maximum(np.nan_to_num(density, nan=-1e4), -1e4)
        ahead, behind = costs[1:].reshape(2, -1)
        return costs[0], (ahead - behind) / (2 * steps[0, 0])

    start = np.zeros(len(columns))
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"maxfun": 40, "ftol": 1e-10}
    )
    log_p = point(model, found.x[None], EXACT)
    if np.any((log_p > log_rates + 1e-2) | (log_p < reach - 1e-2)):
        raise ValueError(
            "that event is outside the modelled region. It must be beyond the thresholds, and "
            "within the record for empirical margins; change the years, or fit GP margins with a "
            "lower quantile"
        )
    if not found.fun < 1e3:
        raise ValueError(_NO_DENSITY)

    def of_draws(draws: Joint) -> NDArray:
        return levels_at(draws, columns, point(draws, found.x[None], ROUGH))[:, 0]

    value = levels_at(answering, columns, point(answering, found.x[None], EXACT))[0, 0]
    return context.uncertainty.around(value, of_draws, columns, confidence)
