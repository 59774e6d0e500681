import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mvgp_jax as mvgp
from tests.support import FLOOD, logistic_uniforms, weekly, with_gp_tails

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def fit():
    return mvgp.fit(weekly())


def tail(fit, name, level):
    excess, shape, scale = (
        level - fit.thresholds[name],
        *fit.params[[f"shape[{name}]", f"scale[{name}]"]],
    )
    return fit.rates[name] * stats.genpareto.sf(excess, shape, scale=scale)


@pytest.mark.parametrize(("event", "least"), [("any", 1), (2, 2), ("all", 3)])
def test_at_least_k_of_a_subset(fit, event, least):
    levels = {name: FLOOD[name] for name in ("trenton", "port_jervis", "flat_brook")}
    p = [tail(fit, *item) for item in levels.items()]
    one, two, three = (
        sum(np.linalg.norm(subset, fit.params["lam"]) for subset in itertools.combinations(p, size))
        for size in (1, 2, 3)
    )
    expected = {1: three, 2: two - 2 * three, 3: one - two + three}[least]
    estimate = fit.probability(levels, event)
    assert estimate.lower < estimate.value < estimate.upper
    assert estimate.value == pytest.approx(expected, rel=1e-9)


def test_a_rare_level_beside_common_ones_keeps_its_precision(fit):
    levels = {**fit.thresholds, "trenton": 1e9}
    expected = tail(fit, "trenton", 1e9)
    assert expected < 1e-20
    assert fit.probability(levels).value == pytest.approx(expected, rel=1e-6, abs=0)


def test_one_column_gets_its_profile_likelihood_interval(fit):
    name, level = "trenton", 300_000
    excess = weekly()[name][weekly()[name] > fit.thresholds[name]] - fit.thresholds[name]

    def deviance(log_p):
        def cost(parameters):
            shape, log_rate = parameters
            scale = (level - fit.thresholds[name]) * shape / np.expm1(shape * (log_rate - log_p))
            count = stats.binom.logpmf(len(excess), 4193, np.exp(log_rate))
            return -2 * (stats.genpareto.logpdf(excess, shape, scale=scale).sum() + count)

        return optimize.minimize(cost, [0.2, -3.0], method="Nelder-Mead").fun

    value, lower, upper = np.log(fit.probability({name: level}))
    bias = 2.5 / np.sqrt(len(excess))
    for end, root in ((lower, 1.96 - bias), (upper, 1.96 + bias)):
        assert deviance(end) - deviance(value) == pytest.approx(root**2, abs=0.15)


def test_confidence_widens_the_interval(fit):
    narrow, wide = (
        fit.return_period(FLOOD, confidence=0.5),
        fit.return_period(FLOOD, confidence=0.99),
    )
    assert wide.lower < narrow.lower < narrow.value == wide.value < narrow.upper < wide.upper


def test_a_level_below_its_threshold_is_counted_and_warned_of(fit):
    with pytest.warns(UserWarning, match="below the threshold for 'trenton'"):
        estimate = fit.probability({"trenton": 20_000})
    share = (weekly()["trenton"] > 20_000).sum() / 4193
    assert estimate.value == pytest.approx(share, rel=1e-12)
    assert estimate.upper - share == pytest.approx(1.96 * np.sqrt(share * (1 - share) / 4193), 0.05)


def test_a_level_past_the_endpoint_is_warned_of():
    fit = mvgp.fit(with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0), -0.3), per_year=10)
    with pytest.warns(mvgp.AnswerWarning, match="past the endpoint of 'a'"):
        far, period = (ask({"a": 50.0, "b": 2.5}) for ask in (fit.probability, fit.return_period))
    assert far.value == far.lower == 0 <= far.upper < 1e-12 and period.value == np.inf
    either = fit.probability({"a": 50.0, "b": 2.5}, "any")
    assert either.value == pytest.approx(tail(fit, "b", 2.5))
    endpoint = fit.thresholds["a"] - fit.params["scale[a]"] / fit.params["shape[a]"]
    with pytest.warns(mvgp.AnswerWarning):
        just_past = fit.probability({"a": endpoint + 0.01, "b": 2.5})
    assert just_past.value == 0 < just_past.upper


def test_ranks_do_not_extrapolate():
    with pytest.raises(ValueError, match="past its record"):
        mvgp.fit(weekly(), margins="empirical").probability({"trenton": 1e6})


@pytest.mark.parametrize(
    ("levels", "event", "message"),
    [
        ({"easton": 1}, "all", "unknown column 'easton'"),
        ({}, "all", "at least one column"),
        ({"trenton": np.nan}, "all", "must give a number"),
        (FLOOD, "most", "event must be"),
        (FLOOD, 5, "from 1 to 4"),
        (3.0, "all", "levels must map"),
    ],
)
def test_bad_questions(fit, levels, event, message):
    with pytest.raises(ValueError, match=message):
        fit.probability(levels, event)


def test_a_return_period_needs_a_time_base():
    summers = weekly()[weekly().index.month.isin([3, 4, 5, 6])]
    for data in (weekly().to_numpy(), summers):
        with pytest.raises(ValueError, match="per_year"):
            mvgp.fit(data).return_period(list(FLOOD.values()))
    fit = mvgp.fit(summers, per_year=17.4)
    assert fit.return_period(FLOOD).value == pytest.approx(
        1 / (17.4 * fit.probability(FLOOD).value)
    )


def test_simulated_events_have_the_fitted_probabilities(fit):
    events = fit.simulate(50_000, seed=1)
    pd.testing.assert_frame_equal(events, fit.simulate(50_000, seed=1))
    assert not events.equals(fit.simulate(50_000, seed=2))
    assert (events > fit.thresholds).any(axis=1).all()
    assert (events.min() >= weekly().min()).all()
    levels = pd.Series(FLOOD) / 2
    chance = fit.probability(levels).value / fit.probability(fit.thresholds, "any").value
    assert stats.binomtest(int((events > levels).all(axis=1).sum()), 50_000, chance).pvalue > 1e-4
