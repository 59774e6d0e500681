"""Thresholds that are too low for the model above them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..findings import Finding, ModelWarning

# Under a max-stable law the share of joint exceedances grows with the rate; under a GP law it
# does not. The two are told apart at up to this many times the rate.
_LOWER = 3.0
# The likelihood's error is a little less than that of the counts, which stand in for it here.
_TOLERATED_ERRORS = 0.9


def low_quantile(table: Table, quantile: Any) -> list[Finding]:
    """A finding for the upper tails whose threshold ``quantile`` leaves most of the data above."""
    shares = table.quantiles(quantile)
    low = np.flatnonzero(shares < 0.5).tolist()
    if not low:
        return []
    least = shares[low].min()
    message = (
        f"quantile={least:g} treats the upper {1 - least:.0%} of the values as extreme. For the "
        f"largest {least:.0%} use quantile={1 - least:g}; for the smallest, tail='lower'."
    )
    return [ModelWarning("low-quantile", message, [table.columns[j] for j in low])]


def coincidences(table: Table, thresholds: NDArray) -> list[Finding]:
    """A finding if chance alone biases a censored GP likelihood by more than its standard error.

    That likelihood takes every joint exceedance for tail dependence, but columns also exceed
    together by chance, the more often the lower the thresholds.
    """
    here = _Overlap.of(table, thresholds)
    if here.bias <= _TOLERATED_ERRORS * here.error or here.selected:
        return []
    if (times := min(_LOWER, 0.5 / here.rate)) >= 2:
        lower = _Overlap.of(table, table.thresholds(1 - times * here.rate, None, 0.0))
        if lower.chi - here.chi < (times - 1) * here.bias / 3:
            return []
    remedy = "method='ledford-tawn', which allows for them" if table.dim == 2 else "mvgp.assess"
    message = (
        f"At these thresholds, chance coincidences add about {here.bias:.2g} to the share of "
        f"exceedances that are joint ({here.chi:.2g}), which is more than its standard error. This "
        f"method takes them for dependence, and so overstates joint risk; use {remedy}."
    )
    return [ModelWarning("coincidences", message)]


class _Overlap(NamedTuple):
    """Exceedances of all pairs of columns, pooled."""

    rate: float
    chi: float  # the share of a column's exceedances that the other column joins
    error: float
    selected: bool  # whether rows were kept only if extreme, as declustered events are

    @classmethod
    def of(cls, table: Table, thresholds: NDArray) -> "_Overlap":
        exceeding = (table.values > thresholds).sum(axis=1, dtype=np.uint16)
        rows, observed = np.flatnonzero(exceeding > 0), np.full(1, float(table.dim))
        chances = table.n * table.dim * (table.dim - 1.0)
        if table.n_observed.min() < table.n:
            observed = table.dim - np.isnan(table.values).sum(axis=1).astype(float)
            chances, observed = observed @ (observed - 1), observed[rows]
        k = exceeding[rows].astype(float)
        joined, alone = k * (k - 1), k * (observed - 1)
        total = max(alone.sum(), 1.0)
        chi = joined.sum() / total
        error = np.sqrt(np.sum((joined - chi * alone) ** 2)) / total
        return cls(total / max(chances, total + 1), chi, error, len(rows) == table.n)

    @property
    def bias(self) -> float:
        """`chi`, less the tail dependence of the max-stable law that would give it."""
        neither = 1 - self.rate * (2 - self.chi)
        limit = 2 - np.log(max(neither, 1e-300)) / np.log1p(-self.rate)
        return self.chi - max(limit, 0.0)
