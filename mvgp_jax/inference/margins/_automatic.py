"""The thresholds that ``quantile="auto"`` chooses."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data import Table
from ...margins import gp

_FEWEST_FOR_DEPENDENCE, _FEWEST_FOR_MARGIN = 40, 20
# A margin's candidates keep these parts of the exceedances that the dependence allows.
_PARTS = np.array([1.0, 0.75, 0.5, 0.35, 0.25])
_RESAMPLES, _QUANTILES = 100, np.arange(1, 501) / 501
#: From rows × columns of tail probabilities and a share: an estimate and its standard error.
Measure = Callable[[NDArray, float], tuple[float, float]]


def is_auto(quantile: Any) -> bool:
    return isinstance(quantile, str) and quantile == "auto"


def pooled_chi(p: NDArray, share: float) -> tuple[float, float]:
    """How often a column's exceedance is joined by another column's."""
    hits, observed = np.sum(p < share, axis=1), np.sum(~np.isnan(p), axis=1)
    joined, alone = hits * (hits - 1.0), hits * (observed - 1.0)
    total = max(alone.sum(), 1.0)
    chi = joined.sum() / total
    return chi, np.sqrt(np.sum((joined - chi * alone) ** 2) + 1) / total


def pooled_eta(p: NDArray, share: float) -> tuple[float, float]:
    """Hill's estimate of η, averaged over the pairs, with the error of one pair's."""
    depths, estimates = -np.log(p), []
    for j in range(1, p.shape[1]):
        both = np.minimum(depths[:, :j], depths[:, [j]])
        for own in both.T[(~np.isnan(both)).sum(axis=0) * share > 1]:
            excess = own - np.nanquantile(own, 1 - share)
            estimates.append(excess[excess > 0].mean() if (excess > 0).any() else 0.0)
    eta = float(np.mean(estimates or [0.0]))
    return eta, eta / np.sqrt(share * len(p))


def dependence_quantile(table: Table, measure: Measure = pooled_chi) -> float:
    """The lowest of three quantiles at which ``measure`` agrees with all the higher ones.

    The lowest leaves ``n^(2/3)`` exceedances, and each next one half as many.
    """
    n, p = table.n_observed.min(), np.empty(table.values.shape)
    for j, ordered in enumerate(table.sorted_columns):
        p[:, j] = 1 - np.searchsorted(ordered, table.values[:, j]) / len(ordered)
    p[np.isnan(table.values)] = np.nan
    shares = [n ** (-1 / 3) / k for k in (1, 2, 4)]
    shares = [shares[0], *(share for share in shares[1:] if share * n >= _FEWEST_FOR_DEPENDENCE)]
    values, errors = np.array([measure(p, share) for share in shares]).T
    # An estimate and one from a part of its rows differ by the variance that the part has more.
    allowed = 3 * np.sqrt(np.maximum(errors**2 - errors[:, None] ** 2, errors**2 / 10))
    stable = ~np.triu(np.abs(values - values[:, None]) > allowed).any(axis=1)
    return float(1 - shares[stable.argmax()])


def margin_quantiles(table: Table, lowest: float) -> NDArray:
    """For each column, the quantile from ``lowest`` up with the least `discrepancy`."""
    chosen = np.full(table.dim, lowest)
    for j, ordered in enumerate(table.sorted_columns):
        least, rng = np.inf, np.random.default_rng(0)
        for quantile in 1 - (1 - lowest) * _PARTS:
            excesses = ordered - np.quantile(ordered, quantile)
            if len(excesses := excesses[excesses > 0]) < _FEWEST_FOR_MARGIN:
                break
            resamples = rng.multinomial(
                len(excesses), np.full(len(excesses), 1 / len(excesses)), _RESAMPLES
            )
            if (found := discrepancy(excesses, resamples).mean()) < least:
                least, chosen[j] = found, quantile
    return chosen


def discrepancy(excesses: NDArray, resamples: NDArray) -> NDArray:
    """The mean distance between a resample's quantiles and those of its own GP fit.

    Its mean is the expected quantile discrepancy of Murphy, Tawn and Varty (2024). ``resamples``
    say how often each of the increasing ``excesses`` is drawn. Given ξ/σ the best ξ is a mean, so
    one matrix product fits them all.
    """
    ratios = np.expm1(np.sinh(np.linspace(-2.7, 3.3, 600))) / excesses[-1]
    shapes = resamples @ np.log1p(excesses[:, None] * ratios) / len(excesses)
    best = np.where(shapes > -1, np.log(shapes / ratios) + shapes, np.inf).argmin(axis=1)
    shape = shapes[np.arange(len(best)), best, None]
    fitted = gp.excess(np.log1p(-_QUANTILES), shape / ratios[best, None], shape)
    places, ranks = _QUANTILES * (len(excesses) - 1), np.arange(len(excesses))
    counted = [np.interp(places, ranks, np.repeat(excesses, times)) for times in resamples]
    return np.abs(fitted - counted).mean(axis=1)
