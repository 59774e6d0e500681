"""Joint return-period contours of a GP model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from . import _canvas as canvas
from ._exceedances import frame_pair, scatter_pair
from ._fitted import checked_periods, fitted, period_name, period_unit
from ._selection import choose_pair

_EVENTS = {"all": (2, "Both exceeded once in"), "any": (1, "Either exceeded once in")}
# Log ratios of the two tail probabilities, dense where a contour turns its corner.
_RATIOS = 0.25 * np.sinh(np.linspace(-5, 5, 1001))
# Both stay below one half, so that no probability is capped at 1.
_DIRECTIONS = np.minimum(np.column_stack([_RATIOS, -_RATIOS]), 0.0) - 1


def _contours(fit: Any, pair: list[int], least: int, chances: NDArray) -> list[NDArray]:
    centre = fit._uncertainty.centre
    values = centre.at_least(
        tuple(sorted(pair)), _DIRECTIONS[None, :, np.argsort(pair)].reshape(1, -1, 2), least
    )[0]
    margins, usable = [centre.margins[j] for j in pair], values > 0
    curves = []
    for chance in chances:
        log_p = _DIRECTIONS[usable] + np.log(chance / values[usable])[:, None]
        inside = (log_p <= np.log([m.rate for m in margins])) & (
            log_p >= [m.reach for m in margins]
        )
        log_p = log_p[inside.all(axis=1)]
        curves.append(np.column_stack([m.level(log_p[:, i]) for i, m in enumerate(margins)]))
    return curves


def return_contours(
    fit: Any,
    periods: Sequence[float] | None = None,
    *,
    columns: Sequence[Any] | None = None,
    event: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """The levels of a pair whose `Fit.return_period` is each of ``periods``, over the data.

    Periods are in years, or in rows if the time base is unknown. ``event`` is ``"all"`` or
    ``"any"``, and ``columns`` by default the first two. Contours stop at the thresholds, and for
    empirical margins at the end of the record.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> ax = mvgp.plot.return_contours(fit, [10, 100], columns=["flat_brook", "trenton"])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['10 years', '100 years']
    """
    model = fitted(fit)
    table, pair = model.table, list(choose_pair(model.table, columns))
    if not isinstance(event, str) or event not in _EVENTS:
        raise ValueError(f"event must be 'all' or 'any', got {event!r}")
    (least, title), (rows, unit) = _EVENTS[event], period_unit(table)
    chosen = checked_periods(periods, table, model.margins.rates[pair].min())
    curves = _contours(fit, pair, least, 1 / (chosen * rows))

    ax = canvas.one_panel(ax)
    scatter_pair(ax, table, pair)
    # A contour of "any" has no end, so the view stops a little past the last corner.
    corners = [curve[len(curve) // 2] for curve in curves if len(curve) and least == 1]
    if corners:
        ax.update_datalim([corners[-1] + 0.15 * (corners[-1] - fit.thresholds.to_numpy()[pair])])
        ax.autoscale_view()
        ax.set_autoscale_on(False)
    for period, curve, colour in zip(chosen, curves, canvas.shades(len(chosen)), strict=True):
        name = period_name(period, unit) + (": out of range" if len(curve) < 2 else "")
        ax.plot(*curve.T, color=colour, linewidth=1.6, label=name)
    frame_pair(ax, table, pair, fit.thresholds.to_numpy()[pair])
    if least == 2:
        canvas.legend_above(ax, title)
    else:
        canvas.legend(ax, loc="lower right", title=title, title_fontsize="small")
    canvas.warn_unless(ax, model.converged)
    return ax
