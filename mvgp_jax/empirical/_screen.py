"""A quick screen for pairs of columns whose extremes do not come together.

Under a GP model ``χ(q) = 2 − log C(q, q) / log q`` is the same at every high quantile, and under
tail independence it falls to zero. So χ at a moderate quantile predicts the count of joint
exceedances at a high one, and a pair is flagged when its count falls short of that both
significantly and by much. The size of the shortfall matters because in a long record even
tail-dependent data show some decline.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table

# Shared among all the pairs.
_SIGNIFICANCE = 0.025
# χ must have dropped below this share of its earlier value.
_DECLINE = 0.7
# And below this: seasons alone give strongly dependent rivers a decline of that size.
_STRONG_CHI = 0.4
# Predicting from at least this χ catches pairs that have no dependence left to lose.
_WEAKEST_CHI = 0.1
_FEWEST_ROWS = 100


class _Level(NamedTuple):
    """For each pair, on the rows where both columns are observed."""

    exceedances: NDArray  # 2 × pairs
    joint: NDArray
    rows: NDArray

    @property
    def hazards(self) -> NDArray:
        return -np.log1p(-self.exceedances / self.rows)

    @property
    def shared_hazard(self) -> NDArray:
        """``a + b − ℓ(a, b)`` at the two `hazards`, which is ``χ a`` when they are equal."""
        either = self.exceedances.sum(axis=0) - self.joint
        return self.hazards.sum(axis=0) + np.log1p(-either / self.rows)


def tail_independence_warning(table: Table) -> str | None:
    """The warning for the pair that speaks most clearly against tail dependence, if one does."""
    size = float(np.sort(table.n_observed)[table.dim // 2])
    if size < _FEWEST_ROWS:
        return None
    # Both quantiles rise with the record. The constants were chosen by simulation.
    moderate_share = 0.3 * min(5000 / size, 1) ** 0.25
    high_share = min(2.8 / size**0.5, moderate_share / 3)
    first, second = np.nonzero(~np.tri(table.dim, dtype=bool))
    moderate, high = _count(table, (moderate_share, high_share), first, second)

    # Ties and gaps make the two hazards unequal. Each use of min or max then errs towards silence.
    with np.errstate(divide="ignore", invalid="ignore"):
        chi_before = np.fmax(moderate.shared_hazard / moderate.hazards.max(axis=0), _WEAKEST_CHI)
        least_hazard = high.hazards.min(axis=0)
        chi_after = high.shared_hazard / least_hazard
        neither = np.exp(chi_before * least_hazard - high.hazards.sum(axis=0))
        expected = high.exceedances.sum(axis=0) - high.rows * (1 - neither)
        deviance = _binomial_deviance(high.joint, expected, high.exceedances.min(axis=0))
    critical = NormalDist().inv_cdf(_SIGNIFICANCE / len(first)) ** 2
    fallen = chi_after < np.minimum(_DECLINE * chi_before, _STRONG_CHI)
    flagged = np.flatnonzero(fallen & (deviance > critical))
    if len(flagged) == 0:
        return None

    def names(pair: int) -> list[str]:
        return sorted((table.columns[first[pair]], table.columns[second[pair]]))

    worst = min(flagged[deviance[flagged] == deviance[flagged].max()], key=names)
    one, other = names(worst)
    others = f" {len(flagged)} of the {len(first)} pairs look like this." * (len(flagged) > 1)
    return (
        f"columns {one!r} and {other!r} look tail independent: {high.joint[worst]:.0f} rows exceed "
        f"both of their {1 - high_share:.4g} quantiles, where tail dependence would give about "
        f"{expected[worst]:.0f} or more.{others} A GP model can then overstate joint risk by "
        "orders of magnitude; use mvgp.residual.fit, which allows for tail independence."
    )


def _count(
    table: Table, shares: tuple[float, ...], first: NDArray, second: NDArray
) -> list[_Level]:
    columns = table.values.T
    observed = _packed(~np.isnan(columns)) if table.n_observed.min() < table.n else None
    rows = np.float64(table.n) if observed is None else _overlaps(observed, observed)[first, second]
    levels = []
    for share in shares:
        thresholds = [ordered[-1 - int(share * len(ordered))] for ordered in table.sorted_columns]
        above = _packed(columns > np.array(thresholds)[:, None])
        joint = _overlaps(above, above)
        if observed is None:
            exceedances = joint[first, first], joint[second, second]
        else:
            with_partner = _overlaps(above, observed)
            exceedances = with_partner[first, second], with_partner[second, first]
        levels.append(_Level(np.array(exceedances), joint[first, second], np.asarray(rows)))
    return levels


def _packed(flags: NDArray) -> NDArray:
    """Each row of ``flags`` as 64-bit words."""
    octets = np.packbits(flags, axis=1)
    padded = np.zeros((len(flags), -(-octets.shape[1] // 8) * 8), np.uint8)
    padded[:, : octets.shape[1]] = octets
    return padded.view(np.uint64)


def _overlaps(left: NDArray, right: NDArray) -> NDArray:
    return np.array([np.bitwise_count(words & right).sum(axis=1) for words in left], np.float64)


def _binomial_deviance(count: NDArray, expected: NDArray, trials: NDArray) -> NDArray:
    """How far ``count`` lies below ``expected``, as a squared z-score; 0 if it is not below."""
    count = count + 0.5
    # At least one miss is expected, or a single one would be infinitely surprising.
    expected = np.minimum(expected, trials - 1)
    misses = trials - count
    half = count * np.log(count / expected) + misses * np.log(misses / (trials - expected))
    return np.where(count < expected, 2 * half, 0.0)
