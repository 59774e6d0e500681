"""The limit law of the radial statistic: ``(1 + β) T`` is Gamma(m, 1) for m exceedances."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..numerics.quadrature import gauss_legendre

# Below this a tail probability is near underflow, and its logarithm is found directly.
_SMALLEST = 1e-250
_LARGEST_SAMPLE = 2**50


def gamma_tail(m: NDArray, t: NDArray, *, upper: bool) -> tuple[NDArray, NDArray]:
    """``P(G > t)`` or ``P(G < t)`` for ``G ~ Gamma(m, 1)``, and its logarithm in any tail."""
    p = special.gammaincc(m, t) if upper else special.gammainc(m, t)
    with np.errstate(divide="ignore"):
        log_p = np.array(np.log(p))
    far = (p < _SMALLEST) & (t > 0) & np.isfinite(t)
    # On s = ±log(G/t) the integrand falls off from s = 0 at least as fast as exp(−|t − m| s).
    shape, end, sign = m[far][:, None], t[far][:, None], 1 if upper else -1
    nodes, weights = gauss_legendre([0.0, 2.0, 6.0, 15.0, 45.0], 16)
    step = 1 / np.abs(end - shape)
    s = sign * step * nodes
    integral = np.sum(weights * step * np.exp(shape * s - end * np.expm1(s)), axis=1)
    log_p[far] = (shape * np.log(end) - end - special.gammaln(shape))[:, 0] + np.log(integral)
    return p, log_p


def tail_dependence_power(
    m: ArrayLike, beta: ArrayLike, *, level: float = 0.05, approximate: bool = False
) -> Any:
    """The limiting power of `tail_dependence_test` with ``m`` exceedances, at ``β = 1/η − 1``.

    It is ``P(m, (1 + β) k)``, where P is the regularised incomplete gamma function and
    ``P(m, k) = level``. ``approximate`` gives Frick's cruder ``Φ(β √m + (1 + β) Φ⁻¹(level))``.

    >>> round(float(mvgp.empirical.tail_dependence_power(25, 0.5)), 3)
    0.61
    """
    counts, exponent = np.asarray(m, dtype=np.float64), np.asarray(beta, dtype=np.float64)
    check_probability(level, "level")
    if not np.all(np.isfinite(counts) & (counts >= 1) & (counts == np.floor(counts))):
        raise ValueError(f"m must be a whole number of exceedances, at least 1; got {m!r}")
    if not np.all(np.isfinite(exponent) & (exponent >= 0)):
        raise ValueError(f"beta must be finite and at least 0, got {beta!r}")
    if approximate:
        return special.ndtr(exponent * np.sqrt(counts) + (1 + exponent) * special.ndtri(level))
    return special.gammainc(counts, (1 + exponent) * special.gammaincinv(counts, level))


def tail_dependence_sample_size(beta: float, *, power: float = 0.8, level: float = 0.05) -> int:
    """The least number of exceedances at which `tail_dependence_power` reaches ``power``.

    >>> mvgp.empirical.tail_dependence_sample_size(0.25)
    128
    """
    check_probability(power, "power")
    too_few, enough = 0, _LARGEST_SAMPLE
    if np.ndim(beta) or tail_dependence_power(enough, beta, level=level) < power:
        raise ValueError(f"beta must be one number, far enough above 0 to detect; got {beta!r}")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if tail_dependence_power(middle, beta, level=level) >= power:
            enough = middle
        else:
            too_few = middle
    return enough


def check_probability(value: Any, name: str) -> None:
    if not isinstance(value, float | np.floating) or not 0 < value < 1:
        raise ValueError(f"{name} must be a probability between 0 and 1, got {value!r}")
