"""Profile-likelihood intervals for parameters."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...findings import FitWarning, warn
from ...numerics.devices import run_each
from ...resampling import progress_bar
from .._preparation import prepare
from .._state import FitState
from .._status import FIXED, UNIDENTIFIED
from ..methods import Method

_MOST_DOUBLINGS = 12
# Stands for an impossible value, in units of the root of the deviance.
_IMPOSSIBLE = 50.0


def _held_loglik(state: FitState, index: int, value: float) -> tuple[float, bool]:
    """The maximum with one parameter held, and whether it converged."""
    fixed = {**(state.settings.fixed or {}), state.labels[index]: value}
    settings = dataclasses.replace(state.refit_settings, fixed=fixed)
    problem, size = prepare(state.table, settings), len(state.entries)
    if index >= size and not settings.joint:
        j = (index - size) % state.table.dim
        margin, column = problem.margin_fit.margins[j], problem.margin_fit.columns[j]
        assert margin.law is not None
        return margin.law.log_density(margin.modelled, *margin.parameters).sum(), column.converged
    assert isinstance(state.method, Method)
    optimum = state.method._maximise(problem, problem.start, run_each)
    return optimum.loglik, not optimum.failure


def _deviance_scale(state: FitState, index: int) -> float:
    """The variance that the likelihood's curvature gives, over the parameter's full variance."""
    if index >= len(state.entries):
        return 1 / state.method._margin_weight(state.table.dim) if state.settings.joint else 1.0
    if (state.settings.joint and not state.method._composite) or not state.stderr[index] > 0:
        return 1.0
    return float(state.errors.inverse_information[index, index] / state.stderr[index] ** 2)


def _end(
    excess: Callable[[float], float], start: float, step: float, limit: float, log: bool
) -> float:
    """Where ``excess`` turns positive on the way from ``start`` to ``limit``, or else the limit."""
    from scipy.optimize import brentq

    inner = start
    for doubling in range(_MOST_DOUBLINGS):
        if inner == limit:
            break
        distance = step * 2**doubling
        outer = start * np.exp(np.clip(distance / start, -50, 50)) if log else start + distance
        outer = min(outer, limit) if step > 0 else max(outer, limit)
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-4 * abs(step)))
        inner = outer
    return limit


def _interval(state: FitState, index: int, reach: float) -> tuple[list[float], bool]:
    value, (low, high) = state.values[index], (limit[index] for limit in state.limits)
    if state.status[index] in (FIXED, UNIDENTIFIED):
        return [value if state.status[index] == FIXED else np.nan] * 2, True
    best, scale = _held_loglik(state, index, value)[0], _deviance_scale(state, index)
    roots, converged = {value: 0.0}, {value: True}

    def excess(trial: float) -> float:
        if trial not in roots:
            try:
                loglik, converged[trial] = _held_loglik(state, index, trial)
            except ValueError:
                loglik, converged[trial] = -np.inf, True
            roots[trial] = min(np.sqrt(max(2 * scale * (best - loglik), 0.0)), _IMPOSSIBLE)
        return roots[trial] - reach

    error = state.stderr[index] if state.stderr[index] > 0 else 0.02 * max(abs(value), 1e-3)
    log = low >= 0 and high == np.inf
    ends = [
        _end(excess, value, side * 1.1 * reach * error, end, log)
        for side, end in ((-1, low), (1, high))
    ]
    return ends, all(converged.get(end, True) for end in ends)


def profile_limits(
    state: FitState, params: str | Sequence[str] | None, reach: float, progress: bool
) -> pd.DataFrame:
    state.require_convergence("a profile likelihood")
    labels = list(
        state.labels if params is None else [params] if isinstance(params, str) else params
    )
    if unknown := [label for label in labels if label not in state.labels]:
        raise ValueError(
            f"params names unknown parameters {unknown}; this fit has {list(state.labels)}"
        )
    rows = []
    with progress_bar(len(labels), "profiles", progress) as bar:
        for label in labels:
            ends, converged = _interval(state, state.labels.get_loc(label), reach)
            if not converged:
                message = f"a refit at the end of the profile of {label} did not converge"
                warn(FitWarning("not-converged", f"{message}, so its interval may be too short"))
            rows.append(ends)
            bar.update()
    return pd.DataFrame(rows, pd.Index(labels, dtype=object), ["lower", "upper"])
