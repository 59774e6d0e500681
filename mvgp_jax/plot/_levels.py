"""Paths over the quantile, on an axis that spreads out the tail."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from . import _canvas as canvas

_FEWEST_EXCEEDANCES = 10
_TICKS = (
    (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9999),
    (0.2, 0.5, 0.8, 0.95, 0.99, 0.999, 0.9999),
    (0.1, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999),
)


def quantile_grid(rows: int, start: float) -> NDArray:
    """From ``start`` up to the level that about ten of ``rows`` exceed."""
    rarest = min(_FEWEST_EXCEEDANCES / max(rows, 1), (1 - start) / 3)
    return 1 - np.geomspace(1 - start, max(rarest, 1.5 / (rows + 2)), 30 if rows < 10**5 else 15)


def draw_path(ax: Axes, path: pd.DataFrame, colour: str, name: str) -> Line2D:
    canvas.band(ax, path["quantile"], path["lower"], path["upper"], colour)
    return ax.plot(path["quantile"].to_numpy(), path["value"].to_numpy(), color=colour, label=name)[
        0
    ]


def quantile_axis(ax: Axes, quantiles: NDArray) -> None:
    low, high = np.min(quantiles), np.max(quantiles)
    ax.set_xscale("logit")
    choices = [[tick for tick in ticks if low <= tick <= high] for ticks in _TICKS]
    ticks = next((ticks for ticks in choices if len(ticks) <= 5), choices[-1])
    ax.xaxis.set_major_locator(ticker.FixedLocator(ticks if len(ticks) > 1 else [low, high]))
    ax.xaxis.set_major_formatter("{x:.6g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    if low < high:
        ax.set_xlim(low, high)
