"""The pure likelihoods."""

import jax
import numpy as np
import pytest
from scipy import integrate

import mvgp_jax as mvgp

pytestmark = pytest.mark.usefixtures("x64")


def test_likelihoods_of_angles_are_densities():
    family, radius, s = mvgp.AsymmetricLogistic(2.5, [0.9, 0.4]), 80.0, 0.1

    def total(likelihood, low=0.0):
        return integrate.quad(lambda t: np.exp(likelihood(np.array([t, 1 - t]))), low, 1 - low)[0]

    assert total(lambda z: mvgp.likelihoods.angular(family, 1 / z)) == pytest.approx(1, 1e-7)
    assert total(lambda z: mvgp.likelihoods.pickands(family, z / 9)) == pytest.approx(1, 1e-7)
    conditional = mvgp.likelihoods.conditional
    mass = total(lambda z: conditional(family, 1 / (radius * z), s), 1 / (radius * s))
    assert mass == pytest.approx(1, 1e-7)


def test_conditional_likelihood_interpolates_the_trimmed_mass():
    family, s = mvgp.Logistic(1.5, 3), 0.1
    p = s * np.exp(
        -np.random.default_rng(0).exponential(size=(40, 3)) * np.linspace(0.1, 3, 40)[:, None]
    )
    radius = (1 / p).sum(axis=1)
    direct = family.log_angular_density(1 / p / radius[:, None]) - np.log(
        family.angular_mass(radius * s)
    )
    np.testing.assert_allclose(mvgp.likelihoods.conditional(family, p, s), direct, atol=1e-4)


def test_pairwise_is_the_sum_over_pairs():
    p = np.array([[0.01, 0.3, 0.02], [0.04, np.nan, 0.5], [0.5, 0.6, 0.7], [np.nan, 0.01, 0.03]])
    rate, lams = np.array([0.05, 0.1, 0.06]), {(0, 1): 3.0, (0, 2): 1.5, (1, 2): 1.5}
    expected = sum(
        mvgp.likelihoods.censored(mvgp.Logistic(lam, 2), p[:, pair], rate[list(pair)])
        for pair, lam in lams.items()
    )
    found = mvgp.likelihoods.pairwise(mvgp.NestedLogistic([3.0, 1.5]), p, rate)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_ledford_tawn_has_the_right_slope_at_independence():
    p = np.array([[0.01, 0.02], [0.03, 0.5], [0.5, 0.5]])

    def loglik(lam):
        return mvgp.likelihoods.ledford_tawn(mvgp.Logistic(lam, 2), p, 0.05).sum()

    at = jax.jit(jax.value_and_grad(loglik))
    (value, slope), (nearby, _) = at(1.0), at(1.0 + 1e-8)
    assert slope == pytest.approx(float(nearby - value) / 1e-8, rel=1e-5)


class AsAnyFamily(mvgp.Logistic):
    def _log_pair_derivative(self, log_y, exceeds):
        return None


def test_the_logistic_ledford_tawn_terms_are_those_of_any_family():
    levels = [np.nan, 0.0, 1e-200, 1e-20, 0.01, 0.04, 0.5]
    p = np.array(np.meshgrid(levels, levels)).reshape(2, -1).T
    usual = p[~(p < 1e-20).any(axis=1)]

    def found(family, lam):
        def total(lam, rate):
            return mvgp.likelihoods.ledford_tawn(family(lam, 2), usual, rate).sum()

        terms = mvgp.likelihoods.ledford_tawn(family(lam, 2), p, 0.05)
        return terms, *jax.grad(total, (0, 1))(lam, 0.05)

    for lam in (1.0, 1.0001, 2.5, 300.0):
        for short, general in zip(found(mvgp.Logistic, lam), found(AsAnyFamily, lam), strict=True):
            np.testing.assert_allclose(short, general, rtol=1e-10, atol=1e-10)
