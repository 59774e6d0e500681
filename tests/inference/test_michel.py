"""The angular, conditional, Pickands and frequency methods, and the kernel estimates."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import mvgp_jax as mvgp
from mvgp_jax.methods import Angular, Conditional, Frequency, Pickands
from tests.support import logistic_uniforms, weekly, with_gp_tails

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

UNIFORMS = logistic_uniforms(0, 10_000, 2, 2.0)


def log_density(lam, x):
    return np.log(lam - 1) + (lam - 1) * np.log(x).sum(1) + (1 / lam - 2) * np.log((x**lam).sum(1))


def trimmed_mass(lam, v):
    return 2 * ((v - 1) ** (lam - 1) - 1) * ((v - 1) ** lam + 1) ** (1 / lam - 1)


def test_estimates_against_plain_bivariate_formulas():
    p = 1 - UNIFORMS
    radius = (1 / p).sum(axis=1)
    used = (p.max(axis=1) < 0.1) & (radius > 300)
    z, near = 1 / p[used] / radius[used, None], p[p.sum(axis=1) < 0.02]

    def angular(lam):
        return (log_density(lam, 1 / z) - 2 * np.log(z).sum(axis=1)).sum()

    def pickands(lam):
        t = (np.arange(20_000) + 0.5) / 20_000
        mass = np.exp(log_density(lam, np.column_stack([t, 1 - t]))).mean()
        return log_density(lam, near / near.sum(1, keepdims=True)).sum() - len(near) * np.log(mass)

    logliks = {
        Angular(300, 0.1): lambda lam: angular(lam) - len(z) * np.log(2),
        Conditional(300, 0.1): lambda lam: (
            angular(lam) - np.log(trimmed_mass(lam, radius[used] / 10)).sum()
        ),
        Pickands(0.02): pickands,
    }
    for method, loglik in logliks.items():
        fit = mvgp.fit(UNIFORMS, method=method, margins="uniform")
        best = optimize.minimize_scalar(lambda lam, f=loglik: -f(lam), (1.8, 2.2), tol=1e-10)
        assert fit.params["lam"] == pytest.approx(best.x, rel=1e-6)
        assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
        curvature = (2 * loglik(best.x) - loglik(best.x + 1e-3) - loglik(best.x - 1e-3)) / 1e-6
        assert fit.stderr["lam"] == pytest.approx(curvature**-0.5, rel=1e-3)
        assert fit.method == method


def test_frequency_solves_its_equation_with_michels_variance():
    fit = mvgp.fit(UNIFORMS, method=Frequency(100, 0.2), margins="uniform")
    (v,), lam, p = fit.method.v, fit.params["lam"], 1 - UNIFORMS
    radius = (1 / p).sum(axis=1)
    share = np.mean((radius > 100) & (radius * p.max(axis=1) < v))
    assert trimmed_mass(lam, v) / 100 == pytest.approx(share, rel=1e-6)
    slope = (trimmed_mass(lam + 1e-5, v) - trimmed_mass(lam - 1e-5, v)) / 2e-3
    assert fit.stderr["lam"] == pytest.approx(np.sqrt(share * (1 - share) / 10_000) / slope, 1e-4)


def test_multiple_iteration_settles_at_its_own_optimal_v():
    data = logistic_uniforms(0, 10_000, 2, 1.4)
    once = mvgp.fit(data, method=Frequency(100, 0.3), margins="uniform")
    many = mvgp.fit(data, method=Frequency(100, 0.3, iterations=10), margins="uniform")
    best = Frequency(100, 0.3).optimal_v(many.dependence)[0]
    assert abs(many.method.v[0] - best) < 0.05 * best < abs(once.method.v[0] - best)


def test_optimal_v_of_example_6_3_5():
    method = Frequency(100, 1.0)
    assert method.optimal_v(mvgp.Logistic(1.2, 2))[0] == pytest.approx(28.509, abs=2e-3)
    assert method.optimal_v(mvgp.Logistic(6.0, 2))[0] == pytest.approx(2.228, abs=1e-3)
    # A huge r removes the factor r − χ.
    method = Frequency(1e8, 1e-6)
    assert method.optimal_v(mvgp.Logistic(1.2, 2))[0] == pytest.approx(27.962, abs=2e-3)
    assert method.optimal_v(mvgp.Logistic(6.0, 2))[0] == pytest.approx(2.227, abs=1e-3)


def test_a_frequency_equation_without_a_solution_is_reported():
    # More rows lie in the region than even complete dependence would put there.
    crowded = np.vstack(
        [logistic_uniforms(0, 9000, 2, 6.0), 1 - (1 - logistic_uniforms(1, 400, 2, 6.0)) / 50]
    )
    with pytest.warns(UserWarning, match="no solution"):
        fit = mvgp.fit(crowded, method=Frequency(100, 0.2), margins="uniform")
    assert not fit.converged


def test_the_angular_method_warns_near_independence():
    with pytest.warns(UserWarning, match="biased"):
        fit = mvgp.fit(
            logistic_uniforms(0, 10_000, 2, 1.2), method=Angular(300, 0.1), margins="uniform"
        )
    assert fit.params["lam"] > 1.4


@pytest.mark.parametrize("margins", ["gp", "empirical"])
@pytest.mark.parametrize(
    "method", [Conditional(60, 0.1), Pickands(0.1), Frequency(60, 0.1, v=(4,))], ids=repr
)
def test_errors_include_the_fitted_margins(method, margins):
    fits = [
        mvgp.fit(
            with_gp_tails(logistic_uniforms(seed, 5000, 2, 2.0)), method=method, margins=margins
        )
        for seed in range(150)
    ]
    estimates, errors = np.transpose([(fit.params["lam"], fit.stderr["lam"]) for fit in fits])
    # With 150 replicates the spread itself is known to 6%.
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)
    assert estimates.mean() == pytest.approx(2.0, rel=0.03)


def test_only_ratios_of_psi_are_identified():
    family = mvgp.AsymmetricLogistic(3.0, [0.4, 0.8])
    data = 1 + np.asarray(mvgp.UniformGP(family).sample(jax.random.key(0), 20_000), float) * 0.9999
    with pytest.warns(UserWarning, match=r"cannot identify psi\[1\]"):
        fit = mvgp.fit(data, "asymmetric-logistic", method="pickands", margins="uniform")
    assert (fit.converged, fit.unidentified, fit.params["psi[1]"]) == (True, ("psi[1]",), 1.0)
    np.testing.assert_array_less(np.abs(fit.params[:2] - [3.0, 0.5]), 3 * fit.stderr[:2])


@pytest.mark.parametrize("method", ["conditional", "pickands", "frequency"])
def test_nested_fits_recover_the_family(method):
    law = mvgp.UniformGP(mvgp.NestedLogistic([3.0, 1.5]))
    data = 1 + np.asarray(law.sample(jax.random.key(0), 60_000), float) * 0.9999
    fit = mvgp.fit(data, "nested-logistic", method=method, margins="uniform", quantile=0.75)
    np.testing.assert_array_less(np.abs(fit.params - [3.0, 1.5]), 3.5 * fit.stderr)


def test_defaults_follow_from_the_quantile():
    fit = mvgp.fit(UNIFORMS, method="conditional", margins="uniform", quantile=0.875)
    assert fit.method == Conditional(32.0, 0.125)


def test_incomplete_rows_are_dropped_and_counted():
    data = weekly()[["montague", "trenton"]].copy()
    data.iloc[:300:3, 0] = np.nan
    with pytest.warns(UserWarning, match="100 rows with missing values"):
        fit = mvgp.fit(data, method="pickands", margins="gumbel")
    assert (fit.n_dropped, fit.per_year) == (100, weekly().attrs["per_year"])
    assert fit.params.equals(mvgp.fit(data.dropna(), method="pickands", margins="gumbel").params)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda: Angular(-1, 0.1), "r must be"),
        (lambda: Pickands(2), "c must be"),
        (lambda: Frequency(10, 0.1), "r·s to exceed"),
        (lambda: Frequency(100, 0.1, iterations=0), "iterations must be"),
        (lambda: Pickands(1e-5), "too few exceedances"),
    ],
)
def test_bad_limits(method, message):
    with pytest.raises(ValueError, match=message):
        mvgp.fit(UNIFORMS, method=method(), margins="uniform")


def test_kernel_estimate_is_scipys_without_reflection():
    data, z = logistic_uniforms(0, 20_000, 3, 3.0), np.array([[0.3, 0.3, 0.4], [0.2, 0.5, 0.3]])
    estimate = mvgp.empirical.angular_density(data, 0.9, r=200, reflect=False, margins="uniform")
    expected = 3 * stats.gaussian_kde(estimate.angles[:, :2].T, "silverman")(z[:, :2].T)
    np.testing.assert_allclose(estimate(z), expected, rtol=1e-10)


@pytest.mark.parametrize("kernel", ["normal", "epanechnikov"])
@pytest.mark.parametrize("v", [None, 80])
def test_reflection_keeps_the_mass_on_the_simplex(kernel, v):
    estimate = mvgp.empirical.angular_density(UNIFORMS, 0.9, r=200, v=v, kernel=kernel)
    t = (np.arange(8000) + 0.5) / 8000
    assert np.nansum(estimate(np.column_stack([t, 1 - t]))) / 8000 == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    "options", [{"quantile": 0.6, "r": 100}, {"c": 0.05}, {"c": 0.05, "kernel": "epanechnikov"}]
)
def test_kernel_estimates_and_their_bands_track_the_density(options):
    z = np.array([[0.3, 0.7], [0.5, 0.5]])
    estimates = [
        mvgp.empirical.angular_density(
            logistic_uniforms(seed, 20_000, 2, 2.0), margins="uniform", **options
        )
        for seed in range(80)
    ]
    values = np.array([estimate(z) for estimate in estimates])
    truth = np.exp(log_density(2.0, 1 / z)) / z.prod(axis=1) ** 2
    np.testing.assert_allclose(values.mean(axis=0), truth, rtol=0.08)
    widths = np.mean([estimate.band(z)[1] - estimate(z) for estimate in estimates], axis=0)
    np.testing.assert_allclose(widths / 1.96, values.std(axis=0), rtol=0.35)
