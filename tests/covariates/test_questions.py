"""Every question at covariates, against direct arithmetic and against the law of the data."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from tests.covariates.laws import DATES, TREND, quietly, trend_fit, trending, true_joint

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")
LEVELS = {"a": 9.0, "b": 11.0}


def by_hand(fit, x, levels=LEVELS):
    """The joint probability in each row, from the printed coefficients alone."""

    def predictor(label):
        return fit.params[f"{label}:intercept"] + fit.params[f"{label}:x"] * np.asarray(x)

    p = []
    for name, level in levels.items():
        reduced = (level - predictor(f"threshold[{name}]")) / np.exp(predictor(f"scale[{name}]"))
        shape = fit.params[f"shape[{name}]"]
        p.append(fit.rates[name] * (1 + shape * reduced) ** (-1 / shape))
    lam = 1 + np.exp(predictor("lam"))
    return p[0] + p[1] - (p[0] ** lam + p[1] ** lam) ** (1 / lam)


def test_frozen_averaged_and_default_probabilities():
    fit, x = trend_fit(), trending()[1]["x"]
    for at, rows, tolerance in (
        ({"x": 0.7}, [0.7], 1e-10),
        (pd.Series({"x": 0.7}), [0.7], 1e-10),
        (pd.DataFrame({"x": [-1, 0.2, 0.2]}), [-1, 0.2, 0.2], 1e-10),
        ({"x": [0.1, 0.9]}, [0.1, 0.9], 1e-10),
        (None, x, 1e-6),
    ):
        found = fit.probability(LEVELS, at=at)
        assert found.value == pytest.approx(by_hand(fit, rows).mean(), rel=tolerance)
        assert found.lower < found.value < found.upper


@pytest.mark.parametrize("x", [-0.8, 0.8])
def test_the_interval_holds_the_true_probability(x):
    found = trend_fit().probability({"a": 9.0, "b": 9.0}, at={"x": x}, confidence=0.99)
    assert found.lower < true_joint(9.0, x) < found.upper < 30 * found.lower


def test_a_design_life():
    fit, x = trend_fit(), np.linspace(0, 1, 50)
    by_year = pd.DataFrame({"x": x}, range(2030, 2080))
    years = (pd.Timestamp("2080") - pd.Timestamp("2030")) / pd.Timedelta(days=365.25)
    expected = 1 - np.prod((1 - by_hand(fit, x)) ** (fit.per_year * years / 50))
    assert fit.chance(LEVELS, over=by_year).value == pytest.approx(expected, rel=1e-9)
    assert fit.chance(LEVELS, years=years, at={"x": x}).value == pytest.approx(expected, rel=1e-9)
    rows = pd.DataFrame({"x": np.linspace(0, 1, 300)})
    expected = 1 - np.prod(1 - by_hand(fit, rows["x"]))
    for over in (rows, rows.set_axis(DATES[:300]), rows.set_axis(range(3000, 3300))):
        assert fit.chance(LEVELS, over=over).value == pytest.approx(expected, rel=1e-9)
    with pytest.warns(mvgp.AnswerWarning, match="index it by those years"):
        fit.chance(LEVELS, over=rows[:50])
    with pytest.raises(ValueError, match="over gives both"):
        fit.chance(LEVELS, over=rows, years=10)


def test_a_stationary_fit_has_a_design_life_and_no_covariates():
    fit = quietly(mvgp.fit, trending()[0], quantile=0.9)
    over = pd.DataFrame({"x": 0.0}, range(2032, 2072))
    assert fit.chance(LEVELS, over=over) == pytest.approx(fit.chance(LEVELS, years=40))
    with pytest.raises(ValueError, match="nothing varies"):
        fit.return_level(100, at={"x": 1})


def test_a_ratio_uses_paired_draws():
    fit = trend_fit()
    ratio = fit.probability_ratio(LEVELS, at={"x": 0.1}, versus={"x": 0.0})
    assert ratio.value == pytest.approx(by_hand(fit, 0.1) / by_hand(fit, 0.0))
    # Each probability alone is uncertain by a factor of two or more.
    assert 1 < ratio.lower < ratio.value < ratio.upper < 1.4


def test_a_ratio_past_an_endpoint_has_only_a_lower_limit():
    x = np.linspace(0, 1, 4000)
    values = np.random.default_rng(0).beta(2, 4, (4000, 2)) + 0.5 * x[:, None]
    fit = quietly(mvgp.fit, values, covariates={"x": x}, quantile=0.9)
    with pytest.warns(mvgp.AnswerWarning, match="ratio is infinite"):
        ratio = fit.probability_ratio({0: 1.25}, at={"x": 1}, versus={"x": 0})
    assert ratio.value == ratio.upper == np.inf and ratio.lower > 1


@pytest.mark.parametrize("at", [{"x": 0.5}, None], ids=["frozen", "averaged"])
def test_the_inverse_questions(at):
    fit, own = trend_fit(), {"at": at, "confidence": None}

    def period(levels, event="all"):
        return fit.return_period(levels, event, **own).value

    assert period({"a": fit.return_level(200, "a", **own).value}) == pytest.approx(200, rel=1e-6)
    np.testing.assert_allclose(period(fit.contour(200, **own).iloc[::20]), 200, rtol=1e-3)
    assert period(fit.design_event(200, kind="or", **own), "any") == pytest.approx(200, rel=1e-3)
    covar = fit.value_at_risk(0.8, "a", given={"b": 8.0}, **own).value
    assert fit.probability({"a": covar}, given={"b": 8.0}, **own).value == pytest.approx(0.2, 1e-3)


@pytest.mark.parametrize("at", [{"x": 0.5}, None], ids=["frozen", "averaged"])
def test_simulated_answers_agree_with_exact_ones(at):
    fit, own = trend_fit(), {"at": at, "confidence": None}
    years, common = 4000, {"a": 6.0, "b": 6.0}
    events = fit.catalogue(years, at=at)
    expected = years / fit.return_period(common, **own).value
    assert (events[["a", "b"]] > 6).all(axis=1).sum() == pytest.approx(
        expected, abs=4 * expected**0.5
    )
    assert fit.simulate(7, at=at).shape == (7, 2)
    for question, argument in ((fit.return_level, 100), (fit.expected_shortfall, 0.999)):
        exact = question(argument, "a", **own).value
        assert question(argument, lambda rows: rows["a"], **own).value == pytest.approx(exact, 0.02)


def test_levels_below_the_threshold_follow_the_body_of_their_own_rows():
    fit = trend_fit()
    for x in (-0.9, 0.9):
        with pytest.warns(mvgp.AnswerWarning, match="below the threshold"):
            found = fit.probability({"a": 1.0}, at={"x": x}).value
        assert found == pytest.approx((1 + 0.1 / np.exp(0.3 * x)) ** -10, abs=0.04)
    quarters = np.exp(-fit.residuals["a"]).to_numpy().reshape(4, -1)
    np.testing.assert_allclose((quarters < 0.5).mean(axis=1), 0.5, atol=0.04)


def test_answers_do_not_depend_on_units_origins_or_the_order_of_rows():
    (data, covariates), fit = trending(), trend_fit()
    order = np.random.default_rng(0).permutation(len(data))
    other = mvgp.fit(
        data.iloc[order] * 1e4, quantile=0.9, covariates=covariates * 3e7 + 1.7e9, vary=TREND
    )
    assert other.params["lam:x"] * 3e7 == pytest.approx(fit.params["lam:x"], rel=1e-5)
    assert other.stderr["scale[a]:x"] * 3e7 == pytest.approx(fit.stderr["scale[a]:x"], rel=1e-5)
    levels = {name: 1e4 * level for name, level in LEVELS.items()}
    expected = fit.probability(LEVELS, at={"x": 0.5})
    assert other.probability(levels, at={"x": 1.715e9}) == pytest.approx(expected, rel=1e-4)


def test_what_at_refuses_and_warns_of():
    fit = trend_fit()
    with pytest.warns(mvgp.AnswerWarning, match="'x' is 1.5, outside the range -1 to 1"):
        fit.probability(LEVELS, at={"x": 1.5})
    for at, message in (
        ({"y": 1}, "at names 'y'"),
        ({"x": "warm"}, "a number for covariate 'x'"),
        ({"x": np.nan}, "a number for covariate 'x'"),
        (pd.DataFrame({"y": [1.0]}), "lacks the covariate 'x'"),
        (pd.DataFrame({"x": [1.0, np.nan]}), "missing values of covariate 'x'"),
        (3.0, "at must be a table"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.probability(LEVELS, at=at)


@pytest.mark.parametrize("q", [0.999, 0.99999])
def test_a_shortfall_over_rows_is_the_mean_of_their_pareto_tails(q):
    fit, x, own = trend_fit(), np.array([-0.9, 0.1, 0.8]), {"confidence": None}
    level = fit.value_at_risk(q, "a", at={"x": x}, **own).value
    at = fit.params_at({"x": x})
    scale = at["scale[a]"] + at["shape[a]"] * (level - at["threshold[a]"])
    chances = fit.rates["a"] * (scale / at["scale[a]"]).clip(0) ** (-1 / at["shape[a]"])
    assert (at["threshold[a]"] < level).all() and chances.mean() == pytest.approx(1 - q)
    excess = np.mean(chances * scale / (1 - at["shape[a]"])) / (1 - q)
    found = fit.expected_shortfall(q, "a", at={"x": x}, **own)
    assert found.value == pytest.approx(level + excess, rel=1e-6)
