"""The data behind Wadsworth and Tawn's plots for one ray."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._hill import Tail, excesses
from ._rays import Rays

_POINTS = 40
_FEWEST_EXCESSES = 10


class RayDiagnostics(NamedTuple):
    """Three tables that check the exponential tail of ``T = min_j X_j / ω_j`` on one ray.

    Attributes:
        qq: The sorted excesses times the Hill estimate of λ (``observed``), against standard
            exponential quantiles (``expected``). They should lie on the diagonal.
        counts: The ``count`` of rows with ``T > c log n`` against ``c``, and the ``fitted`` one.
            On a logarithmic axis it should be straight, with the slope ``−λ log n``.
        stability: The Hill estimate ``adf`` and its naive ``stderr`` against the ``quantile`` and
            its number ``k`` of excesses. Tail dependence would keep it near ``bound``, ``max ω``.

    >>> fit = mvgp.residual.fit(mvgp.datasets.delaware(), margins="empirical")
    >>> list(fit.diagnostics().qq)
    ['expected', 'observed']
    """

    qq: pd.DataFrame
    counts: pd.DataFrame
    stability: pd.DataFrame

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{name}</p>{table.to_html(index=False, float_format='{:.4g}'.format, max_rows=10)}"
            for name, table in self._asdict().items()
        )


def diagnose(rays: Rays, ray: NDArray) -> RayDiagnostics:
    ordered, rows = np.sort(rays.projection(ray)), rays.rows
    above, threshold, _ = excesses(ordered.copy(), rays.tail)
    k, rate = len(above), rays.hill(ray[None]).rate[0]
    expected = -np.log1p(-np.arange(1, k + 1) / (k + 1))
    qq = pd.DataFrame({"expected": expected, "observed": rate * np.sort(above)})

    levels = np.linspace(threshold, ordered[-1], _POINTS, endpoint=False)
    counts = pd.DataFrame(
        {
            "c": levels / math.log(rows),
            "count": rows - np.searchsorted(ordered, levels, side="right"),
            "fitted": k * np.exp(-rate * (levels - threshold)),
        }
    )

    most = min(3 * rays.tail.k, rows - 1)
    sizes = np.unique(np.geomspace(min(_FEWEST_EXCESSES, most), most, _POINTS).round().astype(int))
    path = [excesses(ordered[-size - 1 :].copy(), Tail(size, 0.0))[0] for size in sizes]
    stability = pd.DataFrame(
        [
            (1 - size / (rows - 1), len(top), 1 / top.mean(), 1 / (top.mean() * len(top) ** 0.5))
            for size, top in zip(sizes, path, strict=True)
            if len(top)
        ],
        columns=["quantile", "k", "adf", "stderr"],
    )
    return RayDiagnostics(qq, counts, stability.assign(bound=ray.max()))
