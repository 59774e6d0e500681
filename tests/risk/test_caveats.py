"""Answers that the data contradict, zeros, and simulated values below a threshold."""

import warnings

import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from benchmarks.tail_samples import gaussian, logistic
from mvgp_jax.risk import contradicted, parse_event
from tests.support import data_path, logistic_uniforms, read_data, weekly, with_gp_tails

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.findings.Finding")


def test_the_danube_contradicts_one_logistic_family():
    daily = mvgp.read_table(data_path("danube_daily.csv"))[["s01", "s13", "s23", "s30"]]
    data = mvgp.block_maxima(daily, "7D")
    fit = mvgp.fit(data)
    for levels in (data.quantile(0.99), 1.1 * data.max()):
        with pytest.warns(mvgp.ModelWarning, match="contradict.*too high"):
            fit.probability(levels)


@pytest.mark.parametrize(
    ("draw", "least", "most"),
    [
        (lambda rng: logistic_uniforms(rng, 4000, 4, 1.3), 0, 0.04),
        (lambda rng: logistic(rng, 3, 4000, 4), 0, 0.04),
        (lambda rng: np.hstack([gaussian(rng, 0.8, 4000), gaussian(rng, 0.8, 4000)]), 0.9, 1),
    ],
    ids=["weak", "strong", "two separate pairs"],
)
def test_how_often_the_model_is_contradicted(draw, least, most):
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        fit = mvgp.fit(with_gp_tails(draw(rng)))
        which = rng.choice(["all", "all", "any"]) if most < 1 else "all"
        event, _ = parse_event(fit._table, rng.uniform(6, 14, 4), which)
        found.append(bool(contradicted(fit._table, fit._uncertainty.centre, event)))
    assert least <= np.mean(found) <= most


def test_an_unbounded_margin_never_gets_an_upper_limit_of_zero():
    rng, level, zeros = np.random.default_rng(0), stats.norm.isf(1e-6), 0
    for replicate in range(40):
        fit = mvgp.fit(stats.norm.ppf(logistic(rng, 2, 3000)))
        if fit.probability([level, level], confidence=None).value > 0:
            continue
        zeros += 1
        results = [fit]
        if replicate < 4:
            results += [fit.bootstrap(20), mvgp.residual.fit(fit._table.values).bootstrap(20)]
        for result in results:
            with warnings.catch_warnings(record=True, action="always") as caught:
                answer = result.probability([level, level])
            assert answer.upper > 0
            assert (answer.value == 0) == any(w.message.code == "past-endpoint" for w in caught)
    assert zeros > 10


@pytest.mark.parametrize("name", ["wavesurge.csv", "delaware"])
def test_simulated_values_below_a_threshold_follow_the_data(name):
    data = weekly() if name == "delaware" else read_data(name)
    fit = mvgp.fit(data, "nested-logistic" if name == "delaware" else "logistic")
    events = fit.simulate(20_000)
    assert (events > fit.thresholds).any(axis=1).all()
    assert (events <= data.min()).mean().max() < 1e-3
    extreme = data[(data > fit.thresholds).any(axis=1)]
    for column, threshold in fit.thresholds.items():
        simulated, seen = (x[column][x[column] <= threshold] for x in (events, extreme))
        assert stats.ks_2samp(simulated, seen).pvalue > 0.01
