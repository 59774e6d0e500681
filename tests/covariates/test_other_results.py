"""Posteriors, conditional fits, assessments, plots and the command, with covariates."""

import functools
import json
import warnings

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.cli import main
from tests.covariates.laws import (
    TREND,
    N,
    codes,
    quietly,
    seasonal,
    trend_fit,
    trending,
    true_joint,
)
from tests.support import slow_except

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")]
SAMPLER = {"quantile": 0.9, "draws": 300, "warmup": 150, "progress": False, "vary": TREND}
KINDS = {
    "fit": functools.partial(mvgp.fit, quantile=0.9, vary=TREND),
    "bootstrap": lambda *data, **own: KINDS["fit"](*data, **own).bootstrap(40, progress=False),
    "posterior": functools.partial(mvgp.bayes.sample, **SAMPLER),
    "conditional": lambda *data, **own: mvgp.conditional.fit(*data, **own).bootstrap(20),
    "assessment": mvgp.assess,
}
every_kind = pytest.mark.parametrize("kind", slow_except(KINDS, "fit", "assessment"))


@functools.cache
def result(kind):
    """The second column is negated, and its lower tail is fitted."""
    data, covariates = trending()
    return quietly(KINDS[kind], data * [1, -1], covariates=covariates, tail={"b": "lower"})


@every_kind
def test_each_kind_finds_the_trend(kind):
    found, levels = result(kind), {"a": 7.0, "b": -7.0}
    for x in (-0.5, 0.5):
        estimate = found.probability(levels, at={"x": x})
        assert estimate.lower < estimate.value < estimate.upper
        assert abs(np.log(estimate.value / true_joint(7.0, x))) < 0.7
    ratio = found.probability_ratio(levels, at={"x": 0.5}, versus={"x": -0.5})
    assert 1.3 < ratio.lower < ratio.value < ratio.upper
    level = found.return_level(50, "b", at={"x": 0.5}, confidence=None).value
    period = found.return_period({"b": level}, at={"x": 0.5}, confidence=None).value
    assert level < 0 and period == pytest.approx(50, rel=2e-3)
    events = found.catalogue(500, at={"x": 0.5})
    assert (events["b"] < level).sum() == pytest.approx(10, abs=10) and events["b"].max() <= 0


@every_kind
def test_the_same_answers_after_save_and_load(kind, tmp_path):
    found, levels = result(kind), {"a": 7.0, "b": -7.0}
    found.save(tmp_path / "result.json")
    loaded = mvgp.load(tmp_path / "result.json")
    assert type(loaded) is type(found) and str(loaded) == str(found)
    assert loaded.params_at().equals(found.params_at())
    assert loaded.return_period(levels) == found.return_period(levels)


def test_the_posterior_is_near_the_likelihood_and_takes_priors():
    (data, covariates), fit, posterior = trending(), trend_fit(), result("posterior")
    np.testing.assert_array_less((posterior.params - fit.params).abs(), 0.5 * fit.stderr)
    np.testing.assert_allclose(posterior.stderr, fit.stderr, rtol=0.2)
    groups = result("posterior").to_arviz()
    assert list(groups.posterior["scale:x"]["scale:x_entry"]) == ["a", "b"]
    assert float(groups.posterior_predictive["a"].mean()) == pytest.approx(
        float(groups.observed_data["a"].mean()), rel=0.1
    )
    rows, terms = posterior._pointwise()
    assert len(rows) == fit.n_exceedances and abs(terms.sum(axis=1).mean() - fit.loglik) < 15
    priors = {
        "scale:x": dist.Normal(0, 0.01),
        "lam:x": dist.Normal(2, 0.01),
        "shape[a]": dist.Uniform(0.2, 0.3),
    }
    held = mvgp.bayes.sample(data, covariates=covariates, priors=priors, **SAMPLER)
    np.testing.assert_allclose(
        held.params[["scale[a]:x", "scale[b]:x", "lam:x"]], [0, 0, 2], atol=0.03
    )
    assert held.draws["shape[a]"].between(0.2, 0.3).all() and held.ess.min() > 200
    with pytest.raises(ValueError, match="take no prior"):
        mvgp.bayes.sample(
            data, covariates=covariates, priors={"threshold:x": dist.Normal()}, **SAMPLER
        )


def test_a_varying_alpha_follows_a_changing_correlation():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, N)
    first, noise = rng.normal(size=(2, N))
    rho = 0.55 + 0.35 * x
    data = np.column_stack([first, rho * first + np.sqrt(1 - rho**2) * noise])
    fit = mvgp.conditional.fit(data, covariates={"x": x}, vary={"alpha": "x"})
    assert "unconstrained" in codes(fit) and fit.params["alpha[1|0]:x"] > 0.2
    for at, expected in ((-0.8, 0.09), (0.8, 0.51)):  # from the bivariate normal law
        found = fit.probability({1: 2.0}, given={0: 2.0}, at={"x": at}, confidence=None).value
        assert found == pytest.approx(expected, abs=0.1)


def test_assess_models_a_strong_season_by_itself():
    data, season = seasonal()
    risk, blind = mvgp.assess(data), mvgp.assess(data, vary={})
    assert "season" in risk.decisions.index and "season" not in codes(risk)
    assert risk.groups == [("a",), ("b",)] and risk.events.equals(blind.events)
    assert blind.groups == [("a", "b")] and "season" in codes(blind)
    found = risk.probability({"a": 9.0, "b": 9.0})
    assert found.lower < np.mean(np.exp(-18 / season)) < found.upper
    assert (
        risk.probability_ratio({"a": 6.0}, at={"season": "Jan"}, versus={"season": "Apr"}).lower > 3
    )
    assert "season" not in mvgp.assess(seasonal(strength=0.0)[0]).decisions.index


def test_assess_takes_a_dry_season():
    data, season = seasonal()
    wet = 0.01 + 0.12 * (season - 0.44) ** 2
    risk = mvgp.assess(data * (np.random.default_rng(1).random((N, 2)) < wet[:, None]))
    assert risk.groups == [("a",), ("b",)]
    found = risk.probability({"a": 12.0})
    assert found.lower < np.mean(wet * np.exp(-12 / season)) < found.upper


def test_assess_takes_a_trend_in_annual_maxima():
    years = np.arange(1925, 2025)
    values = np.random.default_rng(0).gumbel(size=(100, 2)) + (years[:, None] - 1925) / 25
    data = pd.DataFrame(values, columns=["a", "b"]).assign(year=years)
    risk = mvgp.assess(data, vary={"location": "time"})
    level = risk.return_level(50, "a", at={"time": 2024})
    assert level.lower < 99 / 25 + 3.9 < level.upper and "trend" not in codes(risk)
    assert risk.groups == [("a",), ("b",)]


def test_the_plots():
    fit = trend_fit()
    ax = mvgp.plot.return_levels(fit, "a", against="x", years=100)
    x, level = ax.lines[-1].get_xydata()[-1]
    assert level == pytest.approx(fit.return_level(100, "a", at={"x": x}).value)
    observed = mvgp.plot.qq(fit, "a").lines[-1].get_ydata()
    assert observed.max() == fit.residuals["a"].max()
    with pytest.raises(ValueError, match="against must be one of"):
        mvgp.plot.return_levels(fit, against="season")


@pytest.mark.parametrize("kind", KINDS)
def test_the_diagnostics(kind):
    if kind == "assessment":
        assert mvgp.plot.qq(result(kind)).get_ylabel() == "residual"
    else:
        assert "excess residual" in {
            ax.get_ylabel() for ax in mvgp.plot.diagnostics(result(kind)).axes
        }


def test_the_command(tmp_path, capsys):
    data, covariates = trending()
    data.assign(x=covariates["x"]).rename_axis("date").to_csv(both := tmp_path / "both.csv")
    data.rename_axis("date").to_csv(alone := tmp_path / "data.csv")
    covariates.rename_axis("date").to_csv(own := tmp_path / "x.csv")
    pd.DataFrame({"year": range(2030, 2060), "x": 1.0}).to_csv(
        life := tmp_path / "life.csv", index=False
    )
    common = (
        f"--quantile 0.9 --vary threshold=x scale=x lam=x --levels a=9 b=9 --over {life} --json"
    )
    fit, levels = trend_fit(), {"a": 9, "b": 9}
    for files in (f"{both} --covariates x", f"{alone} --covariates {own}"):
        assert main(f"fit {files} {common} --at x=1 --versus x=0".split()) == 0
        record = json.loads(capsys.readouterr().out)
        assert record["params"] == pytest.approx(fit.params.to_dict(), rel=1e-5)
        assert record["probability"]["value"] == pytest.approx(
            fit.probability(levels, at={"x": 1}).value, rel=1e-4
        )
        assert record["chance"]["value"] == pytest.approx(
            fit.chance(levels, years=30, at={"x": 1}).value, rel=1e-3
        )
        assert record["probability_ratio"]["lower"] > 1
    terms = "--vary scale=season + time threshold=time"
    assert main(f"assess {alone} {terms} --levels a=9 --at time=2000".split()) == 0
    assert "scale varies with season, time" in capsys.readouterr().out
    assert main(f"fit {alone} --covariates warming".split()) == 2
    assert "'warming' is neither" in capsys.readouterr().err


def test_a_seasonal_contour_inverts_the_exact_probabilities():
    risk = mvgp.assess(mvgp.datasets.delaware()[["flat_brook", "trenton"]])
    points = risk.contour(100, confidence=None).iloc[::25]
    with warnings.catch_warnings(action="error"):  # its ends lie on the thresholds
        periods = [
            risk.return_period(point, confidence=None).value for _, point in points.iterrows()
        ]
    np.testing.assert_allclose(periods, 100, rtol=1e-3)
