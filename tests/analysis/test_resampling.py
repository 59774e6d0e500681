"""The bootstrap, profile likelihood and the test of fit."""

import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvgp_jax as mvgp
from mvgp_jax.resampling import RowSampler
from tests.support import compilations, logistic_uniforms, with_gp_tails

pytestmark = pytest.mark.filterwarnings("error")

PAIR = with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0))
EVENT = {"a": 7.0, "b": 7.0}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"joint": True}, {"margins": "empirical"}, {"method": mvgp.methods.Pickands(0.05)}],
    ids=str,
)
def test_each_replicate_is_the_fit_of_its_resampled_table(options):
    data = PAIR.round(2).mask(
        np.random.default_rng(1).random(PAIR.shape) < 0.1 * ("method" not in options)
    )
    fit = mvgp.fit(data, **options)
    draws = fit.bootstrap(6, seed=3, block=10).draws
    for replicate in range(6):
        resampled = data.iloc[
            RowSampler.of(fit._table, 10).rows(np.random.default_rng([3, replicate]))
        ]
        direct = mvgp.fit(resampled, threshold=fit.thresholds, **options)
        np.testing.assert_array_less(abs(draws.loc[replicate] - direct.params), 1e-3 * fit.stderr)


@pytest.mark.parametrize("parametric", [False, True])
def test_the_bootstrap_agrees_with_the_standard_errors(parametric):
    fit = mvgp.fit(PAIR, per_year=50)
    replicates = fit.bootstrap(300, parametric=parametric)
    assert replicates.n_failed == 0
    assert replicates.params.equals(fit.params)
    np.testing.assert_allclose(replicates.stderr, fit.stderr, rtol=0.25)
    np.testing.assert_array_less(abs(replicates.draws.mean() - fit.params), 0.5 * fit.stderr)
    period, expected = replicates.return_period(EVENT), fit.return_period(EVENT)
    assert period.value == pytest.approx(expected.value, rel=1e-10)
    np.testing.assert_allclose(period, expected, rtol=0.25)


def test_replicates_follow_the_seed_and_compile_once():
    fit = mvgp.fit(PAIR)
    first = fit.bootstrap(70, seed=1)
    with compilations() as compiled:
        longer, other = fit.bootstrap(200, seed=1), fit.bootstrap(70, seed=2)
    assert compiled == []
    pd.testing.assert_frame_equal(first.draws, longer.draws[:70])
    assert not first.draws.equals(other.draws)
    events = first.simulate(3000)
    assert (events > fit.thresholds).any(axis=1).all()
    both = (events > fit.thresholds).all(axis=1).mean()
    assert both == pytest.approx(2 / 2 ** (1 / fit.params["lam"]) - 1, abs=0.04)


def test_blocks_allow_for_serial_dependence():
    repeated = PAIR[:750].loc[np.repeat(np.arange(750), 4)]
    with pytest.warns(mvgp.DataWarning, match="clusters of about 4"):
        fit = mvgp.fit(repeated.set_index(pd.date_range("2000", periods=3000)))
    ratio = fit.bootstrap(400, block="60D").stderr["lam"] / fit.bootstrap(400).stderr["lam"]
    assert ratio == pytest.approx(2, rel=0.25)


def test_failed_replicates_are_counted():
    fit = mvgp.fit(PAIR, method=mvgp.methods.Pickands(0.006))
    with pytest.warns(UserWarning, match="of 40 replicates failed.*too few exceedances"):
        replicates = fit.bootstrap(40)
    assert 0 < replicates.n_failed == len(replicates.failures) == 40 - len(replicates.draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "n must be"),
        ({"seed": -1}, "seed must be"),
        ({"block": 2000}, "fewer than 5 blocks"),
        ({"block": "30D"}, "per_year"),
        ({"block": 5, "parametric": True}, "takes no block"),
    ],
)
def test_bad_bootstrap_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        mvgp.fit(PAIR).bootstrap(**options)


@pytest.mark.parametrize("label", ["lam", "shape[b]"])
def test_joint_profile_ends_where_the_deviance_is_critical(label):
    warnings.filterwarnings("ignore", "The joint fit moves")
    fit = mvgp.fit(PAIR, joint=True)
    for end in fit.profile_int(label, 0.9).loc[label]:
        held = mvgp.fit(PAIR, joint=True, fixed={label: end})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.9, 1), rel=1e-3)


def test_profiles_with_margins_first():
    fit = mvgp.fit(PAIR)
    limits = fit.profile_int(["lam", "shape[a]"])
    np.testing.assert_allclose(limits.loc["lam"], fit.conf_int().loc["lam"], rtol=0.01)
    excess = PAIR["a"][PAIR["a"] > fit.thresholds["a"]] - fit.thresholds["a"]

    def loglik(shape):
        return stats.genpareto.logpdf(excess, *stats.genpareto.fit(excess, f0=shape, floc=0)).sum()

    for end in limits.loc["shape[a]"]:
        assert 2 * (loglik(fit.params["shape[a]"]) - loglik(end)) == pytest.approx(3.841, abs=0.01)


def test_goodness_of_fit_counts_and_accepts_the_true_model():
    fit = mvgp.fit(PAIR)
    test = fit.goodness_of_fit(99)
    both = int((fit.thresholds < PAIR).all(axis=1).sum())
    chi = 2 - 2 ** (1 / fit.params["lam"])
    expected = {
        "chi": both / 150,
        "fitted_chi": chi,
        "observed": both,
        "expected": 150 * chi * 3000 / 3001,
    }
    assert test.pairs.loc["a", "b"].drop("z").to_dict() == pytest.approx(expected)
    assert test.counts["observed"].tolist() == [2700 + both, 300 - 2 * both, both]
    assert test.pvalue > 0.01
    assert "p-value" in str(test)


@pytest.mark.slow
def test_goodness_of_fit_rejects_a_logistic_fit_to_nested_data():
    law = mvgp.UniformGP(mvgp.NestedLogistic([3.0, 1.5]))
    data = np.asarray(law.sample(jax.random.key(0), 3000))
    assert mvgp.fit(data, margins="empirical").goodness_of_fit(99).pvalue == 0.01
