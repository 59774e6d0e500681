"""What every kind of result must do alike."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from tests.support import weekly

PAIR = ["flat_brook", "trenton"]
LEVELS = {"flat_brook": 2000.0, "trenton": 110_000.0}
SAMPLER = {"draws": 300, "warmup": 150, "progress": False}
KINDS = {
    "fit": mvgp.fit,
    "bootstrap": lambda data, **tail: mvgp.fit(data, **tail).bootstrap(40, block="180D"),
    "posterior": functools.partial(mvgp.bayes.sample, **SAMPLER),
    "residual": lambda data, **tail: mvgp.residual.fit(data, **tail).bootstrap(20, block="180D"),
    "conditional": lambda data, **tail: mvgp.conditional.fit(data, **tail).bootstrap(20),
    "graph": lambda data, **tail: mvgp.graphs.fit(data, **tail).bootstrap(20),
    "copula": functools.partial(mvgp.copulas.fit, quantile=0.95, block="180D"),
    "copula posterior": functools.partial(mvgp.bayes.sample_copula, quantile=0.95, **SAMPLER),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@functools.cache
def result(kind, lower=()):
    data = weekly()[PAIR].copy()
    data.attrs.pop("tail")
    data[list(lower)] *= -1
    with warnings.catch_warnings(action="ignore"):
        return KINDS[kind](data, tail=dict.fromkeys(lower, "lower"))


@every_kind
def test_the_shared_verbs(kind):
    found = result(kind)
    assert found.notes == tuple(finding.message for finding in found.findings)
    assert list(found.thresholds.index) == PAIR
    plain, full = found.return_period(LEVELS, confidence=None), found.return_period(LEVELS)
    assert plain.value == full.value and np.isnan(plain[1:]).all()
    assert full.lower < full.value < full.upper
    seen = (weekly()[PAIR] > pd.Series(LEVELS)).all(axis=1).mean() * found.per_year
    assert full.value == pytest.approx(1 / seen, rel=0.35)


@pytest.mark.slow
@every_kind
def test_each_inverse_question_inverts_return_period(kind):
    found, years = result(kind, ("trenton",)), 1 if "copula" in kind else 200
    # Ranks move in steps of one row, or of several that are tied, and 80 pass a level of one year.
    tolerance = 0.08 if "copula" in kind else 1e-3

    def period(levels, event="all"):
        return found.return_period(levels, event, confidence=None).value

    level = found.return_level(years, "trenton")
    assert level.lower <= level.value <= level.upper < 0
    assert period({"trenton": level.value}) == pytest.approx(years, rel=tolerance)
    for shape, event in (("and", "all"), ("or", "any")):
        contour = found.contour(years, PAIR[::-1], shape)
        assert len(contour) > 30 and list(contour)[:2] == PAIR[::-1]
        assert (contour["lower(trenton)"] <= contour["upper(trenton)"]).all()
        with warnings.catch_warnings(action="ignore"):
            periods = period(contour[PAIR].iloc[::10], event)
        if kind != "copula posterior" and kind != "copula":
            np.testing.assert_allclose(periods, years, rtol=tolerance)
        assert np.median(periods) == pytest.approx(years, rel=2 * tolerance)
    event = found.design_event(years, confidence=None)
    assert period(event) == pytest.approx(years, rel=2 * tolerance)
    given = {"flat_brook": 1500.0}
    covar = found.value_at_risk(0.8, "trenton", given=given, confidence=None).value
    share = found.probability({"trenton": covar}, given=given, confidence=None).value
    assert share == pytest.approx(0.2, rel=tolerance)


@every_kind
def test_the_same_answers_after_save_and_load(kind, tmp_path):
    found = result(kind, ("trenton",))
    found.save(tmp_path / "result.json")
    loaded, levels = mvgp.load(tmp_path / "result.json"), LEVELS | {"trenton": -110_000.0}
    assert type(loaded) is type(found) and str(loaded) == str(found)
    assert [vars(f) for f in loaded.findings] == [vars(f) for f in found.findings]
    assert loaded.params.equals(found.params) and loaded.thresholds.equals(found.thresholds)
    assert loaded.return_period(levels) == found.return_period(levels)
    assert loaded.return_level(2).equals(found.return_level(2))
    if kind != "residual":
        assert loaded.conf_int().equals(found.conf_int())
    if "posterior" in kind:
        np.testing.assert_array_equal(loaded._pointwise()[1], found._pointwise()[1])


@every_kind
def test_a_lower_tail_is_the_upper_tail_of_the_negated_data(kind):
    upper, lower = result(kind), result(kind, ("trenton",))
    assert lower.params.equals(upper.params)
    assert lower.thresholds.equals(upper.thresholds * [1, -1])
    for event in ("all", "any"):
        expected = upper.probability(LEVELS, event)
        assert lower.probability(LEVELS | {"trenton": -110_000.0}, event) == expected
    if kind == "residual":
        assert lower.return_curve(1e-3).equals(upper.return_curve(1e-3) * [1, -1])
    elif kind in ("fit", "copula", "conditional"):
        assert lower.simulate(50).equals(upper.simulate(50) * [1, -1])


@pytest.mark.parametrize("margins", ["gp", "empirical", "gev", "uniform"])
def test_lower_tails_with_each_kind_of_margin(margins):
    data = (
        np.random.default_rng(0).normal(size=(3000, 1))
        + np.random.default_rng(1).normal(size=(3000, 2)) / 3
    )
    data = pd.DataFrame(data).rank() / 3001 if margins == "uniform" else pd.DataFrame(data)
    mirror = (lambda x: 1 - x) if margins == "uniform" else np.negative
    upper = mvgp.fit(data, margins=margins, quantile=0.96)
    for quantile in (0.96, 1 - 0.96):
        lower = mvgp.fit(mirror(data), margins=margins, quantile=quantile, tail="lower")
        np.testing.assert_allclose(lower.params, upper.params, rtol=1e-6)
    levels = data.quantile(0.99)
    np.testing.assert_allclose(lower.probability(mirror(levels)), upper.probability(levels), 1e-5)
    again = mvgp.fit(mirror(data), margins=margins, threshold=lower.thresholds, tail="lower")
    assert again.params.equals(lower.params)


@pytest.mark.slow
def test_a_copulas_own_lower_tail():
    data = weekly()[PAIR]
    with pytest.warns(mvgp.DataWarning, match="other tail"):
        fit = mvgp.copulas.fit(data, "clayton", tail="lower", block=26)
    levels = data.quantile(0.02)
    u = (data < levels).sum().to_numpy() / (len(data) + 1)
    assert fit.probability(levels).value == pytest.approx(float(fit.copula.cdf(u)), rel=1e-5)


def test_many_fits_and_sweeps_take_a_tail():
    data, upper = -weekly()[PAIR].to_numpy(), result("fit")
    many = mvgp.fit_many([data], tail="lower").iloc[0]
    sweep = mvgp.threshold_stability(data, quantiles=[0.05], tail="lower").iloc[0]
    for row in (many, sweep):
        assert row["lam"] == pytest.approx(upper.params["lam"], rel=1e-6)
        assert row["threshold[1]"] == pytest.approx(-upper.thresholds["trenton"])


def test_an_estimate_takes_a_format():
    assert f"{mvgp.Estimate(128.38, 51.2, 402.9):.0f}" == "128 (51 to 403)"
    assert f"{mvgp.Estimate(1500.0, 1000.0, np.inf):,.1f}" == "1,500.0 (1,000.0 to inf)"
