"""Axes, colours and text. Everything is set on the artists, never in matplotlib's settings."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from numpy.typing import NDArray

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DATA, MODEL = COLOURS[:2]
QUIET, GUIDE = "#b4b9bf", "#555555"

#: For any text that holds a user's words.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

NOT_CONVERGED = "DID NOT CONVERGE"

_SINGLE, _PANEL = (5.6, 4.2), (3.1, 2.6)
_MOST_PANELS = 64
_LINE_WIDTH = 34
# The room that a legend's small text takes.
_LETTER_INCHES, _LINE_INCHES = 0.065, 0.18


def new_figure(rows: int, across: float) -> Figure:
    """A figure with room for this many panels."""
    size = (across * _PANEL[0], max(rows, 1.15) * _PANEL[1] + 0.4)
    return plt.figure(figsize=_SINGLE if rows * across == 1 else size, layout="constrained")


def one_panel(ax: Axes | None) -> Axes:
    if ax is None:
        return styled(new_figure(1, 1).add_subplot())
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, got {type(ax).__name__}")
    return styled(ax)


def panels(count: int, ax: Any) -> tuple[Figure, list[Axes]]:
    """The caller's axes, or a new grid that is at most four wide."""
    if ax is not None:
        given = np.ravel(ax).tolist()
        if len(given) != count or not all(isinstance(each, Axes) for each in given):
            raise ValueError(f"ax must hold {count} matplotlib Axes, one for each panel")
        return given[0].figure.figure, [styled(each) for each in given]
    check_panels(count)
    rows = -(-count // 4)
    across = -(-count // rows)
    figure = new_figure(rows, across)
    return figure, [styled(figure.add_subplot(rows, across, i + 1)) for i in range(count)]


def check_panels(count: int) -> None:
    if count > _MOST_PANELS:
        raise ValueError(
            f"that needs {count} panels, and the limit is {_MOST_PANELS}; choose fewer"
        )


def styled(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#ececec", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize="small")
    return ax


def label(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set_xlabel(wrapped(x), **PLAIN)
    ax.set_ylabel(wrapped(y), **PLAIN)
    if title:
        ax.set_title(wrapped(title, 44), loc="left", fontsize="medium", **PLAIN)


def heading(figure: Figure, *parts: str) -> None:
    text = wrapped(". ".join(filter(None, parts)), int(11 * figure.get_figwidth()))
    figure.suptitle(text, fontsize="medium", **PLAIN)


def wrapped(text: str, width: int = _LINE_WIDTH) -> str:
    return "\n".join(textwrap.fill(line, width, max_lines=3) for line in text.split("\n"))


def legend(ax: Axes, handles: Sequence[Any] | None = None, **options: Any) -> None:
    """A legend of ``handles``, whose labels may start with an underscore or hold dollars."""
    shown = ax.get_legend_handles_labels()[0] if handles is None else handles
    style: dict[str, Any] = {"fontsize": "small", "framealpha": 0.8, "edgecolor": "none", **options}
    box = ax.legend(shown, ["-"] * len(shown), **style)
    for text, handle in zip(box.get_texts(), shown, strict=True):
        text.set(text=wrapped(str(handle.get_label()), 44), **PLAIN)


def headroom(ax: Axes, share: float) -> None:
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + share * (high - low))


def legend_above(
    ax: Axes, title: str | None = None, handles: Sequence[Any] | None = None, **options: Any
) -> None:
    """A wide legend, in room that is made for it above what is drawn."""
    shown = ax.get_legend_handles_labels()[0] if handles is None else handles
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    longest = max(len(str(handle.get_label())) for handle in shown)
    across = int(np.clip(width // (0.4 + _LETTER_INCHES * longest), 1, len(shown)))
    share = min((bool(title) + -(-len(shown) // across) + 0.4) * _LINE_INCHES / height, 0.5)
    headroom(ax, share / (1 - share))
    layout: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.4, "borderaxespad": 0.1}
    layout |= {"loc": "upper right", "title": title, "title_fontsize": "small", "ncols": across}
    legend(ax, shown, **layout | options)


def legend_beside(ax: Axes, title: str = "", handles: Sequence[Any] | None = None) -> None:
    """For a picture that has no free corner."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend(ax, handles, title=wrapped(title, 16), title_fontsize="small", **place)


def ticks_up_to(ax: Axes, top: float) -> None:
    """For a quantity that cannot pass ``top``: no ticks beside the legend above it."""
    low = ax.get_ylim()[0]
    ticks = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, top)
    ax.set_yticks([tick for tick in ticks if low <= tick <= top + 1e-9])


def with_bands(title: str, confidence: float | None) -> str:
    return f"{title} ({percent(confidence)} bands)" if confidence else title


def plain_numbers(*axes: Axis) -> None:
    """Ticks such as 150,000, few enough to fit."""
    for axis in axes:
        if axis.get_scale() == "linear":
            bins = 4 if isinstance(axis, XAxis) else 5
            narrow = isinstance(axis, XAxis) and axis.axes.bbox.width < 3.5 * axis.axes.figure.dpi
            axis.set_major_locator(
                ticker.MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2 if narrow else 3)
            )
        else:
            axis.set_major_locator(ticker.LogLocator(numticks=6))
            axis.set_minor_formatter(ticker.NullFormatter())
        axis.set_major_formatter(lambda x, _: f"{x:,.9g}".replace("-", "−"))


def band(ax: Axes, x: Any, lower: Any, upper: Any, colour: str, name: str | None = None) -> None:
    ax.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0, label=name)


def guide(ax: Axes, height: float, name: str | None = None) -> None:
    ax.axhline(height, color=GUIDE, linewidth=0.8, linestyle=":", label=name)


def dots(ax: Axes, x: Any, y: Any, colour: str = DATA, size: float = 3.0, **options: Any) -> None:
    many = np.size(x) > 500
    ax.plot(x, y, "o", color=colour, markersize=size, mew=0, rasterized=many, **options)


def shades(count: int) -> NDArray:
    """Colours for an increasing quantity."""
    return colormaps["YlOrRd"](np.linspace(1.0, 0.42, count)[::-1])


def percent(confidence: float) -> str:
    return f"{100 * confidence:g}%"


def warn_unless(ax: Axes, converged: bool) -> None:
    if not converged:
        ax.text(0.5, 0.5, NOT_CONVERGED, transform=ax.transAxes, ha="center", color="red")
