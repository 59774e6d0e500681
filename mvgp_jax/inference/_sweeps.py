"""Many fits in one table: over thresholds, or over data sets."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import as_table
from ..dependence import Dependence
from ..risk import normal_half_width
from ._estimation import fit_state
from ._lockstep import progress_bar, run_together
from ._method import Method
from ._sample import DEFAULT_QUANTILE
from ._settings import Settings
from ._state import ON_BOUNDARY, FitState
from ._steps import Steps, run

_QUANTILES = (0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98)
_LEADING = ["status", "reason", "converged", "n_exceedances", "loglik"]


def _row(result: FitState | Exception) -> dict[str, Any]:
    if isinstance(result, Exception):
        return {"status": "failed", "reason": str(result), "converged": False}
    columns, margins = result.table.columns, result.margins
    special = [
        f"{label} is {s}."
        for label, s in zip(result.labels, result.status, strict=True)
        if s == ON_BOUNDARY
    ]
    row = {
        "status": "converged" if result.converged else "not converged",
        "reason": " ".join([*result.notes, *special]),
        "converged": result.converged,
        "n_exceedances": result.n_exceedances,
        "loglik": result.loglik,
    }
    if structure := result.dependence._describe(columns):
        row["structure"] = "; ".join(structure)
    row |= zip(result.labels, result.values, strict=True)
    row |= zip((f"stderr({label})" for label in result.labels), result.errors, strict=True)
    row |= zip((f"threshold[{column}]" for column in columns), margins.thresholds, strict=True)
    return row | dict(zip((f"rate[{column}]" for column in columns), margins.rates, strict=True))


def _frame(rows: list[dict[str, Any]], index: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(rows, index)
    frame = frame.reindex(columns=_LEADING + [name for name in frame if name not in _LEADING])
    if failed := int((~frame["converged"]).sum()):
        message = (
            f"{failed} of {len(frame)} fits failed or did not converge; see the column 'reason'"
        )
        warnings.warn(message, stacklevel=3)
    return frame


def fit_many(
    datasets: Mapping[Any, Any] | Sequence[Any] | np.ndarray,
    model: str | Dependence = "logistic",
    *,
    quantile: Any = DEFAULT_QUANTILE,
    threshold: Any = None,
    method: str | Method = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """`fit` for each of many data sets, spread over all of JAX's devices.

    ``datasets`` is a mapping, a list, or an array with a leading batch axis, where rows of NaN
    pad the shorter ones. The result has one row for each: ``status`` (``"converged"``,
    ``"not converged"`` or ``"failed"``), ``reason`` (the error or the warnings), ``converged``,
    ``n_exceedances``, ``loglik``, each parameter under its label and its ``stderr(label)``, and
    each ``threshold[column]`` and ``rate[column]``. A bad data set spoils no other.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> halves = {"early": weekly[:"1984"], "late": weekly["1985":]}
    >>> mvgp.fit_many(halves, progress=False)["status"].tolist()
    ['converged', 'converged']
    """
    settings = Settings(model, quantile, threshold, method, margins, joint, fixed)
    if isinstance(datasets, Mapping):
        index, tables = pd.Index(list(datasets)), list(datasets.values())
    elif isinstance(datasets, list | tuple) or np.ndim(datasets) == 3:
        tables = list(datasets if isinstance(datasets, Sequence) else np.asanyarray(datasets))
        index = pd.RangeIndex(len(tables))
    else:
        tables = []
    if not tables:
        raise ValueError(
            "datasets must be a mapping or a list of one or more tables, or a 3-D array of data "
            "sets × rows × columns"
        )

    def task(data: Any) -> Steps[dict[str, Any]]:
        return _row((yield from fit_state(as_table(data), settings)))

    largest = max(int(np.prod(getattr(data, "shape", 1))) for data in tables)
    rows = []
    with progress_bar(len(tables), "fits", progress) as bar:
        for result in run_together(map(task, tables), max(largest, 1)):
            rows.append(_row(result) if isinstance(result, Exception) else result)
            bar.update()
    return _frame(rows, index)


def _with_intervals(state: FitState, reach: float) -> dict[str, Any]:
    row = _row(state)
    for label, lower, upper in zip(state.labels, *state.wald_limits(reach), strict=True):
        row |= {f"lower({label})": lower, f"upper({label})": upper}
    size, dim = len(state.entries), state.table.dim
    for j, column in enumerate(state.table.columns if state.margins.kind.above_threshold else ()):
        own, slopes = [size + j, size + dim + j], np.array([1.0, -state.margins.thresholds[j]])
        value, error = (
            slopes @ state.values[own],
            np.sqrt(slopes @ state.cov[np.ix_(own, own)] @ slopes),
        )
        label = f"modified_scale[{column}]"
        row |= {label: value, f"stderr({label})": error}
        row |= {f"lower({label})": value - reach * error, f"upper({label})": value + reach * error}
    return row


def threshold_stability(
    data: Any,
    model: str | Dependence = "logistic",
    *,
    quantiles: Iterable[float] = _QUANTILES,
    method: str = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    confidence: float = 0.95,
    progress: bool = True,
) -> pd.DataFrame:
    """`fit` at each of ``quantiles``. Above a good threshold the parameters stay level.

    The result has one row for each quantile, with the columns of `fit_many` and each parameter's
    ``lower(label)`` and ``upper(label)``. A GP scale grows with its threshold ``u``, so look at
    ``modified_scale[column]``, which is ``σ − ξ u``. A tree is learned once, at the first
    quantile that can be fitted. A quantile that fails does not end the sweep.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.threshold_stability(weekly, quantiles=[0.9, 0.95])["lam"].round(1).tolist()
    [2.4, 2.3]
    """
    settings = Settings(model, DEFAULT_QUANTILE, None, method, margins, joint, fixed)
    table, reach = as_table(data), normal_half_width(confidence)
    settings.check_dimension(table)
    if isinstance(method, Method):
        raise ValueError("a method object sets its own limits; give the method by name instead")
    levels = np.atleast_1d(
        np.array(list(quantiles) if np.iterable(quantiles) else quantiles, float)
    )
    if levels.ndim > 1 or not len(levels) or not np.all((levels > 0) & (levels < 1)):
        raise ValueError(f"quantiles must be a list of numbers between 0 and 1, got {quantiles!r}")
    rows = []
    with progress_bar(len(levels), "thresholds", progress) as bar:
        for quantile in levels:
            try:
                state = run(fit_state(table, dataclasses.replace(settings, quantile=quantile)))
            except ValueError as error:
                rows.append(_row(error))
            else:
                rows.append(_with_intervals(state, reach))
                settings = dataclasses.replace(settings, model=state.settings.model)
            bar.update()
    sweep = _frame(rows, pd.Index(levels, name="quantile"))
    sweep.attrs["units"] = dict(zip(table.columns, table.units, strict=False))
    return sweep
