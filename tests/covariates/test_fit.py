"""Fits with covariates: their terms, their links, their errors and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.parameters import Parametrisation
from tests.covariates.laws import DATES, TREND, N, codes, seasonal, trend_fit, trending
from tests.support import logistic_uniforms, slow_except, with_gp_tails

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")
SEASON = {"threshold": "season(2)", "scale": "season"}


def test_the_coefficients_are_near_the_truth():
    fit = trend_fit()
    truth = pd.Series({"lam:intercept": 0, "lam:x": 0.5, "scale[a]:x": 0.3, "shape[b]": 0.1})
    assert isinstance(fit, mvgp.Fit) and fit.converged
    assert ((fit.params - truth).abs() / fit.stderr).dropna().max() < 3
    assert fit.params_at({"x": 1})["lam"].item() == pytest.approx(1 + np.exp(fit.params[:2].sum()))


def test_with_no_terms_it_is_the_stationary_fit():
    data, covariates = trending()
    plain = mvgp.fit(data)
    for vary in ({}, {"scale": "1", "lam": []}):
        assert mvgp.fit(data, covariates=covariates, vary=vary).params.equals(plain.params)


@pytest.mark.parametrize("margins", slow_except(["gp", "empirical", "gev"], "gp"))
@pytest.mark.parametrize(
    "method", slow_except(["censored", "ledford-tawn", "pairwise"], "censored")
)
def test_a_term_that_cannot_matter_leaves_the_stationary_estimates_and_errors(method, margins):
    # Each row comes twice, once at each value of the covariate.
    once = with_gp_tails(logistic_uniforms(1, N // 2, 2, 2.0))
    once.iloc[::50, 0] = np.nan
    data, x = pd.concat([once, once], ignore_index=True), np.repeat([0.0, 1.0], N // 2)
    options = {"method": method, "margins": margins, "threshold": 3.0}
    plain, fit = (
        mvgp.fit(data, **options),
        mvgp.fit(data, covariates={"x": x}, vary={"lam": "x"}, **options),
    )
    assert fit.params["lam:x"] == pytest.approx(0, abs=1e-4)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-4)
    np.testing.assert_allclose(fit.params[2:], plain.params[1:], atol=1e-5)
    np.testing.assert_allclose(fit.stderr[2:], plain.stderr[1:], rtol=1e-3)
    middle = np.array([1, 0.5])
    error = np.sqrt(middle @ fit.cov.iloc[:2, :2] @ middle) * (plain.params["lam"] - 1)
    assert error == pytest.approx(plain.stderr["lam"], rel=0.01)


def test_a_shared_season_shows_no_dependence_once_it_is_modelled():
    data, _ = seasonal()
    options = {"method": "ledford-tawn", "quantile": 0.9}
    assert mvgp.fit(data, **options).conf_int().loc["lam", "lower"] > 1.03
    fit = mvgp.fit(data, vary=SEASON, **options)
    assert fit.params["lam"] < 1.02 and fit.conf_int().loc["lam", "lower"] < 1.005
    winter, summer = (fit.return_level(10, "a", at={"season": s}).value for s in ("Jan", "Jun-Jul"))
    assert winter / summer == pytest.approx(np.exp(1.55), rel=0.2)


def test_compare_tests_terms():
    data, covariates = trending()
    covariates = covariates.assign(noise=np.random.default_rng(0).normal(size=N))
    varied = {
        "threshold": {"threshold": "x"},
        "scale": {"threshold": "x", "scale": "x"},
        "lam": TREND,
        "noise": TREND | {"scale": "x + noise"},
    }
    table = mvgp.compare(
        {k: mvgp.fit(data, quantile=0.9, covariates=covariates, vary=v) for k, v in varied.items()}
    )
    assert table["versus"].dropna().to_dict() == {
        "scale": "threshold",
        "lam": "scale",
        "noise": "lam",
    }
    assert table["df"].dropna().to_dict() == {"scale": 2, "lam": 1, "noise": 2}
    assert table.loc[["scale", "lam"], "pvalue"].max() < 0.01 < table.loc["noise", "pvalue"]
    plain = mvgp.fit(data, quantile=0.9)
    with pytest.raises(ValueError, match=r"different thresholds.*vary 'rate'"):
        mvgp.compare(plain, trend_fit())
    rate = mvgp.fit(data, quantile=0.9, covariates=covariates, vary={"rate": "x"})
    table = mvgp.compare({"plain": plain, "rate": rate})
    assert table.loc["plain", "delta_aic"] > 20 and table.loc["rate", "pvalue"] < 1e-6


def test_a_rate_that_is_left_constant_is_warned_of():
    data, covariates = trending()
    assert "unmodelled-rate" in codes(mvgp.fit(data, covariates=covariates, vary={"scale": "x"}))
    assert "unmodelled-rate" not in codes(trend_fit())


def test_a_fill_value_in_a_covariate_is_warned_of():
    data, covariates = trending()
    coded = covariates["x"].where(np.arange(N) % 100 > 0, -999.0)
    assert "fill-value" in codes(mvgp.fit(data, covariates=coded, vary={"threshold": "x"}))
    assert "fill-value" not in codes(trend_fit())


def test_a_dry_season_needs_a_rate():
    data, season = seasonal()
    rain = data * (
        np.random.default_rng(1).random((N, 2)) < 0.01 + 0.12 * (season[:, None] - 0.44) ** 2
    )
    assert "threshold-on-ties" in codes(mvgp.fit(rain, quantile=0.9, vary=SEASON))
    fit = mvgp.fit(rain, vary={"rate": "season(2)", "scale": "season"})
    assert not codes(fit) & {"threshold-on-ties", "unmodelled-rate"}
    assert abs(fit.residuals.corr().iloc[0, 1]) < 0.05


def test_every_kind_of_term(tmp_path):
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(
        {
            "wind dir": rng.uniform(0, 360, N),
            "kind": rng.choice(["u", "v", "w"], N),
            "z": rng.random(N),
        }
    )
    kinds = covariates["kind"].map({"u": 0, "v": 0.5, "w": -0.4})
    log_scale = (
        kinds + 0.4 * np.sin(np.radians(covariates["wind dir"])) + np.sin(3 * covariates["z"])
    )
    data = pd.DataFrame(rng.exponential(size=(N, 2)) * np.exp(log_scale.to_numpy())[:, None], DATES)
    terms = "kind + harmonics(wind dir, 1, 360) + spline(z, 3)"
    vary = {"rate": terms, "scale": terms, "shape[0]": "cycle(season, 2) + kind:time"}
    fit = mvgp.fit(data, quantile=0.7, covariates=covariates, vary=vary)
    truth = pd.Series(
        {"scale[1]:kind[v]": 0.5, "scale[1]:sin(wind dir)": 0.4, "scale[1]:cos(wind dir)": 0}
    )
    assert ((fit.params - truth).abs() / fit.stderr).dropna().max() < 3
    assert {"shape[1]", "shape[0]:time", "shape[0]:kind[w]:time", *truth.index} < set(
        fit.params.index
    )
    at = {"kind": "v", "wind dir": 450, "z": 0.5}
    level = fit.return_level(10, "1", at=at, confidence=0.997)
    assert level.lower < np.exp(0.9 + np.sin(1.5)) * np.log(10 * fit.per_year) < level.upper
    fit.save(tmp_path / "fit.json")
    assert mvgp.load(tmp_path / "fit.json").return_level(10, "1", at=at, confidence=0.997) == level
    with pytest.raises(ValueError, match="'kind' has the unknown category 'x'"):
        fit.return_level(10, at={"kind": "x"})


FAMILIES = {
    "nested": (mvgp.NestedLogistic([3.0, 1.5], ((0, 1), 2)), "lam"),
    "asymmetric": (mvgp.AsymmetricLogistic(2.0, [0.6, 0.9]), "psi"),
    "sets": (
        mvgp.AsymmetricLogistic([2.0, 3.0], [[0.3, 0.5, 0], [0, 0.4, 0.7]], [(0, 1), (1, 2)]),
        "psi",
    ),
    "negative": (mvgp.NegativeLogistic(1.0, 2), "theta"),
    "dirichlet": (mvgp.Dirichlet([1.0, 2.0]), "alpha"),
    "negative bilogistic": (mvgp.NegativeBilogistic([-1.0, -0.5]), "alpha"),
    "extremal-t": (mvgp.ExtremalT([[1, 0.5], [0.5, 1]], 4.0), "correlation"),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_link_moves_by_its_shift_and_stays_valid(name):
    family, parameter = FAMILIES[name]
    space = Parametrisation.of(family)
    block = next(block for block in space.blocks if block.name == parameter)
    entries = space.entries(family)[block.start : block.stop]
    shifts = np.random.default_rng(0).normal(0, 2, (20, len(entries)))
    moved = block.constraint.moved(entries, shifts)
    np.testing.assert_allclose(
        block.constraint.link(moved) - block.constraint.link(entries), shifts
    )
    assert block.constraint.low <= moved.min() <= moved.max() <= block.constraint.high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameter", "sign"),
    [
        ("husler-reiss", "gamma", -1),
        ("nested-logistic", "lam[1]", 1),
        ("negative-logistic", "theta", 1),
    ],
)
def test_other_families_find_a_trend_in_the_dependence(model, parameter, sign):
    x = np.linspace(-1, 1, N)
    data = logistic_uniforms(0, N, 3, 1 + np.exp(x))
    fit = mvgp.fit(data, model, margins="uniform", covariates={"x": x}, vary={parameter: "x"})
    assert fit.converged and sign * fit.params[f"{parameter}:x"] > 4 * fit.stderr[f"{parameter}:x"]
    assert fit.probability_ratio([0.999] * 3, at={"x": 1}, versus={"x": -1}).lower > 1.5


def test_the_bootstrap_agrees_with_the_errors():
    fit = trend_fit()
    replicates = fit.bootstrap(60, block="70D", progress=False)
    assert replicates.params.equals(fit.params)
    np.testing.assert_allclose(replicates.stderr, fit.stderr, rtol=0.4)


X = np.linspace(0, 1, N)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"x": np.where(X > 0.5, np.nan, X)}}, "'x' is missing for 2000 rows"),
        ({"covariates": {"x": X, "c": 0 * X + 3}}, "covariate 'c' is constant"),
        ({"covariates": {"x": X, "y": 5 - 2 * X}}, r"'y' is collinear with \['x'\]"),
        ({"covariates": {"x": X[:-1]}}, "3999 rows of covariates do not align with the 4000"),
        ({"covariates": pd.Series(X, DATES, name="x")[:"1990"]}, "'x' is missing .* from 1991"),
        ({"covariates": {"id": X.astype(str)}}, "'id' has 4000 categories"),
        ({"vary": {"scale": "warming"}}, "unknown term 'warming'"),
        ({"vary": {"scale": "__import__('os').getcwd()"}}, "unknown term"),
        ({"vary": {"scale": "spline(time, 1e9)"}}, "whole number up to"),
        ({"vary": {"sigma": "time"}}, "vary names 'sigma'"),
        ({"vary": {"location": "time"}}, "vary names 'location'"),
        ({"vary": {"scale[c]": "time"}}, r"vary names 'scale\[c\]'"),
        ({"vary": "time"}, "vary must map"),
        ({"vary": {"threshold": "time", "rate": "time"}}, "choose one"),
        ({"vary": {"threshold": "time"}, "threshold": 3}, "is given cannot vary"),
        ({"vary": {"shape": "time"}, "fixed": {"shape": 0}}, "is fixed, so it cannot vary"),
        ({"vary": {"lam": "time"}, "fixed": {"lam": 2}}, "is fixed, so it cannot vary"),
        ({"vary": {"scale": "time"}, "method": "angular"}, "not 'angular'"),
        ({"vary": {"scale": "time"}, "joint": True}, "joint=True"),
        ({"covariates": {"x": X}, "margins": "empirical"}, "no parameters for the covariates"),
        (
            {"covariates": {"k": trending()[0]["a"] < 0.5}, "vary": {"rate": "k"}},
            "'k' is constant among the exceedances of 'a'",
        ),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mvgp.fit(trending()[0], **options)
