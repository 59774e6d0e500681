"""The margins of all the columns, as one batch of draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..margins import (
    KINDS,
    AveragedTail,
    FittedMargin,
    Lower,
    Margin,
    Margins,
    ParetoTail,
    Ranks,
    Uniform,
    counted_tail,
)
from ..results import number
from ._column import maxima_draws, tail_draws, thresholds_at
from ._decision import Decision


class MarginalLaws(NamedTuple):
    summary: Margins  # of the kind that was asked for, at the lowest thresholds
    parameters: NDArray  # draws × columns × each law's own; for ranks, the rate

    def batch(self, signs: NDArray) -> tuple[Margin, ...]:
        """The draws, in the user's own numbers."""
        batch = map(_batch, self.summary, self.parameters.swapaxes(0, 1)[:, :, None])
        return tuple(m if sign > 0 else Lower(m) for m, sign in zip(batch, signs, strict=True))


def _batch(margin: FittedMargin, parameters: NDArray) -> Margin:
    if isinstance(margin, ParetoTail):
        return AveragedTail(counted_tail(margin.ordered), margin.threshold, parameters)
    if margin.law:
        return margin.of(margin.ordered, margin.threshold, parameters)
    return type(margin)(margin.ordered, margin.threshold, parameters[..., 0], parameters[..., :0])


def typical(batch: Margin) -> Margin:
    """The draw that keeps nearest to the median, from the threshold to far beyond the record."""
    levels = batch.level(np.log(np.mean(batch.rate)) - np.array([0.5, 2.0, 4.0, 7.0]))
    ranks = levels.argsort(axis=0).argsort(axis=0)
    return batch.draw(int(np.abs(ranks - len(ranks) / 2).max(axis=1).argmin()))


def fit_margins(
    table: Table,
    kind: type[FittedMargin],
    shares: NDArray,
    worth: NDArray,
    ranks: NDArray,
    rng: np.random.Generator,
) -> tuple[MarginalLaws, list[Decision]]:
    """``shares`` are columns × thresholds, and ``ranks`` say which draw takes which margin."""
    summary, drawn, decisions, n = [], [], [], len(ranks)
    for j, (name, ordered) in enumerate(zip(table.columns, table.sorted_columns, strict=True)):
        if kind is Uniform:
            threshold = float(table.signs[j] > 0) - shares[j, 0]
            parameters, estimate = np.full((n, 1), shares[j, 0]), np.zeros(0)
        else:
            thresholds = thresholds_at(ordered, shares[j], name)
            parameters, estimate, choice, reason = _fit(kind, ordered, thresholds, worth[j], n, rng)
            threshold = thresholds[0]
            listed = ", ".join(dict.fromkeys(number(table.signs[j] * u) for u in thresholds))
            decisions.append(Decision(f"margin of {name}", choice.format(listed), reason))
        summary.append(kind.of(ordered, threshold, estimate))
        drawn.append(parameters[ranks[:, j]])
    if kind is Uniform:
        decisions.append(Decision("margins", "uniform", "as given"))
    return MarginalLaws(Margins(summary), np.stack(drawn, axis=1)), decisions


def _fit(
    kind: type[FittedMargin],
    ordered: NDArray,
    thresholds: NDArray,
    worth: float,
    n: int,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray, str, str]:
    """One column's draws, their summary, and what to say of them."""
    if kind is Ranks:
        rate, size = kind.rough_rate(ordered, thresholds[0]), worth * len(ordered)
        rates = np.sort(rng.beta(size * rate, size * (1 - rate), n))
        return rates[:, None], np.zeros(0), "ranks", "as given; they stop at the record"
    if kind is ParetoTail:
        parameters, endless = tail_draws(ordered, thresholds, worth, n, rng)
        # The GP law that starts as each draw at the lowest threshold does.
        _, log_rate, scale, shape, power = parameters[parameters[:, 0] == thresholds[0]].T
        estimate = np.median([scale, shape + (1 - power) / (log_rate - 1)], axis=1)
        reason = (
            f"the three thresholds count equally. The data give a GP tail {1 - endless:.0%} of the "
            f"weight, and a Weibull tail, which has no end, {endless:.0%}"
        )
        return parameters, estimate, "a tail beyond {}", reason
    parameters, _ = maxima_draws(ordered, kind is KINDS["gev"], worth, n, rng)
    low, high = np.quantile(parameters[:, 2], [0.025, 0.975])
    reason = f"the law of block maxima, with a shape from {low:.2f} to {high:.2f}"
    choice, reason = ("GEV", reason) if kind is KINDS["gev"] else ("Gumbel", "as given")
    return parameters, np.median(parameters, axis=0), choice, reason
