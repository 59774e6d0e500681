"""Ranking fits of the same data, and testing nested ones."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..inference import FIXED, UNIDENTIFIED, FitState
from ..inference.regression import RegressionState
from ._compare_terms import extra_terms, margins_alone, terms_statistic
from ._fit_result import Fit


def compare(*fits: Fit | Sequence[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits by AIC, best first. Pass them one by one, as a list, or as a mapping by name.

    The columns are ``loglik``, ``parameters``, ``aic``, ``delta_aic`` and ``bic``; for pairwise
    fits these are the composite criteria. Where another of the fits is a special case of one (the
    same family with more ``fixed``, or the logistic family), ``versus`` names the largest such,
    and ``lr`` and ``pvalue`` are the likelihood ratio test. ``lr`` is scaled to allow for margins
    fitted first and for a composite likelihood. If the special case lies on a boundary, the null
    law is the equal mixture of χ² on ``df − 1`` and ``df`` degrees of freedom: exact for one
    parameter on the boundary, and conservative for more.

    A fit with covariates is tested against the same fit with fewer terms. For terms of the margins,
    ``lr`` is a Wald statistic, which allows for the columns being dependent. GEV laws with
    different terms have different extreme rows, so only their margins' likelihood ranks them.

    Fits with different data, thresholds, methods or kinds of margin are refused.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> table = mvgp.compare({"free": mvgp.fit(weekly), "two": mvgp.fit(weekly, fixed={"lam": 2})})
    >>> table.index[0], table.loc["free", "versus"], bool(table.loc["free", "pvalue"] < 0.01)
    ('free', 'two', True)
    """
    named = _named(fits)
    states = {name: fit._state for name, fit in named.items()}
    first = next(iter(states))
    for name, state in states.items():
        state.require_likelihood(f"comparing {name!r}")
        state.require_convergence(f"comparing {name!r}")
        if difference := _difference(states[first], state):
            raise ValueError(f"{first!r} and {name!r} are not comparable: {difference}")
    rows, criteria = {}, _criteria(named)
    for name, (loglik, size, aic, bic) in criteria.items():
        row: dict[str, Any] = {"loglik": loglik, "parameters": size, "aic": aic}
        row |= {"delta_aic": aic - min(own[2] for own in criteria.values()), "bic": bic}
        row |= {"versus": None, "df": np.nan, "lr": np.nan, "pvalue": np.nan}
        nested = {
            other: h for other, small in states.items() if (h := _hypothesis(small, states[name]))
        }
        if nested:
            versus = min(nested, key=lambda other: len(nested[other].tested))
            row |= {"versus": versus, **_test(states[versus], states[name], nested[versus])}
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("aic", kind="stable")


def _criteria(named: dict[Any, Fit]) -> dict[Any, tuple[float, ...]]:
    """The log-likelihood, the number of parameters, AIC and BIC."""
    if len({tuple(fit.thresholds.sort_index()) for fit in named.values()}) == 1:
        return {
            name: (fit.loglik, fit._state.errors.effective_parameters, fit.aic, fit.bic)
            for name, fit in named.items()
        }
    alone = {name: (*margins_alone(fit._state), fit._table.n) for name, fit in named.items()}
    return {
        name: (loglik, size, 2 * (size - loglik), size * np.log(rows) - 2 * loglik)
        for name, (loglik, size, rows) in alone.items()
    }


def _named(arguments: tuple[Any, ...]) -> dict[Any, Fit]:
    given = arguments[0] if len(arguments) == 1 and not isinstance(arguments[0], Fit) else arguments
    fits = list(
        given.values() if isinstance(given, Mapping) else given if np.iterable(given) else ()
    )
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits):
        raise ValueError("compare needs at least two results of mvgp.fit")
    if isinstance(given, Mapping):
        return dict(given)
    names = [type(fit.dependence).__name__ for fit in fits]
    unique = [name if names.count(name) == 1 else f"{name} {i}" for i, name in enumerate(names)]
    return dict(zip(unique, fits, strict=True))


def _in_name_order(state: FitState) -> tuple[list[str], NDArray, NDArray, NDArray]:
    order = np.argsort(state.table.columns)
    values, margins = state.table.values[:, order], state.margins
    rows = values[np.lexsort(values.T)]
    return sorted(state.table.columns), rows, margins.thresholds[order], margins.parameters[order]


def _difference(one: FitState, other: FitState) -> str:
    if one.method.name != other.method.name:
        return f"they use different methods, {one.method.name} and {other.method.name}"
    if one.method.name == "frequency":
        return "the frequency method fits its equations exactly, so it has no likelihood to rank"
    if one.margins.kind.name != other.margins.kind.name:
        return f"they have different margins, {one.margins.kind.name} and {other.margins.kind.name}"
    if {one.table.columns[j] for j in one.table.lower} != {
        other.table.columns[j] for j in other.table.lower
    }:
        return "they were fitted to different tails"
    (names, rows, thresholds, parameters), theirs = _in_name_order(one), _in_name_order(other)
    if names != theirs[0] or not np.array_equal(rows, theirs[1], equal_nan=True):
        return "they were fitted to different data"
    varies = isinstance(one, RegressionState) or isinstance(other, RegressionState)
    same = np.array_equal(thresholds, theirs[2]) or (
        varies and one.margins.kind.needs_every_value()
    )
    if not same or one.method != other.method:
        advice = (
            ". Give both the same terms for 'threshold', or vary 'rate' above a constant one; "
            "conf_int shows whether a threshold needs its own terms"
        )
        return "they have different thresholds" + advice * varies
    if not one.method._censors and not np.allclose(parameters, theirs[3], rtol=1e-6, atol=0):
        return "their fitted margins differ, so they use different rows"
    return ""


class _Hypothesis(NamedTuple):
    tested: NDArray  # positions among the larger fit's parameters
    on_boundary: bool


def _hypothesis(small: FitState, large: FitState) -> _Hypothesis | None:
    """What ``small`` holds that ``large`` frees, if it is a special case of it."""
    if small.settings.joint != large.settings.joint or small.table.columns != large.table.columns:
        return None
    size, own = len(large.entries), len(small.entries)
    held = np.array(small.status) == FIXED
    structures: list[Any] = [jax.tree.flatten(s.parametrisation.structure) for s in (small, large)]
    alike = structures[0][1] == structures[1][1] and all(
        map(np.array_equal, *(s[0] for s in structures))
    )
    if isinstance(small, RegressionState) or isinstance(large, RegressionState):
        extra = extra_terms(small, large) if alike else None
        return None if extra is None else _Hypothesis(extra, False)
    if alike:
        values, (low, high) = small.values, large.limits
        at_limit = (values == low) | (values == high)
    elif type(small.dependence) is large.dependence._submodel_family and not held[:own].any():
        submodel = large.dependence._submodel()
        if submodel is None:
            return None
        # A parameter that is idle in the special case adds a degree of freedom too.
        kept = np.flatnonzero(np.isnan(submodel))[-own:]
        held = np.append(~np.isin(np.arange(size), kept), held[own:])
        values = np.append(np.full(size, np.nan), small.values[own:])
        at_limit = np.arange(len(held)) < size
    else:
        return None
    status = np.array(large.status)
    fixed = status == FIXED
    tested = np.flatnonzero(held & ~fixed & (status != UNIDENTIFIED))
    consistent = held[fixed].all() and np.array_equal(values[fixed], large.values[fixed])
    # Margins that come first do not maximise this likelihood, so it cannot test them.
    if not consistent or not len(tested) or (tested.max() >= size and not large.settings.joint):
        return None
    return _Hypothesis(tested, bool(at_limit[tested].any()))


def _test(small: FitState, large: FitState, hypothesis: _Hypothesis) -> dict[str, float]:
    from scipy.special import chdtrc

    df, size = len(hypothesis.tested), len(large.entries)
    if isinstance(large, RegressionState):
        statistic = terms_statistic(small, large, hypothesis.tested)
        return {"df": df, "lr": statistic, "pvalue": float(chdtrc(df, statistic))}
    inflation = 1.0
    if large.method._composite or not large.settings.joint:
        # In the family's coordinates, where each hypothesis holds some of them fixed.
        naive, full = (
            large.to_coordinates @ matrix[:size, :size] @ large.to_coordinates.T
            for matrix in (large.errors.inverse_information, np.asarray(large.errors.covariance))
        )
        interior = np.diag(naive) > 1e-12 * np.diag(naive).max(initial=0.0)
        usable = [i for i in hypothesis.tested if i < size and interior[i]]
        if not usable:  # all on their bounds: the other parameters show the inflation
            usable = np.flatnonzero(interior).tolist()
        block = np.ix_(usable, usable)
        ratio = np.linalg.pinv(naive[block]) @ full[block]
        inflation = np.trace(ratio) / len(usable) if usable else 1.0
    lr = max(2 * (large.loglik - small.loglik) / inflation, 0.0)
    pvalue = chdtrc(df, lr)
    if hypothesis.on_boundary:
        pvalue = (pvalue + (chdtrc(df - 1, lr) if df > 1 else float(lr < 1e-8))) / 2
    return {"df": df, "lr": lr, "pvalue": float(pvalue)}
