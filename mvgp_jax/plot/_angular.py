"""The angular density: a curve, a triangle, or lines from the centre to the corners."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from .. import empirical
from ..data import Tail, as_table
from ..dependence import Dependence
from ..empirical import AngularDensity
from ..inference import DEFAULT_QUANTILE
from ..numerics.program import Program
from . import _canvas as canvas
from ._fitted import fitted, is_fit
from ._selection import choose_several, left_out, part, thinned

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 0.75**0.5]])
_TRIANGLE_STEPS = 90

#: The fitted density at points of the simplex, if there is one.
_Density = Callable[[NDArray], NDArray | None]


@Program
def _density(dependence: Dependence, columns: tuple[int, ...], z: Array) -> Array:
    """Scaled to a mass of d inside the simplex, as the kernel estimate is."""
    margin = dependence if len(columns) == dependence.dim else dependence._margin(np.array(columns))
    return jnp.exp(margin.log_angular_density(z)) * margin.dim / margin.angular_mass()


def angular_density(
    data: Any,
    quantile: float | None = None,
    *,
    columns: Sequence[Any] | None = None,
    r: float | None = None,
    bandwidth: float | None = None,
    ax: Axes | None = None,
    tail: Tail = "upper",
) -> Axes:
    """The kernel estimate of `empirical.angular_density`; for a fit, with its density on top.

    Two columns give a curve, three a triangle, and up to six the lines from the centre to each
    corner. Both densities are scaled to a mass of d inside the simplex.

    Args:
        data: A table, or a fit.
        quantile: By default that of the fit's thresholds, or 0.95.
        columns: By default the first four.
        r: The least radius of a row, as in `empirical.angular_density`.
        bandwidth: Of the kernel, as there.
        tail: For a table, as in `fit`.

    >>> fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"))
    >>> mvgp.plot.angular_density(fit, columns=["flat_brook", "trenton"]).get_xlabel()
    'share of flat_brook'
    """
    model = fitted(data) if is_fit(data) else None
    if model and tail != "upper":
        raise ValueError("a fit knows its own tails; tail is for a table")
    table = model.table if model else as_table(data).oriented(tail)
    chosen = choose_several(table, columns, 4)
    if len(chosen) > len(canvas.COLOURS):
        raise ValueError(f"columns may list at most {len(canvas.COLOURS)}, as each gets a colour")
    if quantile is None:
        quantile = model.quantile if model else DEFAULT_QUANTILE
    if len(table.lower) == table.dim:
        quantile = max(quantile, 1 - quantile)
    own = part(table, chosen)
    estimate = empirical.angular_density(own, quantile, r=r, bandwidth=bandwidth)

    notes = [f"{len(estimate.angles):,} angles", left_out(len(chosen), table.dim, columns)]

    def density(z: NDArray) -> NDArray | None:
        if model is None:
            return None
        values = _density(model.dependence, tuple(sorted(chosen)), z[:, np.argsort(chosen)])
        if np.isfinite(values).all():
            return values
        notes.append("The fit has no density inside")
        return None

    ax = canvas.one_panel(ax)
    draw = {2: _curve, 3: _triangle}.get(len(chosen), _lines)
    draw(ax, own.columns, estimate, density)
    ax.set_title(". ".join(filter(None, notes)), loc="left", fontsize="medium")
    canvas.warn_unless(ax, model is None or model.converged)
    return ax


def _curve(ax: Axes, names: Sequence[str], estimate: AngularDensity, density: _Density) -> None:
    share = np.linspace(0, 1, 401)[1:-1]
    z = np.column_stack([share, 1 - share])
    lower, upper = estimate.band(z)
    ax.plot(share, estimate(z), color=canvas.DATA, label="kernel estimate, 95% band")
    canvas.band(ax, share, lower, upper, canvas.DATA)
    top = upper.max()
    if (values := density(z)) is not None:
        ax.plot(share, values, color=canvas.MODEL, label="fitted")
        top = np.nanmax([top, *values[20:-20]])  # it may be infinite at the ends
    rug = thinned(estimate.angles)[:, 0]
    ax.plot(rug, np.zeros(len(rug)), "|", color=canvas.DATA, markersize=12, alpha=0.5)
    ax.set(xlim=(0, 1), ylim=(0, 1.25 * top))
    canvas.label(ax, f"share of {names[0]}", f"angular density with {names[1]}")
    canvas.legend(ax, loc="upper center")  # the fitted density may climb up either side


def _triangle(ax: Axes, names: Sequence[str], estimate: AngularDensity, density: _Density) -> None:
    first, rest = np.triu_indices(_TRIANGLE_STEPS + 1)
    steps = np.column_stack([first, rest - first, _TRIANGLE_STEPS - rest]) + 0.05
    z = steps / steps.sum(axis=1, keepdims=True)
    (x, y), values = (z @ _CORNERS).T, estimate(z)
    levels = ticker.MaxNLocator(6).tick_values(0, values.max())[1:]
    filled = ax.tricontourf(x, y, values, levels=[0, *levels], cmap="Blues", alpha=0.8)
    bar = ax.inset_axes((0.92, 0.42, 0.03, 0.5))
    ax.figure.colorbar(filled, cax=bar).ax.tick_params(labelsize="small")
    handles: list[Any] = [Patch(color=canvas.DATA, alpha=0.5, lw=0, label="kernel estimate")]
    if (modelled := density(z)) is not None:
        lines = ax.tricontour(x, y, modelled, levels=levels, colors=canvas.MODEL, linewidths=1.0)
        ax.clabel(lines, fmt="%g", fontsize="x-small")
        handles.append(Line2D([], [], color=canvas.MODEL, label="fitted"))
    seen = thinned(estimate.angles) @ _CORNERS
    canvas.dots(ax, seen[:, 0], seen[:, 1], "black", 2.2, alpha=0.7)
    ax.plot(*_CORNERS[[0, 1, 2, 0]].T, color=canvas.GUIDE, linewidth=0.8)
    places = (("left", "top", -0.02), ("right", "top", -0.02), ("center", "bottom", 0.01))
    for name, (left, up), (ha, va, shift) in zip(names, _CORNERS, places, strict=True):
        ax.text(left, up + shift, canvas.wrapped(name, 22), ha=ha, va=va, **canvas.PLAIN)
    ax.set(aspect="equal", xlim=(-0.02, 1.02), ylim=(-0.08, 0.95))
    ax.set_axis_off()
    canvas.legend(ax, handles, loc="upper left", bbox_to_anchor=(-0.04, 0.92))


def _lines(ax: Axes, names: Sequence[str], estimate: AngularDensity, density: _Density) -> None:
    dim, way = len(names), np.linspace(0, 1, 201)[:-1]
    z = (1 - way[:, None]) / dim + way[:, None] * np.eye(dim)[:, None]
    modelled = density(z.reshape(-1, dim))
    handles = [
        ax.plot(way, values, "-" if modelled is None else "--", color=colour, label=name)[0]
        for name, values, colour in zip(names, estimate(z), canvas.COLOURS, strict=False)
    ]
    if modelled is not None:
        modelled = modelled.reshape(dim, -1)
        # The fitted density may be infinite at a corner, so the view follows the inner half.
        top = np.nanmax([ax.get_ylim()[1], *1.4 * modelled[:, :100].ravel()])
        handles = [
            ax.plot(way, values, color=colour, label=name)[0]
            for name, values, colour in zip(names, modelled, canvas.COLOURS, strict=False)
        ]
        handles.append(Line2D([], [], color=canvas.GUIDE, label="fitted"))
        handles.append(Line2D([], [], color=canvas.GUIDE, linestyle="--", label="kernel estimate"))
        ax.set_ylim(top=top)
    ax.set(xlim=(0, 1), ylim=(0, None))
    canvas.label(ax, "way from the centre to the corner", "angular density")
    canvas.legend_beside(ax, handles=handles)
