import pickle

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mvgp_jax as mvgp
from mvgp_jax import copulas
from mvgp_jax.copulas._exceedance import log_prob_censored_above
from tests.copulas import oracle
from tests.support import run


def clayton_draws(n, dim=2, theta=2.0, seed=0):
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(1 / theta, size=(n, 1))
    return (1 + rng.exponential(size=(n, dim)) / frailty) ** (-1 / theta)


def joe_draws(n, seed=0):
    """θ = 2, whose frailty is geometric with a Beta(1/2, 1/2) chance."""
    rng = np.random.default_rng(seed)
    frailty = 1 + np.floor(np.log(rng.random(n)) / np.log1p(-rng.beta(0.5, 0.5, n)))
    return 1 - np.sqrt(-np.expm1(-rng.exponential(size=(n, 2)) / frailty[:, None]))


def test_estimate_matches_a_direct_search():
    data = np.round(clayton_draws(500), 2)
    u, v = (stats.rankdata(data, axis=0) / 501).T

    def deviance(t):
        return -np.sum(np.log((1 + t) * (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t)))

    best = optimize.minimize_scalar(deviance, bounds=(0.1, 9), options={"xatol": 1e-9})
    fit = copulas.fit(pd.DataFrame(1e6 * data), "clayton")
    assert fit.converged and fit.on_boundary == () and fit.n == 500
    assert_allclose([fit.params["theta"], fit.loglik], [best.x, -best.fun], rtol=1e-6)
    assert fit.copula.theta == fit.params["theta"]
    assert_allclose(
        fit.conf_int().loc["theta"],
        best.x + fit.stderr["theta"] * np.array([-1.96, 1.96]),
        rtol=1e-4,
    )
    assert "Clayton copula" in repr(fit) and "<table>" in fit._repr_html_()
    assert pickle.loads(pickle.dumps(fit)).stderr.equals(fit.stderr)

    other = copulas.fit(data[::-1, ::-1], "clayton")
    assert_allclose([other.params, other.stderr], [fit.params, fit.stderr], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "missing"),
    [({}, 0.0), ({"quantile": 0.3}, 0.15)],
)
def test_errors_match_the_spread_of_estimates(options, missing):
    fits = []
    for seed in range(200):
        data = clayton_draws(500, seed=seed)
        data[np.random.default_rng([1, seed]).random(500) < missing, 0] = np.nan
        fits.append(copulas.fit(data, "clayton", **options))
    estimates, errors = np.transpose([(fit.params["theta"], fit.stderr["theta"]) for fit in fits])
    assert all(fit.converged for fit in fits)
    assert abs(estimates.mean() - 2) < 0.5 * estimates.std()
    assert 0.85 < errors.mean() / estimates.std() < 1.15


@pytest.mark.slow
def test_lower_tail_fit_matches_a_direct_search():
    data = clayton_draws(500)
    u, v = np.sort(np.minimum(stats.rankdata(data, axis=0) / 501, 0.3), axis=1).T

    def deviance(t):
        cdf = (u**-t + v**-t - 1) ** (-1 / t)
        both = (1 + t) * (u * v) ** (-1 - t) * cdf ** (1 + 2 * t)
        return -np.log(
            np.select([v < 0.3, u < 0.3], [both, 1 - (cdf / u) ** (1 + t)], 0.4 + cdf)
        ).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0.1, 5), options={"xatol": 1e-9})
    fit = copulas.fit(data, "clayton", tail="lower", quantile=0.3)
    assert_allclose([fit.params["theta"], fit.loglik], [best.x, -best.fun], rtol=1e-6)
    assert fit.stderr["theta"] > copulas.fit(data, "clayton").stderr["theta"]


def test_blocks_allow_for_repeated_rows():
    data = clayton_draws(125)
    repeated = copulas.fit(np.repeat(data, 4, axis=0), "clayton", block=24).stderr["theta"]
    naive = copulas.fit(np.repeat(data, 4, axis=0), "clayton").stderr["theta"]
    assert 1.5 < repeated / naive < 2.5


@pytest.mark.parametrize("theta", [-0.2, 2.0, 30.0])
def test_lower_tail_likelihood_is_inclusion_and_exclusion(theta):
    u = np.array([[0.01, 0.3, 0.3, 0.3], [0.2, 0.25, 0.3, 1], [0.3] * 4, [0.3, 0.3, 1, 1]])
    observed, counts = u < 0.3, np.sum(u == 0.3, axis=1)

    def terms(copula):
        log_u = jnp.log(u) - 1e-99
        return log_prob_censored_above(copula, log_u, observed, counts, jnp.log(0.3))

    def exact(row, seen, count):
        total = 0
        for i in range(count + 1):
            levels = [*row[seen], *[0.3] * i]
            if 1 + theta * sum(oracle.phi("Clayton", theta, v) for v in levels) > 0:
                mask = [v < 0.3 for v in levels]
                log_term = oracle.log_partial("Clayton", theta, levels, mask) if levels else 0
                total += (-1) ** i * mp.binomial(count, i) * mp.exp(log_term)
        return float(mp.log(total))

    with mp.workdps(250):
        expected = [exact(*case) for case in zip(u, observed, counts.tolist(), strict=True)]
    assert_allclose(run(terms, copulas.Clayton(theta, 4)), expected, rtol=1e-9)


@pytest.mark.slow
def test_two_parameters_and_a_boundary():
    model = copulas.OuterPower(copulas.Clayton(1.0, 2), 1.2)
    data = clayton_draws(500)
    fit = copulas.fit(1 - data, model)
    assert fit.converged and list(fit.params.index) == ["theta", "power"]
    assert (fit.stderr > 0).all() and fit.params["power"] > 1.5

    opposed = copulas.fit(data * [1, -1], "gumbel")
    assert opposed.converged and opposed.on_boundary == ("theta",)
    assert opposed.params["theta"] == 1 and np.isnan(opposed.stderr["theta"])
    lower, upper = opposed.conf_int().loc["theta"]
    assert lower == 1 < upper < 1.05 and "on boundary" in repr(opposed)


def test_failure_is_reported():
    x = np.arange(1.0, 501)
    with pytest.warns(UserWarning, match="did not converge"):
        fit = copulas.fit(np.column_stack([x, x**2]), "clayton")
    assert not fit.converged and fit.conf_int().isna().all(axis=None)
    assert "DID NOT CONVERGE" in repr(fit)


def test_no_errors_where_the_support_decides():
    draws = run(lambda c: c.sample(oracle.key(0), 500), copulas.Clayton(-0.42, 2))
    with pytest.warns(UserWarning, match="no valid standard errors"):
        fit = copulas.fit(draws, "clayton")
    assert abs(fit.params["theta"] + 0.42) < 0.05 and np.isnan(fit.stderr["theta"])


def test_radial_diagnostic_tells_a_copula_from_its_reflection():
    copula, data = copulas.Clayton(2.0, 3), clayton_draws(2000, 3)
    right, wrong = (copulas.radial_diagnostic(d, copula) for d in (data, -data))
    x = (stats.rankdata(data, axis=0) / 2001) ** -2 - 1
    assert_allclose(right.angles, x / x.sum(axis=1, keepdims=True))
    assert_allclose(right.levels, stats.betaprime(3, 0.5).cdf(x.sum(axis=1)), atol=1e-12)
    assert_allclose(right.radius_distance, stats.kstest(right.levels, "uniform").statistic)
    assert max(right.radius_distance, *right.angle_distance, abs(right.correlation)) < 0.05
    assert wrong.correlation > 0.3 and "angle[2]" in repr(wrong)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "tail", "model", "draws"),
    [
        (copulas.Joe(2.0, 2), "upper", "logistic", lambda: joe_draws(60_000)),
        (copulas.Clayton(2.0, 2), "lower", "negative-logistic", lambda: 1 - clayton_draws(60_000)),
    ],
    ids=["joe", "reflected clayton"],
)
def test_gp_fits_approach_the_attractor(copula, tail, model, draws):
    data, limit = draws(), copula.attractor(tail)
    low, high = (mvgp.fit(data, model, quantile=q, margins="uniform") for q in (0.3, 0.98))
    (name,) = limit.constraints
    gaps = [abs(fit.params[name] - getattr(limit, name)) / fit.stderr[name] for fit in (low, high)]
    assert type(high.dependence) is type(limit)
    assert gaps[0] > 10 and gaps[1] < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gauss"}, "model must be one of"),
        ({"model": copulas.Joe(2.0, 3)}, "has 3 columns"),
        ({"model": copulas.Kinked(1)}, "no parameter"),
        ({"tail": "left"}, "tail must be"),
        ({"quantile": 95}, "quantile must be"),
        ({"quantile": 0.99}, "at least 10 rows"),
        ({"block": 50}, "fewer than 10 blocks"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        copulas.fit(clayton_draws(100), **options)
