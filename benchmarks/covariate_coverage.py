"""How often the 95% intervals of fits with covariates cover, with a trend in the scale and in λ.

``python -m benchmarks.covariate_coverage [tables] [seed]``. The extremes are max-stable logistic.
In the first design the margins follow the model. In the second they are gamma, which has no exact
GP tail, and whose true threshold is not straight.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import boxcox

import mvgp_jax as mvgp
from benchmarks.harness import Row, report

_ROWS, _RATE, _SHAPE, _RARE, _AT = 3000, 0.1, 0.1, 1e-4, 0.8
_VARY = {"threshold": "x", "scale": "x", "lam": "x"}
_TRUTH = pd.Series(
    {
        "lam:intercept": 0.0,
        "lam:x": 0.5,
        "threshold[0]:x": 1.0,
        "scale[0]:x": 0.3,
        "shape[0]": _SHAPE,
    }
)


def max_stable_tails(rng: np.random.Generator, lam: NDArray, dim: int) -> NDArray:
    """Uniform tail probabilities with each row's own λ, by Kanter's positive stable variable."""
    index, angle = 1 / lam, rng.uniform(0, np.pi, len(lam))
    log_stable = np.log(np.sin(index * angle)) - np.log(np.sin(angle)) / index
    log_stable += (lam - 1) * np.log(np.sin((1 - index) * angle) / rng.exponential(size=len(lam)))
    log_own = np.log(rng.exponential(size=(len(lam), dim)))
    return -np.expm1(-np.exp((log_own - log_stable[:, None]) * index[:, None]))


def _gp_level(p: NDArray | float, x: NDArray | float) -> NDArray:
    return x + np.exp(0.3 * x) * boxcox(_RATE / p, _SHAPE)


def _gamma_level(p: NDArray | float, x: NDArray | float) -> NDArray:
    return np.exp(0.3 * x) * stats.gamma.isf(p, 2)


def _lam(x: NDArray | float) -> NDArray:
    return 1 + np.exp(0.5 * x)


def coverage(tables: int = 400, seed: int = 0) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    x, joint = np.linspace(-1, 1, _ROWS), _RARE * (2 - 2 ** (1 / _lam(_AT)))
    for name, level, truth in (("GP", _gp_level, _TRUTH), ("gamma", _gamma_level, _TRUTH[:2])):
        covered, rng = [], np.random.default_rng(seed)
        for _ in range(tables):
            data = level(max_stable_tails(rng, _lam(x), 2), x[:, None])
            options = {"quantile": 1 - _RATE, "method": "ledford-tawn"}
            fit = mvgp.fit(data, covariates={"x": x}, vary=_VARY, **options)
            lower, upper = fit.conf_int().loc[truth.index].to_numpy().T
            found = fit.probability([level(_RARE, _AT)] * 2, at={"x": _AT})
            covered.append(
                [*((lower < truth) & (truth < upper)), found.lower < joint < found.upper]
            )
        *coefficients, event = 100 * np.mean(covered, axis=0)
        for label, share in zip(truth.index, coefficients, strict=True):
            yield Row(f"{name} margins: {label}", share, "%", 92, 98, f"{tables} tables")
        yield Row(f"{name} margins: both beyond their 1 in 10,000 at x = {_AT}", event, "%", 90)


BENCHMARKS = (coverage,)

if __name__ == "__main__":
    report(lambda: coverage(*map(int, sys.argv[1:])))
