"""The share of rows in an orthant, with an error that allows for ranks and serial dependence."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Group, Tail, checked_quantiles, groups
from ..findings import DataWarning, warn
from ..numerics.confidence import normal_half_width
from ..resampling import block_rows
from ._uniform_scale import upper_tails

# Ties that move more than this share of a column's exceedances draw a warning.
_TOLERATED_SHIFT = 0.1


def slope_window(level: float, rows: Any) -> Any:
    """How near to ``level`` a value must be to count towards the copula's slope there."""
    return np.maximum(min(level, 1 - level) / 2, 2 / rows)


def is_shifted(exceedances: NDArray, rows: Any, quantile: float) -> NDArray:
    nominal = rows * (1 - quantile)
    return np.abs(exceedances - nominal) > _TOLERATED_SHIFT * nominal + 2


def warn_of_ties(columns: set[str]) -> None:
    if columns:
        message = (
            f"ties in the columns {sorted(columns)} change their numbers of exceedances by over "
            f"{_TOLERATED_SHIFT:.0%}, which distorts the estimate; try another quantile"
        )
        warn(DataWarning("ties", message, sorted(columns)))


class Share(NamedTuple):
    """``inside`` of ``rows``, and each block's part in the error of that count."""

    inside: int
    rows: int
    influence: NDArray

    @property
    def value(self) -> np.float64:
        return np.float64(self.inside / self.rows)


class Orthants:
    """The checked arguments that the empirical measures share, and the counts that they need."""

    def __init__(
        self, data: Any, margins: str, confidence: float, block: int | str | None, tail: Tail
    ) -> None:
        self.table = upper_tails(data, tail, margins).in_time_order()
        self.ranked = margins == "empirical"
        self.z_score = normal_half_width(confidence)
        self.block = block_rows(self.table, block)

    def quantiles(self, quantile: Any) -> NDArray:
        quantiles = checked_quantiles(quantile)
        return np.maximum(quantiles, 1 - quantiles) if self.table.lower else quantiles

    def groups(self, quantiles: NDArray, *, pairwise: bool) -> Iterator[Group]:
        tied: set[str] = set()
        for group in groups(self.table, pairwise=pairwise, ranked=self.ranked):
            rows = len(group.values)
            if quantiles.max() >= rows / (rows + 1):
                raise ValueError(
                    f"quantile {quantiles.max():g} leaves no exceedances in the {rows} rows of "
                    f"{list(group.columns)}; lower it"
                )
            for quantile in quantiles if self.ranked else ():
                shifted = is_shifted(np.sum(group.values > quantile, axis=0), rows, quantile)
                tied.update(np.array(group.columns)[shifted].tolist())
            yield group
        warn_of_ties(tied)

    def share(self, group: Group, corner: NDArray | float, *, upper: bool) -> Share:
        """Rows above ``corner`` in every column if ``upper``, else rows above it in none."""
        rows, dim = group.values.shape
        corner = np.broadcast_to(corner, dim)
        satisfied = (group.values > corner) == upper
        failures = dim - satisfied.sum(axis=1)
        influence = (failures == 0).astype(np.float64)
        count = int(influence.sum())
        for j in range(dim if self.ranked else 0):
            # Ranking fixes each margin's count, which takes out ∂C/∂u_j times its indicator.
            near = np.abs(group.values[:, j] - corner[j]) <= slope_window(corner[j], rows)
            others_hold = failures[near] == ~satisfied[near, j]
            influence -= others_hold.sum() / max(len(others_hold), 1) * satisfied[:, j]
        blocks = -(-self.table.n // self.block)
        by_block = np.bincount(group.positions // self.block, influence - influence.mean(), blocks)
        return Share(count, rows, by_block)

    def margin_of_error(self, influence: NDArray, one_row: float) -> float:
        """Half an interval's width. The added rows keep it open when a count is zero."""
        return self.z_score * float(np.sqrt(influence @ influence + (self.z_score * one_row) ** 2))

    def score_interval(self, share: Share) -> NDArray:
        """The share and its limits, skewed upwards as those of a small count are."""
        centre = share.inside + self.z_score**2 / 2
        reach = self.margin_of_error(share.influence, 0.5)
        lower = max(centre - reach, 0.0) if share.inside else 0.0
        return np.array([share.inside, lower, min(centre + reach, share.rows)]) / share.rows
