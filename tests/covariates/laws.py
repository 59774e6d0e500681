"""Records with a known trend or season."""

import functools
import warnings

import numpy as np
import pandas as pd
from scipy.special import boxcox

import mvgp_jax as mvgp
from tests.support import logistic_uniforms

N, SHAPE = 4000, 0.1
DATES = pd.date_range("1940-01-03", periods=N, freq="7D")
TREND = {"threshold": "x", "scale": "x", "lam": "x"}


def scale_at(x):
    return np.exp(0.3 * x)


def lam_at(x):
    return 1 + np.exp(0.5 * x)


@functools.cache
def trending(seed=0):
    """Two columns with GP margins and logistic tails. The scale and λ grow with ``x``."""
    x = np.linspace(-1, 1, N)
    values = (
        boxcox(1 / (1 - logistic_uniforms(seed, N, 2, lam_at(x))), SHAPE) * scale_at(x)[:, None]
    )
    return pd.DataFrame(values, DATES, ["a", "b"]), pd.DataFrame({"x": x}, DATES)


def true_joint(level, x):
    return (1 + SHAPE * level / scale_at(x)) ** (-1 / SHAPE) * (2 - 2 ** (1 / lam_at(x)))


def seasonal(seed=0, strength=0.8):
    """Independent exponential columns that share a season."""
    season = np.exp(strength * np.cos(2 * np.pi * DATES.day_of_year.to_numpy() / 365.25))
    values = np.random.default_rng(seed).exponential(size=(N, 2)) * season[:, None]
    return pd.DataFrame(values, DATES, ["a", "b"]), season


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=mvgp.Finding):
        return function(*arguments, **options)


@functools.cache
def trend_fit():
    data, covariates = trending()
    return quietly(mvgp.fit, data, quantile=0.9, covariates=covariates, vary=TREND)


def codes(result):
    return {finding.code for finding in result.findings}
