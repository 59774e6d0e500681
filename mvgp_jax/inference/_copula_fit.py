"""Maximum likelihood for an Archimedean copula, on ranks."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..copulas import AliMikhailHaq, Archimedean, Clayton, Frank, Gumbel, Joe, OneParameter
from ..data import Table, as_table
from ..margins import average_ranks
from ..numerics.arrays import check_count
from . import _copula_errors
from ._copula_likelihood import Censoring, Likelihood
from ._copula_result import CopulaFit

BY_NAME: dict[str, type[OneParameter]] = {
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "joe": Joe,
    "ali-mikhail-haq": AliMikhailHaq,
}

_FEWEST_ROWS = 10
# The squared distance to the maximum, in standard errors, that still counts as being there.
_AT_MAXIMUM = 1e-4


def fit(
    data: Any,
    model: str | Archimedean = "gumbel",
    *,
    tail: str | None = None,
    quantile: float | None = None,
    block: int | None = None,
) -> CopulaFit:
    """Fit an Archimedean copula to a table's average ranks over n + 1, by maximum likelihood.

    Args:
        data: A DataFrame or a 2-D array. NaN is a missing value, and is integrated out.
        model: "clayton", "gumbel", "frank", "joe" or "ali-mikhail-haq"; or a copula, such as an
            `OuterPower` or your own, which gives the family and the starting values.
        tail: "upper" or "lower" fits that tail alone: a value outside it counts only as being
            outside it. By default the whole distribution is fitted.
        quantile: Where the tail starts: by default 0.95 for the upper and 0.05 for the lower.
            Given without ``tail``, it means the upper.
        block: For a time series, how many consecutive rows may depend on each other. It changes
            only the errors, which by default take the rows as independent.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> fit = mvgp.copulas.fit(annual, "gumbel")
    >>> type(fit.copula.attractor("upper")).__name__
    'Logistic'
    """
    table, censoring = as_table(data), Censoring.checked(tail, quantile)
    start = starting_copula(model, table)
    if block is not None and check_count(block, "block") > table.n // _FEWEST_ROWS:
        raise ValueError(
            f"block must leave at least {_FEWEST_ROWS} blocks, so be at most "
            f"{table.n // _FEWEST_ROWS} for {table.n} rows; got {block}"
        )
    u = uniform_ranks(table)
    used = np.sum(~np.isnan(u), axis=1) >= 2
    rows = censoring.rows(u[used])
    n_exceedances = int(rows.observed.any(axis=1).sum())
    if n_exceedances < _FEWEST_ROWS:
        where = f" in the {censoring.tail} tail; widen it with quantile" if censoring.tail else ""
        raise ValueError(
            f"a fit needs at least {_FEWEST_ROWS} rows with two or more values, but there are "
            f"{n_exceedances}{where}"
        )

    likelihood = Likelihood.of(start, rows, censoring)
    names = likelihood.family.names
    values, minimum = likelihood.maximise(np.array([float(start._parameter(n)) for n in names]))
    if not np.isfinite(minimum.value):
        raise ValueError(
            f"{start!r} gives these data no likelihood to start from; start nearer independence"
        )
    copula = likelihood.family.member([np.array(value) for value in values])
    free = (likelihood.limits[0] < values) & (values < likelihood.limits[1])
    information = _copula_errors.information(likelihood, values, free)
    converged = _is_maximum(likelihood, values, free, information)
    regular = censoring.tail == "upper" or copula._has_regular_likelihood()

    covariance = np.full((len(values), len(values)), np.nan)
    if converged and regular and free.any():
        influence = _copula_errors.influence(likelihood, values, u, used)[:, free]
        moves = np.linalg.solve(information, _in_blocks(influence, block).T)
        covariance[np.ix_(free, free)] = moves @ moves.T
    notes = _notes(converged, regular)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    bound = np.flatnonzero(~free & converged).tolist()
    return CopulaFit(
        copula=copula,
        loglik=-float(minimum.value),
        converged=converged,
        n=int(used.sum()),
        n_exceedances=n_exceedances,
        tail=censoring.tail,
        quantile=float(censoring.quantile) if censoring.tail else None,
        notes=notes,
        _labels=names,
        _values=values,
        _limits=likelihood.limits,
        _covariance=covariance,
        _boundary_deviances={
            i: _copula_errors.boundary_deviances(likelihood, values, i) for i in bound
        },
    )


def uniform_ranks(table: Table) -> NDArray:
    """Average ranks over n + 1, where n counts a column's observed values."""
    return average_ranks(table.values) / (table.n_observed + 1)


def check_columns(copula: Archimedean, table: Table) -> None:
    if copula.dim != table.dim:
        raise ValueError(f"the copula has {copula.dim} columns but data has {table.dim}")


def starting_copula(model: Any, table: Table) -> Archimedean:
    if isinstance(model, str) and model in BY_NAME:
        return BY_NAME[model](BY_NAME[model]._start, table.dim)
    if not isinstance(model, Archimedean):
        raise ValueError(
            f"model must be one of {list(BY_NAME)} or an Archimedean copula such as "
            f"Gumbel(2.0, {table.dim}); got {model!r}"
        )
    check_columns(model, table)
    if not model.constraints:
        raise ValueError(
            f"{type(model).__name__} has no parameter to fit; name its parameters in `constraints`"
        )
    return model


def _is_maximum(
    likelihood: Likelihood, values: NDArray, free: NDArray, information: NDArray
) -> bool:
    score = likelihood.total(values)[1]
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) <= 0).any():
        return False
    inward = np.where(values == likelihood.limits[0], score, -score)[~free]
    distance = score[free] @ np.linalg.solve(information, score[free])
    return bool(distance < _AT_MAXIMUM and (inward < _AT_MAXIMUM).all())


def _in_blocks(influence: NDArray, block: int | None) -> NDArray:
    """Sums over every window of ``block`` rows, scaled so that their squares add to a variance."""
    if block is None:
        return influence
    running = np.cumsum(np.pad(influence, ((block, block - 1), (0, 0))), axis=0)
    return (running[block:] - running[:-block]) / np.sqrt(block)


def _notes(converged: bool, regular: bool) -> tuple[str, ...]:
    if not converged:
        return (
            "The fit did not converge: the likelihood may have no maximum, as when one column "
            "determines another or a row lies on the edge of the copula's support.",
        )
    if not regular:
        return (
            "At this estimate the edge of the copula's support decides the fit, so the likelihood "
            "gives no valid standard errors. Frank's family has no such edge.",
        )
    return ()
