"""Groups of columns whose extremes are independent of each other's."""

from typing import Any

import numpy as np

from ..checks import linked_columns
from ..data import Tail, checked_quantiles
from ._uniform_scale import upper_tails


def groups(
    data: Any, quantile: Any = 0.9, *, significance: float = 0.05, tail: Tail = "upper"
) -> list[tuple[str, ...]]:
    """The columns' names, split into groups whose extremes seem independent.

    Two columns are joined if they exceed together too often for chance, and a group is what such
    links connect. Seasons and serial dependence make false links, so remove them first. A short
    record misses weak links.

    Args:
        data: A table. A pair is judged on the rows in which both are observed.
        quantile: Where the extremes begin. With a list, a link at any of them counts.
        significance: The most that the chance of any false link may be.
        tail: ``"lower"``, or a mapping by column, for small extremes.

    >>> x = np.random.default_rng(0).normal(size=(2000, 3))
    >>> mvgp.empirical.groups(np.column_stack([x, x[:, 0] + x[:, 1]]))
    [('0', '1', '3'), ('2',)]
    """
    if not 0 < significance < 1:
        raise ValueError(f"significance must be between 0 and 1, got {significance!r}")
    table = upper_tails(data, tail)
    exceeds = [
        table.values > table.thresholds(q, None, np.nan) for q in checked_quantiles(quantile)
    ]
    found = linked_columns(exceeds, ~np.isnan(table.values), significance)
    return [tuple(table.columns[j] for j in group) for group in found]
