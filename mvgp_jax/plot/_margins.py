"""Checks of one fitted margin."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy.special import betaincinv

from ..margins import Margins
from ..numerics.confidence import checked_confidence
from ..results import questions
from . import _canvas as canvas
from ._covariates import draw_levels
from ._fitted import period_unit, stationary, table_and_margins
from ._selection import choose_one, with_unit

_ALL_POINTS = 500
# The curve reaches this many times the length of the record.
_REACH = 10
_TALLEST_BAND = 6


def has_model(margins: Margins) -> bool:
    return margins[0].reach == -np.inf


def _from_the_top(margins: Margins, column: int) -> tuple[NDArray, NDArray, int]:
    """Ranks from the largest down, thinned away from the ends; their values; and the full count."""
    ordered, threshold = margins[column].ordered, margins[column].threshold
    count = int(np.sum(ordered > threshold)) if margins.kind.counts_rate else len(ordered)
    ranks = np.arange(1, count + 1)
    if count > 4 * _ALL_POINTS:
        spread = np.geomspace(_ALL_POINTS, count / 2, _ALL_POINTS).astype(int)
        half = np.union1d(ranks[:_ALL_POINTS], spread)
        ranks = np.union1d(half, count + 1 - half)
    return ranks, ordered[-ranks], count


def qq(fit: Any, column: Any = None, *, confidence: float = 0.95, ax: Axes | None = None) -> Axes:
    """A column's sorted values against the quantiles of its fitted margin; by default the first.

    For GP margins they are the exceedances. The band is where each sorted value of a sample from
    the fitted law would lie. With covariates, the values are the residuals.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.qq(fit, "trenton").get_ylabel()
    'observed (ft³/s)'
    """
    has_law, varies = has_model(table_and_margins(fit)[1]), stationary(fit) is not fit
    table, margins = table_and_margins(stationary(fit))
    j, tail = choose_one(table, column), (1 - checked_confidence(confidence)) / 2
    if not has_law:
        raise ValueError("margins='empirical' has no law to check; fit with margins='gp'")
    ranks, observed, count = _from_the_top(margins, j)
    shares = [ranks / (count + 1), *betaincinv(ranks, count + 1 - ranks, [[1 - tail], [tail]])]
    sign, log_p = table.signs[j], margins[j].log_share + np.log(shares)
    observed, (expected, lower, upper) = sign * observed, sign * margins[j].level(log_p)

    ax = canvas.one_panel(ax)
    ax.plot(expected, expected, color=canvas.MODEL, linewidth=1.2, label="fitted")
    canvas.dots(ax, expected, observed, label="observed")
    canvas.band(ax, expected, lower, upper, canvas.MODEL, f"{canvas.percent(confidence)} range")
    # The band of a heavy tail is so tall that it would flatten the points on linear axes.
    if np.ptp(upper) > _TALLEST_BAND * np.ptp(observed) and sign > 0 and lower.min() > 0:
        ax.set(xscale="log", yscale="log")
    canvas.label(
        ax,
        with_unit(table, j, "fitted quantile"),
        with_unit(table, j, "residual" if varies else "observed"),
        table.columns[j],
    )
    canvas.plain_numbers(ax.xaxis, ax.yaxis)
    canvas.legend(ax, loc="upper left")
    return ax


def return_levels(
    fit: Any,
    column: Any = None,
    *,
    against: str | None = None,
    years: Any = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """`Fit.return_level` of a column against its return period, with its band.

    The i-th largest of n values is drawn at ``(n + 1) / i`` rows. Periods are in years, or in rows
    if the time base is unknown. Ranks have no curve.

    For a fit with covariates, ``against`` names one to draw the levels against instead. They are
    those of so many ``years``, by default 10 and 100, with the other covariates averaged over.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.return_levels(fit, "trenton").get_xlabel()
    'return period (years)'
    """
    table, margins = table_and_margins(fit)
    j, confidence = choose_one(table, column), checked_confidence(confidence)
    if against is not None:
        periods = [10, 100] if years is None else years
        draw_levels(ax := canvas.one_panel(ax), fit, j, against, periods, confidence)
        return ax
    if years is not None:
        raise ValueError(
            "years chooses the levels to draw against a covariate, so give against too"
        )
    (rows, unit), size = period_unit(table), table.n_observed[j] + 1
    (ranks, observed, _), sign = _from_the_top(margins, j), table.signs[j]

    ax = canvas.one_panel(ax)
    ax.set_xscale("log")
    if has_model(margins):
        context = fit._kept_context.with_time_base()
        commonest = ranks[-1] / size
        if not margins[j].is_whole:
            commonest = min(commonest, context.centre.margins[j].rate)
        periods = np.geomspace(1.0001 / commonest, _REACH * size, 200) / rows
        found = questions.return_level(context, periods, table.columns[j], confidence)
        level, lower, upper = found.to_numpy().T
        ax.plot(periods, level, color=canvas.MODEL, label="fitted")
        canvas.band(
            ax, periods, lower, upper, canvas.MODEL, f"{canvas.percent(confidence)} interval"
        )
        ax.set_xlim(0.8 * periods[0], periods[-1])
    canvas.dots(ax, size / ranks / rows, sign * observed, label="observed")
    canvas.label(ax, f"return period ({unit})", with_unit(table, j, "level"), table.columns[j])
    canvas.plain_numbers(ax.xaxis, ax.yaxis)
    canvas.legend(ax)
    return ax
