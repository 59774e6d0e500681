"""The conditional model, against texmex, a plain search and laws with a known answer."""

import functools

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvgp_jax as mvgp
from benchmarks.tail_samples import gaussian, gaussian_survivor
from mvgp_jax.conditional._laplace import Laplace, from_laplace
from mvgp_jax.conditional._search import fit_pairs
from mvgp_jax.conditional._tail import ConditionalTail
from tests.support import FLOOD, read_data, reference, run, weekly

pytestmark = pytest.mark.filterwarnings("error")
NONE = {"confidence": None}


@functools.cache
def texmex(case):
    record = reference("texmex_and_covariates")["conditional_extremes"][case]
    return record, weekly() if case == "delaware_trenton" else read_data(record["data"])


def texmex_uniforms(record, data, transform):
    u, margins = data.rank(method="max") / (len(data) + 1), record["margins"]
    parts = (margins[key] for key in ("columns", "threshold", "n_exceedances", "scale", "shape"))
    for name, level, count, scale, shape in (
        zip(*parts, strict=True) if transform == "mixture" else ()
    ):
        above = data[name] > level + 1e-9
        u.loc[above, name] = 1 - count / len(data) * stats.genpareto.sf(
            data[name][above], shape, level, scale
        )
    return u


@pytest.mark.parametrize("constraint", ["constrained", "unconstrained"])
@pytest.mark.parametrize("transform", ["mixture", "empirical"])
@pytest.mark.parametrize("case", ["winter_NO", "delaware_trenton", "wavesurge_wave"])
def test_texmex_converged_estimates(case, transform, constraint):
    record, data = texmex(case)
    u, expected, k = (
        texmex_uniforms(record, data, transform),
        record[transform][constraint],
        record[transform]["k"],
    )
    u.attrs = {}
    options = {"quantile": record["dqu"], "constrained": constraint == "constrained"}
    fit = mvgp.conditional.fit(u.reset_index(drop=True), margins="uniform", **options)
    pairs = [f"{name}|{record['given']}" for name in expected["columns"]]
    for name, key in (("alpha", "a"), ("beta", "b")):
        np.testing.assert_allclose(
            fit.params[[f"{name}[{p}]" for p in pairs]], expected[key], atol=1e-3
        )
    loglik = fit.loglik[pairs] + 0.5 - k / 2 * np.log(k / (k - 1))
    np.testing.assert_allclose(loglik, expected["loglik"], atol=1e-3)


def test_texmex_conditional_means():
    record, data = texmex("winter_NO")
    expected, margins = record["mixture"]["predict_constrained"], pd.DataFrame(record["margins"])
    fit = mvgp.conditional.fit(
        texmex_uniforms(record, data, "mixture"), quantile=0.7, margins="uniform"
    )

    def in_units(events, name):
        own, u = margins.set_index("columns").loc[name], events[name].to_numpy()
        relative = (1 - u) * len(data) / own["n_exceedances"]
        tail = stats.genpareto.isf(
            relative.clip(max=1), own["shape"], own["threshold"], own["scale"]
        )
        nearest = np.sort(data[name]).take(
            np.round(u * (len(data) + 1)).astype(int) - 1, mode="clip"
        )
        return np.where(relative < 1, tail, nearest)

    means = [
        fit.expected_shortfall(
            0, functools.partial(in_units, name=name), given={"NO": 0.99}, **NONE
        )
        for name in expected["columns"]
    ]
    wanted = [expected["mean"][0], *expected["independent_mean_of_other_columns"]]
    np.testing.assert_allclose([mean.value for mean in means], wanted, rtol=3e-3)


def test_the_constrained_search_beats_a_fine_grid():
    rng, t = np.random.default_rng(0), np.geomspace(10, 1e9, 60)[:, None, None]
    ys = 1 + rng.exponential(size=(12, 60))
    xs = [
        a * y + y**b * rng.normal(size=60)
        for y, a, b in zip(ys, np.linspace(-1, 1, 12), np.resize([0.7, 0, 0.4], 12), strict=True)
    ]
    estimates, found = fit_pairs(list(np.stack([ys, xs], axis=1)), True)
    assert np.sum(found < fit_pairs(list(np.stack([ys, xs], axis=1)), False)[1] - 0.01) > 3

    def loglik(y, x, alpha, beta, slack):
        z = (x - alpha[..., None] * y) / y ** beta[..., None]
        allowed = True
        for end in (np.min, np.max):
            quantile = alpha * t + end(z, axis=-1) * t**beta
            allowed &= np.all(
                (quantile <= t + end(x - y) + slack) & (quantile >= end(x + y) - t - slack), axis=0
            )
        return np.where(
            allowed,
            -30 * (np.log(2 * np.pi * z.var(axis=-1)) + 1) - beta * np.log(y).sum(),
            -np.inf,
        )

    grid = np.meshgrid(np.linspace(-0.995, 0.995, 120), np.linspace(-1, 0.9, 60))
    for y, x, own, value in zip(ys, xs, estimates, found, strict=True):
        assert loglik(y, x, *own.reshape(2, 1, 1), 1e-6).item() == pytest.approx(value)
        assert value > loglik(y, x, *grid, -0.02).max() - 1e-3


def test_the_likelihood_is_pure():
    y, x = np.array([1.0, 2.0, 3.0, 1.5]), np.array([0.9, 1.0, 2.4, np.nan])

    def total(alpha, beta):
        return mvgp.likelihoods.heffernan_tawn(alpha, beta, y, x).sum()

    def exact(alpha, beta):
        z = ((x - alpha * y) / y**beta)[:3]
        return stats.norm.logpdf(z, z.mean(), z.std()).sum() - beta * np.log(y[:3]).sum()

    value, slope = run(jax.value_and_grad(total, 1), np.float64(0.5), np.float64(0.2))
    assert value == pytest.approx(exact(0.5, 0.2))
    assert slope == pytest.approx((exact(0.5, 0.200001) - exact(0.5, 0.199999)) / 2e-6, rel=1e-6)


def test_a_probability_by_quadrature(monkeypatch):
    laplace = mvgp.conditional.fit(weekly().iloc[:, :2])._laplace
    monkeypatch.setattr(Laplace, "residuals", lambda *_: np.array([[0, -0.5], [0, 0], [0, 1.0]]))
    tail = ConditionalTail(laplace, np.array([[1, 0.6], [0, 1]]), np.array([[0, 0.3], [0, 0]]))
    found = tail.given(0).probability((0, 1), from_laplace(np.array([[[8.0, 7.0]]])), 2)
    assert np.log(found.item()) == pytest.approx(-10.243489936, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_a_gaussian_tail(missing):
    rng, errors = np.random.default_rng(1), []
    for _ in range(10):
        u = gaussian(rng, 0.7, 5000)
        data = np.where(rng.random(u.shape) < missing, np.nan, u)
        fit = mvgp.conditional.fit(data, margins="uniform")
        errors.append(
            fit.probability([0.9999, 0.9999], **NONE).value / gaussian_survivor(0.7, 1e-4, 1e-4)
        )
    assert 0.5 < np.median(errors) < 2


@pytest.mark.slow
def test_a_catalogue_has_the_models_return_periods():
    data = weekly().mask(np.random.default_rng(0).random(weekly().shape) < 0.05)
    fit, years = mvgp.conditional.fit(data, quantile=0.93, dependence_quantile=0.95), 20_000
    events = fit.catalogue(years)
    for levels in (FLOOD, {"trenton": 150_000}, {"flat_brook": 2000, "montague": 90_000}):
        beyond = (events[list(levels)] > pd.Series(levels)).sum(axis=1)
        for least in range(1, len(levels) + 1):
            expected = years / fit.return_period(levels, least, **NONE).value
            assert abs(np.sum(beyond >= least) - expected) < 3.5 * expected**0.5


@pytest.mark.slow
def test_the_bootstrap_has_the_spread_of_texmexs():
    record, data = texmex("winter_NO")
    errors, expected = (
        mvgp.conditional.fit(data, quantile=0.7).bootstrap(100).stderr,
        record["bootmex_defaults"],
    )
    ours = errors[[f"{name}[{c}|NO]" for name in ("alpha", "beta") for c in expected["columns"]]]
    assert np.median(ours / [*expected["sd_a"], *expected["sd_b"]]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 0.3}, "0.5 or more"),
        ({"dependence_quantile": 0.999}, "too few exceedances"),
        ({"constrained": "yes"}, "True or False"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        mvgp.conditional.fit(weekly(), **options)
