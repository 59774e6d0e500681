"""Joint return-period contours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..numerics.confidence import optional_confidence
from ..results import questions
from . import _canvas as canvas
from ._exceedances import frame_pair, scatter_pair
from ._fitted import checked_periods, checked_result, converged, period_name, period_unit
from ._selection import choose_pair

_EVENTS = {"all": ("and", "Return period of both"), "any": ("or", "Return period of either")}


def return_contours(
    fit: Any,
    periods: Sequence[float] | None = None,
    *,
    columns: Sequence[Any] | None = None,
    event: str = "all",
    ax: Axes | None = None,
    confidence: float | None = 0.95,
) -> Axes:
    """`Fit.contour` for each of ``periods``, with its band, over the data.

    Periods are in years, or in rows if the time base is unknown. ``event`` is ``"all"`` or
    ``"any"``, and ``columns`` by default the first two. Contours stop at the thresholds, and for
    empirical margins at the end of the record.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> ax = mvgp.plot.return_contours(fit, [10, 100], columns=["flat_brook", "trenton"])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['10 years', '100 years']
    """
    context, confidence = (
        checked_result(fit)._kept_context.with_time_base(),
        optional_confidence(confidence),
    )
    table, pair = fit._table, list(choose_pair(fit._table, columns))
    if not isinstance(event, str) or event not in _EVENTS:
        raise ValueError(f"event must be 'all' or 'any', got {event!r}")
    (kind, title), unit = _EVENTS[event], period_unit(table)[1]
    chosen = checked_periods(periods, table, fit.rates.to_numpy()[pair].min())
    names, thresholds = [table.columns[j] for j in pair], fit.thresholds.to_numpy()[pair]
    curves = []
    for period in chosen:
        try:
            found = questions.contour(context, period, names, kind, confidence).to_numpy()
        except questions.OutsideModel:
            found = np.zeros((0, 2))
        curves.append(found)

    ax, colours = canvas.one_panel(ax), canvas.shades(len(chosen))
    scatter_pair(ax, table, pair)
    # A contour of "any" has no end, so the view stops a little past the last corner.
    corners = [curve[len(curve) // 2, :2] for curve in curves if len(curve) and kind == "or"]
    if corners:
        ax.update_datalim([corners[-1] + 0.15 * (corners[-1] - thresholds)])
        ax.autoscale_view()
        ax.set_autoscale_on(False)
    for period, curve, colour in zip(chosen, curves, colours, strict=True):
        name = period_name(period, unit) + (": out of range" if len(curve) < 2 else "")
        ax.plot(*curve[:, :2].T, color=colour, linewidth=1.6, label=name)
        if curve.shape[1] > 2:
            edge = np.vstack([curve[:, 2:4], curve[::-1, 4:]])
            ax.fill(*edge.T, color=colour, alpha=0.14, linewidth=0)
    frame_pair(ax, table, pair, thresholds)
    title = canvas.with_bands(title, confidence)
    if kind == "and":
        canvas.legend_above(ax, title)
    else:  # these contours run off the top and the side
        canvas.legend_beside(ax, title)
    canvas.warn_unless(ax, converged(fit))
    return ax
