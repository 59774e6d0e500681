"""Covariates that explain nothing, or that nothing uses."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.cli import main
from tests.covariates.laws import DATES, N, codes, quietly, seasonal, trending


def drifting(annual):
    """Two columns, of which the first rises with ``warming``. ``noise`` has no effect."""
    index = pd.Index(np.arange(1925, 2025), name="year") if annual else DATES
    rng, warming = np.random.default_rng(0), np.linspace(0, 3, len(index))
    data = pd.DataFrame(rng.gumbel(size=(len(index), 2)), index, ["a", "b"])
    covariates = pd.DataFrame({"warming": warming, "noise": rng.normal(size=len(index))}, index)
    return data.assign(a=data["a"] + warming), covariates


@pytest.mark.parametrize("annual", [True, False])
@pytest.mark.parametrize(("name", "expected"), [("noise", [("a",)]), ("warming", [])])
def test_assess_warns_of_a_trend_unless_the_covariate_explains_it(annual, name, expected):
    data, covariates = drifting(annual)
    risk = quietly(mvgp.assess, data, covariates=covariates[[name]])
    assert [own.columns for own in risk.findings if own.code == "trend"] == expected


def test_assess_warns_of_a_season_unless_the_covariate_explains_it():
    data, season = seasonal()
    covariates = {"warmth": season, "noise": np.random.default_rng(1).normal(size=N)}
    for name, warns in (("noise", True), ("warmth", False)):
        vary = {"threshold": name, "scale": name}
        risk = quietly(mvgp.assess, data, covariates=covariates, vary=vary)
        assert ("season" in codes(risk)) == warns


WAYS = {
    "fit": mvgp.fit,
    "posterior": mvgp.bayes.sample,
    "conditional": mvgp.conditional.fit,
    "assessment": mvgp.assess,
}


@pytest.mark.parametrize("vary", [{}, {"scale": "time"}])
@pytest.mark.parametrize("way", WAYS)
def test_covariates_that_no_term_names_are_warned_of(way, vary):
    data, covariates = trending()
    with warnings.catch_warnings(action="error"), pytest.raises(mvgp.ModelWarning) as caught:
        WAYS[way](data, covariates=covariates, vary=vary)
    assert caught.value.code == "unused-covariates"


def test_naming_only_some_covariates_is_normal():
    data, covariates = trending()
    with warnings.catch_warnings(record=True, action="always") as caught:
        mvgp.fit(data, covariates=covariates.assign(spare=1.0), vary={"threshold": "x"})
    assert "unused-covariates" not in [getattr(own.message, "code", "") for own in caught]


def test_categories_that_are_spelled_in_two_ways():
    def fit(*words):
        covariates = {"phase": np.resize(words, N)}
        return quietly(mvgp.fit, trending()[0], covariates=covariates, vary={"threshold": "phase"})

    assert "similar-categories" in codes(fit("wet", "Wet.", "dry"))
    accented = fit("Ni\u00f1a", "Nin\u0303a", "dry")
    assert accented.covariates["phase"].nunique() == 2
    assert "similar-categories" not in codes(accented)


def test_the_command_warns_of_unused_covariates(tmp_path, capsys):
    data, covariates = trending()
    data.join(covariates).rename_axis("date").to_csv(path := tmp_path / "data.csv")
    assert main(f"fit {path} --covariates x --vary none".split()) == 0
    assert "['x'] change nothing, because no term in --vary" in capsys.readouterr().err
