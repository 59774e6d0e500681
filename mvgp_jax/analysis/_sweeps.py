"""Many fits in one table: over thresholds, or over data sets."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Table, Tail, as_table
from ..dependence import Dependence
from ..findings import DataWarning, Finding, FitWarning, warn
from ..inference import (
    DEFAULT_QUANTILE,
    ON_BOUNDARY,
    Estimator,
    FitState,
    Settings,
    attempt,
    estimate,
    estimate_many,
    fit_state,
)
from ..margins import ParetoTail
from ..numerics.confidence import normal_half_width
from ..resampling import progress_bar

_QUANTILES = (0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98)
_LEADING = ["status", "reason", "converged", "n_exceedances", "loglik"]


def _row(result: FitState | Exception) -> dict[str, Any]:
    if isinstance(result, Exception):
        return {"status": "failed", "reason": str(result), "converged": False}
    columns, margins, labels = result.table.columns, result.margins, result.labels.tolist()
    statuses = zip(labels, result.status, strict=True)
    special = [f"{label} is {s}." for label, s in statuses if s == ON_BOUNDARY]
    row = {
        "status": "converged" if result.converged else "not converged",
        "reason": " ".join([*map(str, result.findings), *special]),
        "converged": result.converged,
        "n_exceedances": result.n_exceedances,
        "loglik": result.loglik,
    }
    if structure := result.dependence._describe(columns):
        row["structure"] = "; ".join(structure)
    row |= zip(labels, result.values, strict=True)
    row |= zip((f"stderr({label})" for label in labels), result.stderr, strict=True)
    row |= zip(
        (f"threshold[{column}]" for column in columns),
        result.table.signs * margins.thresholds,
        strict=True,
    )
    return row | dict(zip((f"rate[{column}]" for column in columns), margins.rates, strict=True))


def _frame(rows: list[dict[str, Any]], index: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(rows, index)
    frame = frame.reindex(columns=_LEADING + [name for name in frame if name not in _LEADING])
    if failed := int((~frame["converged"]).sum()):
        message = (
            f"{failed} of {len(frame)} fits failed or did not converge; see the column 'reason'"
        )
        warn(FitWarning("failed-fits", message))
    return frame


def _warn_once_each(findings: list[Finding], total: int) -> None:
    """One warning for each code, however many of the fits it concerns."""
    for code in dict.fromkeys(finding.code for finding in findings):
        first, *others = (finding for finding in findings if finding.code == code)
        message = f"In {min(1 + len(others), total)} of {total} fits: {first}"
        warn(type(first)(code, message, first.columns))


def fit_many(
    datasets: Mapping[Any, Any] | Sequence[Any] | np.ndarray,
    model: str | Dependence = "logistic",
    *,
    quantile: Any = DEFAULT_QUANTILE,
    threshold: Any = None,
    method: str | Estimator = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    progress: bool = True,
    tail: Tail = "upper",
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

    def make_table(data: Any) -> Table:
        return as_table(data, quiet=True).oriented(tail)

    largest = max(int(np.prod(getattr(data, "shape", 1))) for data in tables)
    rows, findings = [], list[Finding]()
    with progress_bar(len(tables), "fits", progress) as bar:
        for found in estimate_many(make_table, tables, settings, max(largest, 1)):
            state = found if isinstance(found, Exception) else attempt(fit_state, found, settings)
            rows.append(_row(state))
            findings += getattr(state, "findings", ())
            bar.update()
    _warn_once_each([found for found in findings if not isinstance(found, FitWarning)], len(rows))
    return _frame(rows, index)


def _with_intervals(state: FitState, reach: float) -> dict[str, Any]:
    row = _row(state)
    for label, lower, upper in zip(state.labels, *state.wald_limits(reach), strict=True):
        row |= {f"lower({label})": lower, f"upper({label})": upper}
    size, dim = len(state.entries), state.table.dim
    for j, column in enumerate(state.table.columns if state.margins.kind is ParetoTail else ()):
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
    tail: Tail = "upper",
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
    table, reach = as_table(data, quiet=True).oriented(tail), normal_half_width(confidence)
    settings.check_dimension(table)
    if isinstance(method, Estimator):
        raise ValueError("a method object sets its own limits; give the method by name instead")
    levels = np.atleast_1d(
        np.array(list(quantiles) if np.iterable(quantiles) else quantiles, float)
    )
    if levels.ndim > 1 or not len(levels) or not np.all((levels > 0) & (levels < 1)):
        raise ValueError(f"quantiles must be a list of numbers between 0 and 1, got {quantiles!r}")
    rows, findings = [], list[Finding]()
    with progress_bar(len(levels), "thresholds", progress) as bar:
        for quantile in levels:
            settings = dataclasses.replace(settings, quantile=quantile)
            state = attempt(lambda own: fit_state(estimate(table, own), own), settings)
            if isinstance(state, Exception):
                rows.append(_row(state))
            else:
                rows.append(_with_intervals(state, reach))
                findings += state.findings
                settings = dataclasses.replace(settings, model=state.settings.model)
            bar.update()
    # That the model fails at some of the thresholds is what a sweep is there to show.
    _warn_once_each([found for found in findings if isinstance(found, DataWarning)], len(rows))
    sweep = _frame(rows, pd.Index(levels, name="quantile"))
    sweep.attrs["units"] = dict(zip(table.columns, table.units, strict=False))
    return sweep
