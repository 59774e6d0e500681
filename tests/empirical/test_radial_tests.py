"""Reference values are 30-digit evaluations of the formulas of Frick (2009), chapter 4."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from benchmarks.tail_samples import gaussian, logistic
from mvgp_jax import empirical
from mvgp_jax.empirical._radial_law import gamma_tail

SUMS = -np.array([0.03, 0.08, 0.21, 0.09, 0.06, 0.7, 0.07])[:, None] * [0.25, 0.75]


@pytest.mark.parametrize(("data", "margins"), [(SUMS, "negative"), (1 + SUMS, "uniform")])
def test_worked_example(data, margins):
    test = empirical.tail_dependence_test(data, -0.1, margins)
    found = [test.statistic, test.pvalue, test.normal_pvalue, test.beta]
    expected = [2.39997743900, 0.0958657610169, 0.122462341741, 1.08335291772]
    assert test.n_exceedances == 5
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose([test.beta_lower, test.beta_upper], [-0.323540978455, 3.26736872979])
    reverse = empirical.tail_independence_test(data, -0.1, margins)
    assert reverse.pvalue == pytest.approx(stats.poisson.cdf(4, 2 * test.statistic))
    assert stats.gamma.sf(2 * reverse.critical_value(), 5) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("m", "t", "upper"),
    [
        (60, 12, False),
        (2000, 400, False),
        (30_000, 23_000, False),
        (1, 900, True),
        (900, 4e3, True),
    ],
)
def test_log_pvalue_far_in_the_tail(m, t, upper):
    exact = mpmath.log(
        mpmath.gammainc(m, *((t, mpmath.inf) if upper else (0, t)), regularized=True)
    )
    found = gamma_tail(np.array([m]), np.array([float(t)]), upper=upper)[1]
    assert found.item() == pytest.approx(float(exact), rel=1e-11)


@pytest.mark.parametrize(
    ("m", "beta", "critical", "power", "crude"),
    [
        (25, 0.5, 17.3821258418, 0.609546196074, 0.513050887021),
        (100, 0.2, 84.1392772183, 0.551605149126, 0.510441380210),
    ],
)
def test_power(m, beta, critical, power, crude):
    assert empirical.tail_dependence_power(m, beta) == pytest.approx(power, rel=1e-9)
    assert empirical.tail_dependence_power(m, beta, approximate=True) == pytest.approx(crude)
    rows = -np.random.default_rng(0).uniform(0, 0.01, (m, 2))
    test = empirical.tail_dependence_test(rows, -0.1, "negative")
    assert test.critical_value() == pytest.approx(critical, rel=1e-9)
    assert empirical.tail_dependence_sample_size(0.25) == 128


@pytest.mark.parametrize("dim", [2, 3])
def test_pvalue_is_uniform_for_an_exact_gp_law(dim):
    rng = np.random.default_rng(dim)
    spread = rng.normal(size=(1000, 200, dim))
    pareto = rng.exponential(size=(1000, 200, 1)) + spread - spread.max(axis=-1, keepdims=True)
    pvalues = [empirical.tail_dependence_test(-np.exp(-y), -1.5, "negative").pvalue for y in pareto]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_reverse_pvalue_is_uniform_under_independence():
    samples = np.random.default_rng(0).uniform(size=(1000, 300, 3))
    pvalues = [empirical.tail_independence_test(u, -0.9, "uniform").pvalue for u in samples]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_pairwise_gives_the_largest_pvalue():
    rng = np.random.default_rng(0)
    data = np.column_stack([logistic(rng, 2, 20_000), rng.uniform(size=20_000)])
    c = [-0.2, -0.1]
    test = empirical.tail_dependence_test(data, c, pairwise=True)
    np.testing.assert_equal(test.pvalue, empirical.tail_dependence_test(data[:, :2], c).pvalue)
    assert len(test.table) == 6
    assert empirical.tail_dependence_test(data, -0.2).pvalue < 1e-6 < test.pvalue.min()


def test_a_sum_of_ranks_on_the_threshold_does_not_exceed_it():
    ranks = stats.rankdata(gaussian(np.random.default_rng(0), 0.5, 999), axis=0)
    sums = (1000 - ranks).sum(axis=1)
    test = empirical.tail_dependence_test(ranks, -np.arange(50, 300) / 1000)
    np.testing.assert_equal(test.n_exceedances, np.sum(sums < np.arange(50, 300)[:, None], axis=1))


def test_no_exceedances():
    assert np.isnan(empirical.tail_dependence_test(SUMS, [-0.01, -0.1], "negative").pvalue[0])
    with pytest.raises(ValueError, match="move c away"):
        empirical.tail_dependence_test(SUMS, -0.01, "negative")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: empirical.tail_dependence_test(1 + SUMS, 0.0), "c must be"),
        (lambda: empirical.tail_dependence_test(1 + SUMS, -2.0), "c must be"),
        (lambda: empirical.tail_dependence_test(SUMS, -0.1, "uniform"), "between 0 and 1"),
        (lambda: empirical.tail_dependence_test([*SUMS, [0, 0]], -0.1, "negative"), "infinite"),
        (lambda: empirical.tail_dependence_power(0, 0.5), "m must be"),
        (lambda: empirical.tail_dependence_power(5, 0.5, level=5), "level must be"),
        (lambda: empirical.tail_dependence_sample_size(0.0), "beta must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
