"""Quick screens of each pair of columns, for extremes that do or do not come together."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..findings import Finding, ModelWarning
from ._links import exceedance_counts

# Shared among all the pairs.
_SIGNIFICANCE = 0.025
# χ must have dropped below this share of its earlier value.
_DECLINE = 0.7
# And below this: seasons alone give strongly dependent rivers a decline of that size.
_STRONG_CHI = 0.4
# Predicting from at least this χ catches pairs that have no dependence left to lose.
_WEAKEST_CHI = 0.1
_FEWEST_ROWS = 100
# Joint exceedances must outnumber those of a Gaussian copula by this factor.
_SURPLUS = 1.1
# The arcsines of the correlations at which that copula is tabulated.
_ARCSINES = np.linspace(0, np.pi / 2, 65)


class _Level(NamedTuple):
    """For each pair, on the rows where both columns are observed."""

    exceedances: NDArray  # 2 × pairs
    joint: NDArray
    rows: NDArray

    def hazards(self) -> tuple[NDArray, NDArray, NDArray]:
        """The columns' ``a`` and ``b``, and ``a + b − ℓ(a, b)``, which is ``χ a`` if a = b."""
        first, second = self.exceedances
        counts = np.array([first, second, first + second - self.joint])
        a, b, either = -np.log1p(-counts / self.rows)
        return a, b, a + b - either

    def variance(self, joint: NDArray) -> NDArray:
        """Of a joint count with this mean, given each column's own count."""
        first, second = self.exceedances
        cells = (joint, first - joint, second - joint, self.rows - (first + second) + joint)
        return 1 / (1 / np.maximum(cells, 0.5)).sum(axis=0)


class _Evidence(NamedTuple):
    """For each pair, its joint exceedances of a high quantile beside those that were expected."""

    quantile: float
    joint: NDArray
    expected: NDArray
    strength: NDArray  # a squared z-score if the pair is flagged, and otherwise 0

    def finding(self, table: Table, code: str, yardstick: str, advice: str) -> list[Finding]:
        """Names the clearest pair, whatever the order of the columns."""
        if not (flagged := np.count_nonzero(self.strength)):
            return []
        first, second = np.triu_indices(table.dim, 1)

        def names(pair: int) -> list[str]:
            return sorted((table.columns[first[pair]], table.columns[second[pair]]))

        worst = min(np.flatnonzero(self.strength == self.strength.max()).tolist(), key=names)
        one, other = names(worst)
        others = f" {flagged} of the {len(first)} pairs look like this." * bool(flagged > 1)
        message = (
            f"columns {one!r} and {other!r} look {code.replace('-', ' ')}: "
            f"{self.joint[worst]:.0f} rows exceed both of their {self.quantile:.4g} quantiles, "
            f"where {yardstick.format(self.expected[worst])}.{others} {advice}"
        )
        return [ModelWarning(code, message, (one, other))]


def tail_independent(table: Table) -> list[Finding]:
    """A finding if some pair speaks against tail dependence, which a GP model assumes."""
    if _typical_size(table) < _FEWEST_ROWS:
        return []
    return _shortfall(table).finding(
        table,
        "tail-independent",
        "tail dependence would give about {:.0f} or more",
        "A GP model can then overstate joint risk by orders of magnitude. Use mvgp.assess, which "
        "weighs both kinds of tail, or mvgp.residual.fit if you know them to be independent.",
    )


def tail_dependent(table: Table) -> list[Finding]:
    """A finding if some pair looks tail dependent, so that extrapolating along rays falls short."""
    if _typical_size(table) < _FEWEST_ROWS:
        return []
    surplus = _surplus(table)
    # No pair draws both warnings, or each would send the user to the other.
    surplus.strength[_shortfall(table).strength > 0] = 0.0
    return surplus.finding(
        table,
        "tail-dependent",
        "a Gaussian copula with their overall correlation would give about {:.0f}",
        "Rays can then understate joint risk by orders of magnitude. Use mvgp.assess, which weighs "
        "both kinds of tail, or mvgp.fit if you know all the columns to be tail dependent.",
    )


def _shortfall(table: Table) -> _Evidence:
    """Flags pairs with far fewer joint exceedances than tail dependence would give.

    Under a GP model ``χ(q) = 2 − log C(q, q) / log q`` is the same at every high quantile, so χ at
    a moderate quantile predicts the count at a high one. The shortfall must be large as well as
    significant, because in a long record even tail-dependent data show some decline.
    """
    size = _typical_size(table)
    # Both quantiles rise with the record. The constants were chosen by simulation.
    moderate_share = 0.3 * min(5000 / size, 1) ** 0.25
    high_share = min(2.8 / size**0.5, moderate_share / 3)
    moderate, high = _count(table, (moderate_share, high_share))

    # Ties and gaps make the two hazards unequal. Each use of min or max then errs towards silence.
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b, shared = moderate.hazards()
        chi_before = np.fmax(shared / np.maximum(a, b), _WEAKEST_CHI)
        a, b, shared = high.hazards()
        least_hazard, fewest = np.minimum(a, b), np.minimum(*high.exceedances)
        chi_after = shared / least_hazard
        neither = np.exp(chi_before * least_hazard - (a + b))
        expected = np.add(*high.exceedances) - high.rows * (1 - neither)
        deviance = _binomial_deviance(high.joint, expected, fewest)
        error = np.sqrt(high.variance(high.joint)) / np.maximum(fewest, 1)
    shortfall = np.minimum(_DECLINE * chi_before, _STRONG_CHI) - chi_after
    # The worst of many pairs falls further by chance, so unless the typical pair has fallen too,
    # it must pass the mark by that much.
    typical = np.count_nonzero(shortfall > 0) > np.count_nonzero(shortfall <= 0)
    by_chance = NormalDist().inv_cdf(len(error) / (len(error) + 1)) * error
    fallen = shortfall > (0.0 if typical else by_chance)
    return _Evidence(1 - high_share, high.joint, expected, _significant(deviance, fallen))


def _surplus(table: Table) -> _Evidence:
    """Flags pairs with more joint exceedances than the Gaussian copula that fits at the medians.

    That copula is tail independent, and sheds its dependence about as slowly as rays can follow.
    Under tail dependence, the correlation needed to match the count rises to 1 with the quantile.
    """
    high_share = min(1.4 / _typical_size(table) ** 0.5, 0.1)
    middle, high = _count(table, (0.5, high_share))
    with np.errstate(divide="ignore", invalid="ignore"):
        at_middle, at_high = _gaussian_counts(middle), _gaussian_counts(high)
        # Interpolate between tabulated correlations. A negative one counts as 0.
        step = np.sum(at_middle[1:-1] < middle.joint, axis=0)
        ends = (np.array([step, step + 1]), np.arange(len(step)))
        (low, top), (least, most) = at_middle[ends], at_high[ends]
        slope = (most - least) / (top - low)
        expected = least + slope * (np.clip(middle.joint, low, top) - low)
        variance = high.variance(expected) + slope**2 * middle.variance(middle.joint)
        # Small counts are nearer to normal on the scale of their square roots.
        squared_z = 4 * expected * (np.sqrt(high.joint) - np.sqrt(expected)) ** 2 / variance
    large = high.joint > _SURPLUS * expected
    return _Evidence(1 - high_share, high.joint, expected, _significant(squared_z, large))


def _gaussian_counts(level: _Level) -> NDArray:
    """`_ARCSINES` × pairs: the mean joint count, by integrating its slope in the arcsine."""
    from scipy.special import ndtri  # slow to import, and `mvgp.fit` does not need it

    h, k = ndtri(level.exceedances / level.rows)
    angle = (_ARCSINES[1:, None] + _ARCSINES[:-1, None]) / 2
    slope = np.exp((h * k * np.sin(angle) - (h**2 + k**2) / 2) / np.cos(angle) ** 2) / (2 * np.pi)
    gain = np.cumsum(np.pad(slope, ((1, 0), (0, 0))), axis=0) * _ARCSINES[1]
    return level.exceedances.prod(axis=0) / level.rows + level.rows * gain


def _significant(squared_z: NDArray, large: NDArray) -> NDArray:
    critical = NormalDist().inv_cdf(_SIGNIFICANCE / len(squared_z)) ** 2
    return np.where(large & (squared_z > critical), squared_z, 0.0)


def _typical_size(table: Table) -> float:
    return float(np.sort(table.n_observed)[table.dim // 2])


def _count(table: Table, shares: tuple[float, ...]) -> list[_Level]:
    observed = ~np.isnan(table.values) if table.n_observed.min() < table.n else None
    levels = []
    for share in shares:
        thresholds = [ordered[-1 - int(share * len(ordered))] for ordered in table.sorted_columns]
        counts = exceedance_counts(table.values > np.array(thresholds), observed)
        levels.append(_Level(counts[1:3], counts[0], counts[3]))
    return levels


def _binomial_deviance(count: NDArray, expected: NDArray, trials: NDArray) -> NDArray:
    """How far ``count`` lies below ``expected``, as a squared z-score; 0 if it is not below."""
    count = count + 0.5
    # At least one miss is expected, or a single one would be infinitely surprising.
    expected = np.minimum(expected, trials - 1)
    misses = trials - count
    half = count * np.log(count / expected) + misses * np.log(misses / (trials - expected))
    return np.where(count < expected, 2 * half, 0.0)
