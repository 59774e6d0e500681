"""The kinds of shared factor, from tail independence to tail dependence.

Each function gives a `Link`. With no correlation left beside the factor, several of them are
familiar copulas.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammainccinv, gammaincinv, gammaln, log_expit, logsumexp

from ..models.factor import Link

# The factor's states are its quantiles at these log odds: even steps as far as any record or
# design level reaches, and then ever longer ones.
_STEPS = np.arange(58.0)
_ODDS = -7.0 + 0.6 * _STEPS + np.exp((_STEPS - 42) / 3.2)
_WEIGHT = np.gradient(_ODDS) * expit(_ODDS) * expit(-_ODDS)
_WEIGHT /= _WEIGHT.sum()
_EXPONENTIAL = -log_expit(-_ODDS)


def _shifted(noise: str, location: NDArray, scale: float = 1.0) -> Link:
    return Link(noise, _WEIGHT, location, np.full(len(_WEIGHT), scale))


def gaussian(_: float) -> Link:
    """No factor at all."""
    return Link("normal", np.ones(1), np.zeros(1), np.ones(1))


def student(nu: float) -> Link:
    return Link("normal", _WEIGHT, np.zeros(len(_WEIGHT)), np.exp(-_log_gamma(nu / 2) / 2))


def logistic(lam: float) -> Link:
    """The extreme-value copula of `Logistic`, which is `copulas.Gumbel`."""
    return _shifted("gumbel", _log_stable(1 / lam, _ODDS) / lam, 1 / lam)


def inverted_logistic(lam: float) -> Link:
    """That copula's lower corner."""
    return _shifted("log-exponential", -_log_stable(1 / lam, -_ODDS))


def clayton(theta: float) -> Link:
    """The lower corner of `copulas.Clayton`."""
    return _shifted("log-exponential", -_log_gamma(1 / theta) * theta, theta)


def husler_reiss(spread: float) -> Link:
    """An exponential factor in normal noise, whose extremes tend to `HuslerReiss`."""
    return _shifted("normal", _EXPONENTIAL, spread)


def bridge(delta: float) -> Link:
    """Huser and Wadsworth's (2019): tail dependent if δ > ½, and tail independent if not."""
    return _shifted("exponential", delta * _EXPONENTIAL, 1 - delta)


def frank(theta: float) -> Link:
    """`copulas.Frank`: a strong body and a nearly independent tail."""
    sizes = np.unique(np.geomspace(1, 12 * np.exp(theta), 48).round())
    weight = np.gradient(sizes) * (-np.expm1(-theta)) ** sizes / sizes
    return Link("gumbel", weight / weight.sum(), np.log(sizes), np.ones(len(sizes)))


def shock(share: float) -> Link:
    """A strong factor in this ``share`` of the rows, and none in the rest: it frees the tail."""
    own = 0.45
    # The shift keeps that share the same among the extremes.
    location = np.append(0.0, _EXPONENTIAL + np.log1p(-own))
    scale = np.append(1.0, np.full(len(_WEIGHT), own))
    return Link("exponential", np.append(1 - share, share * _WEIGHT), location, scale)


def student_or_normal(share: float) -> Link:
    """A Student copula in this ``share`` of the rows, and a normal one in the rest."""
    weight, scale = np.append(1 - share, share * _WEIGHT), np.append(1.0, student(2.5).scale)
    return Link("normal", weight, np.zeros(len(weight)), scale, idles=True)


def _log_gamma(shape: float) -> NDArray:
    """The log of a gamma value, falling over the states."""
    small = (log_expit(-_ODDS) + gammaln(shape + 1)) / shape
    value = np.where(
        _ODDS > 0, gammaincinv(shape, expit(-_ODDS)), gammainccinv(shape, expit(_ODDS))
    )
    return np.where(small < -30, small, np.log(np.maximum(value, 1e-300)))


def _log_stable(index: float, odds: NDArray) -> NDArray:
    """The log of a positive stable value at these log ``odds``, by Kanter's representation."""
    v = np.arange(-9.0, 22.0, min(1 - index, 0.2))
    angle, log_weight = np.pi * expit(v), log_expit(v) + log_expit(-v)
    log_weight -= logsumexp(log_weight)
    log_a = index * np.log(np.sin(index * angle)) - np.log(np.sin(np.pi * expit(-v)))
    log_a = log_a / (1 - index) + np.log(np.sin((1 - index) * angle))
    y = log_a[0] + np.sinh(np.linspace(-2.5, np.arcsinh(14 / (1 - index)), 160))
    rate = np.exp(np.clip(log_a - y[:, None], -700.0, 6.5))
    weight = np.exp(log_weight)
    known = np.log(np.exp(-rate) @ weight) - np.log(-np.expm1(-rate) @ weight)
    # Further out the tail is a power law.
    return np.interp(odds, known, y) * (1 - index) / index + np.maximum(odds - known[-1], 0) / index
