"""Measures of extremal dependence at finite quantiles, from ranks, with intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..data import Group, Tail
from ..numerics import measures as formulas
from ..numerics.directions import checked_directions
from ._all_pairs import chi_of_all_pairs
from ._orthants import Orthants

_FIELDS = ["value", "lower", "upper", "count"]

# One value for each of `_FIELDS`.
_Row = tuple[Any, ...]


def chi(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """``χ(q) = 2 − log C(q, q) / log q`` for each pair of columns, where C is their copula.

    It tends to ``P(one is extreme | the other is)``: a positive limit is tail dependence. At a
    finite ``q`` it may be negative.

    Args:
        data: A table. A pair uses the rows where both columns are observed.
        quantile: One or more probabilities ``q``.
        margins: ``"empirical"`` (average ranks over n + 1), or ``"uniform"`` for data that are
            already uniform on (0, 1).
        confidence: The coverage of the pointwise interval, which allows for ranking.
        block: For serially dependent data, a number of consecutive rows that spans a cluster.
        tail: ``"lower"``, or a mapping by column, to count a column's low values as extreme. A
            ``quantile`` below ½ is then read, and reported, as ``1 − quantile``.

    Returns:
        A row for each pair and quantile, with ``value``, ``lower``, ``upper`` and ``count``, the
        number of rows in which all the columns exceed their quantiles.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.chi(weekly[["montague", "trenton"]]).value.item(), 2)
    0.78
    """
    orthants = Orthants(data, margins, confidence, block, tail)
    together = chi_of_all_pairs(orthants, orthants.quantiles(quantile))
    return _tabulate(_weissman, orthants, quantile, True) if together is None else together


def chi_bar(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    pairwise: bool = False,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """``χ̄(q) = d η(q) − (d − 1)``, with the arguments and result of `eta`.

    It tends to 1 under tail dependence. Independence gives ``2 − d``, which is 0 only for a pair.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.chi_bar(weekly[["montague", "trenton"]]).value.item(), 2)
    0.85
    """
    return _tabulate(_chi_bar, Orthants(data, margins, confidence, block, tail), quantile, pairwise)


def eta(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    pairwise: bool = False,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """``η(q) = log(1 − q) / log P(all columns exceed q)``, or that of each pair if ``pairwise``.

    It tends, slowly, to 1 under tail dependence; independence gives ``1/d``. A ``count`` of zero
    gives the value 0, with a positive upper limit. The other arguments are those of `chi`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> mvgp.empirical.eta(weekly, [0.9, 0.99]).value.round(2).tolist()
    [0.8, 0.8]
    """
    return _tabulate(_eta, Orthants(data, margins, confidence, block, tail), quantile, pairwise)


def joint_chi(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """``P(all columns exceed q) / (1 − q)``, with the arguments of `chi`.

    Its limit is 0 as soon as one pair is tail independent.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.joint_chi(weekly).value.item(), 2)
    0.51
    """
    return _tabulate(_joint_chi, Orthants(data, margins, confidence, block, tail), quantile, False)


def weissman_chi(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """Weissman's ``(d − log C(q, …, q) / log q) / (d − 1)``, with the arguments of `chi`.

    Its limit is 0 only if every pair is tail independent.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.weissman_chi(weekly).value.item(), 2)
    0.81
    """
    return _tabulate(_weissman, Orthants(data, margins, confidence, block, tail), quantile, False)


def mean_chi(
    data: Any,
    quantile: ArrayLike = 0.95,
    *,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """The mean of `chi` over all pairs, with its arguments. ``count`` is that of the rarest pair.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.mean_chi(weekly).value.item(), 2)
    0.7
    """
    orthants = Orthants(data, margins, confidence, block, tail)
    quantiles = orthants.quantiles(quantile)
    pairs = orthants.table.dim * (orthants.table.dim - 1) // 2
    sums: list[Any] = [(0.0, 0.0, 0.0)] * len(quantiles)
    counts = [orthants.table.n] * len(quantiles)
    for group in orthants.groups(quantiles, pairwise=True):
        for i, q in enumerate(quantiles):
            parts: _Row = _stdf(orthants, group, q, np.ones(2))
            sums[i] = tuple(
                total + part / pairs for total, part in zip(sums[i], parts, strict=True)
            )
            counts[i] = min(counts[i], _joint_count(group, q))
    rows = [
        (q, *formulas.weissman_chi(_limits(orthants, *total, least=1.0), 2), count)
        for q, total, count in zip(quantiles, sums, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["quantile", *_FIELDS])


def canonical(
    data: Any,
    z: ArrayLike,
    quantile: float = 0.95,
    *,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """The canonical dependence function ``(1 − D(z)) / (1 − max z)``, a row for each ``z``.

    ``D(z) = log C(q^z_1, …, q^z_d) / log q`` is the Pickands function at quantile ``q``. ``z``
    holds points of the simplex with all d coordinates, other than its vertices. The value runs
    from 0 (independence) to 1 (complete dependence). The other arguments are those of `chi`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> round(mvgp.empirical.canonical(weekly, [0.25] * 4, 0.8).value.item(), 2)
    0.8
    """
    orthants = Orthants(data, margins, confidence, block, tail)
    points = checked_directions(z, orthants.table.dim, "z").reshape(-1, orthants.table.dim)
    if np.any(points.max(axis=1) == 1):
        raise ValueError("the canonical function is 0/0 at a vertex; keep every entry of z below 1")
    return _over_simplex(formulas.canonical, orthants, points, quantile)


def angular_chi(
    data: Any,
    z: ArrayLike,
    quantile: float = 0.95,
    *,
    column: Any = None,
    margins: str = "empirical",
    confidence: float = 0.95,
    block: int | str | None = None,
    tail: Tail = "upper",
) -> pd.DataFrame:
    """Frick's angular dependence function ``d (1 − D(z)) / (d − 1)``; see `canonical`.

    Given a ``column`` i, it is ``(1 − D(z)) / (z_i (d − 1))``. For a pair that is the chance that
    the other column is extreme given that this one is, with tail probabilities in the ratio ``z``.

    >>> pair = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")[["montague", "trenton"]]
    >>> round(mvgp.empirical.angular_chi(pair, [0.5, 0.5], column="montague").value.item(), 2)
    0.76
    """
    orthants = Orthants(data, margins, confidence, block, tail)
    points = checked_directions(z, orthants.table.dim, "z").reshape(-1, orthants.table.dim)
    position = None if column is None else orthants.table.position(column, "column")
    if position is not None and np.any(points[:, position] == 0):
        raise ValueError(f"z must be positive in the column {column!r}, which is conditioned on")
    return _over_simplex(
        lambda pickands, point: formulas.angular_chi(pickands, point, position),
        orthants,
        points,
        quantile,
    )


def _tabulate(
    measure: Callable[[Orthants, Group, float], _Row],
    orthants: Orthants,
    quantile: ArrayLike,
    pairwise: bool,
) -> pd.DataFrame:
    quantiles = orthants.quantiles(quantile)
    labels = ["first", "second"] * pairwise
    rows = [
        (*group.columns[: len(labels)], q, *measure(orthants, group, q))
        for group in orthants.groups(quantiles, pairwise=pairwise)
        for q in quantiles
    ]
    return pd.DataFrame(rows, columns=[*labels, "quantile", *_FIELDS])


def _over_simplex(
    measure: Callable[[NDArray, NDArray], NDArray], orthants: Orthants, z: NDArray, quantile: float
) -> pd.DataFrame:
    quantiles = orthants.quantiles(quantile)
    if len(quantiles) > 1:
        raise ValueError(f"quantile must be a single probability here, got {quantile!r}")
    (group,), (q,) = orthants.groups(quantiles, pairwise=False), quantiles
    rows = []
    for point in z:
        pickands = _limits(orthants, *_stdf(orthants, group, q, point), least=point.max())
        rows.append((*measure(pickands, point), _joint_count(group, q**point)))
    index = pd.MultiIndex.from_arrays(list(z.T), names=group.columns)
    return pd.DataFrame(rows, index=index, columns=_FIELDS)


def _stdf(orthants: Orthants, group: Group, q: float, x: NDArray) -> tuple[float, NDArray, float]:
    """``ℓ_q(x)``, its influence, and the change in it that one row makes."""
    share = orthants.share(group, q**x, upper=False)
    if share.inside == 0:
        raise ValueError(
            f"no row lies below the {q:g} quantile in all of {list(group.columns)}; raise quantile"
        )
    one_row = 1 / (share.inside * np.log(q))
    return np.log(share.value) / np.log(q), share.influence * one_row, one_row


def _limits(
    orthants: Orthants, value: float, influence: NDArray, one_row: float, *, least: float
) -> NDArray:
    """ℓ and its limits, the larger first because every measure falls as ℓ rises."""
    reach = orthants.margin_of_error(influence, one_row)
    return np.array([value, value + reach, max(value - reach, min(least, value))])


def _joint_count(group: Group, corner: NDArray | float) -> int:
    return int(np.all(group.values > corner, axis=1).sum())


def _weissman(orthants: Orthants, group: Group, q: float) -> _Row:
    dim = len(group.columns)
    coefficient = _limits(orthants, *_stdf(orthants, group, q, np.ones(dim)), least=1.0)
    return *formulas.weissman_chi(coefficient, dim), _joint_count(group, q)


def _survivor(orthants: Orthants, group: Group, q: float) -> tuple[NDArray, int]:
    """The joint survivor function with its limits, the upper one no more than a margin's."""
    share = orthants.share(group, q, upper=True)
    return np.minimum(orthants.score_interval(share), max(1 - q, share.value)), share.inside


def _joint_chi(orthants: Orthants, group: Group, q: float) -> _Row:
    survivor, count = _survivor(orthants, group, q)
    return *(survivor / (1 - q)), count


def _eta(orthants: Orthants, group: Group, q: float) -> _Row:
    survivor, count = _survivor(orthants, group, q)
    with np.errstate(divide="ignore"):
        return *(np.log1p(-q) / np.log(survivor)), count


def _chi_bar(orthants: Orthants, group: Group, q: float) -> _Row:
    *limits, count = _eta(orthants, group, q)
    return *formulas.chi_bar(np.array(limits), len(group.columns)), int(count)
