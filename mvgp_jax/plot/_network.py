"""A fitted graph as a network."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from ..graphs import GraphFit
from . import _canvas as canvas

_MOST_NAMES = 60
_LAYOUT_STEPS = 100


def network(fit: GraphFit, sites: Any = None, *, ax: Axes | None = None) -> Axes:
    """The edges of a `graphs.fit`: thicker for a larger weight, and dashed for a negative one.

    ``sites`` gives each column's x and y, such as its longitude and latitude: a mapping or a
    DataFrame by name, or an array in the columns' order. Without it, neighbours are drawn near
    each other.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> ax = mvgp.plot.network(mvgp.graphs.fit(weekly, "tree"))
    """
    if not isinstance(fit, GraphFit):
        raise ValueError(f"fit must come from mvgp.graphs.fit, got a {type(fit).__name__}")
    dim, edges, weights = fit._forest
    places = _layout(edges, dim) if sites is None else _places(sites, fit.columns)
    ax = canvas.one_panel(ax)
    widths = 0.4 + 2.4 * np.sqrt(np.abs(weights) / np.abs(weights).max(initial=1e-300))
    kinds = ((weights >= 0, canvas.DATA, "solid"), (weights < 0, canvas.MODEL, "dashed"))
    for own, colour, style in (kind for kind in kinds if kind[0].any()):
        lines = LineCollection(list(places[edges[own]]), colors=colour, linestyles=style)
        lines.set_linewidth(widths[own] * min(1.0, (_MOST_NAMES / dim) ** 0.5))
        ax.add_collection(lines)
    canvas.dots(ax, places[:, 0], places[:, 1], colour=canvas.GUIDE, size=min(5.0, 60 / dim**0.5))
    for name, (x, y) in zip(fit.columns * (dim <= _MOST_NAMES), places, strict=False):
        ax.annotate(name, (x, y), (3, 3), textcoords="offset points", size=7, **canvas.PLAIN)
    names = map(str, sites.columns) if isinstance(sites, pd.DataFrame) else ("", "")
    title = f"{len(edges)} edges between {dim} columns\nA thicker edge has more weight"
    title += "\nDashed: looser than other paths imply" * bool(np.any(weights < 0))
    canvas.label(ax, *names, title=title)  # type: ignore[misc]
    ax.margins(0.08)
    if sites is None:
        ax.set_axis_off()
    return ax


def _places(sites: Any, columns: tuple[str, ...]) -> NDArray:
    if isinstance(sites, pd.DataFrame):
        by_position = isinstance(sites.index, pd.RangeIndex)
        rows = sites.to_numpy()
        sites = rows if by_position else dict(zip(sites.index, rows, strict=True))
    if hasattr(sites, "items"):
        named = {str(name): place for name, place in sites.items()}
        if missing := [name for name in columns if name not in named]:
            raise ValueError(f"sites has no place for the columns {missing[:10]}")
        sites = [named[name] for name in columns]
    try:
        places = np.array(sites, float)
    except (TypeError, ValueError):
        places = np.zeros(0)
    if places.shape != (len(columns), 2) or not np.isfinite(places).all():
        raise ValueError(f"sites must hold a finite x and y for each of the {len(columns)} columns")
    return places


def _layout(edges: NDArray, dim: int) -> NDArray:
    """Points whose distances are near the numbers of edges between them, by stress majorisation."""
    links = coo_array((np.ones(len(edges)), tuple(edges.T)), (dim, dim))
    hops = csgraph.shortest_path(links.tocsr(), directed=False)
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    pull = (1 - np.eye(dim)) / np.maximum(hops, 1) ** 2
    spread = np.linalg.inv(np.diag(pull.sum(axis=1)) - pull + 1 / dim)
    centring = np.eye(dim) - 1 / dim
    points = np.linalg.eigh(-centring @ hops**2 @ centring)[1][:, -2:] @ [1j, 1]
    points += 1e-3 * np.exp(1j * np.arange(dim))  # leaves of one parent start in the same place
    for _ in range(_LAYOUT_STEPS):
        offsets = points[:, None] - points
        points = spread @ np.sum(pull * hops * offsets / (np.abs(offsets) + 1e-12), axis=1)
    return np.column_stack([points.real, points.imag])
