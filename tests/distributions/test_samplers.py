"""Every sampler against its own ℓ or density. Each comparison fails by chance once in 10⁴."""

import jax
import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from tests.support import assert_frequencies

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("x64")]

N, KEY = 20_000, jax.random.key(0)
STRENGTHS = (1.01, 2.0, 100.0)
FAMILIES = {
    "logistic": lambda lam: mvgp.Logistic(lam, 3),
    "asymmetric": lambda lam: mvgp.AsymmetricLogistic(
        [lam, 2.0], [[0.5, 1.0, 0.6], [0.4, 0.3]], [(0, 1, 2), (0, 2)]
    ),
    "nested": lambda lam: mvgp.NestedLogistic([1.02 * lam, lam]),
}
CORNERS = np.array([[1, 1, 1], [1, 0.3, 0.6], [0.1, 1, 0.98], [0.5, 0, 0], [0.2, 0.21, 0.0]])


def assert_uniform(values):
    assert stats.kstest(np.asarray(values), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", FAMILIES)
def test_multivariate_gp_agrees_with_its_cdf(name):
    y = np.array([[0.5, 0.5, 0.5], [2, -0.2, 3], [-0.1, 1, 0.4], [4, 4, 0], [0.3, 9, 9]])
    for lam in STRENGTHS:
        law = mvgp.MultivariateGP(FAMILIES[name](lam), [1, 2, 1], [0.2, 0, -0.3], [0.1, 0.11, 0.05])
        draws = np.asarray(law.sample(KEY, N))
        assert np.all(draws.max(axis=1) > 0)
        assert_frequencies(np.all(draws[:, None] <= y, axis=-1), law.cdf(y))


@pytest.mark.parametrize("name", FAMILIES)
def test_max_stable_draws(name):
    for lam in STRENGTHS:
        law = mvgp.distributions.MaxStable(FAMILIES[name](lam))
        draws = np.asarray(law.sample(KEY, N // 4))
        assert_uniform(np.exp(draws[:, 1]))
        assert_frequencies(np.all(draws[:, None] <= -CORNERS, axis=-1), law.cdf(-CORNERS))


@pytest.mark.parametrize("lam", STRENGTHS)
def test_uniform_gp_has_uniform_margins_and_its_cdf(lam):
    law = mvgp.UniformGP(mvgp.Logistic(lam, 3))
    draws, x = np.asarray(law.sample(KEY, N)), -CORNERS / 3
    assert_uniform(-draws[:, 2])
    assert_frequencies(np.all(draws[:, None] <= x, axis=-1), law.cdf(x))
    assert_frequencies(np.all(draws[:, None] > x[:3], axis=-1), law.sf(x[:3]))


@pytest.mark.parametrize("lam", STRENGTHS)
def test_conditional_samplers_give_boxes_their_probability(lam):
    family = mvgp.Logistic(lam, 3)
    law, boxes = mvgp.UniformGP(family), CORNERS[:3] / 30
    regions = {
        law.sample_cube: family.joint_tail(np.full(3, 0.1)),
        law.sample_simplex: 0.1 * family.pickands_mass(),
        law.sample_by_rejection: 0.1 * family.pickands_mass(),
        law.sample_ball: 0.1 * (lam - 1) * (2 * lam - 1) / (2 * lam**2),
    }
    for sampler, mass in regions.items():
        draws = np.asarray(sampler(KEY, 1000, 0.1))
        assert_frequencies(
            np.all(draws[:, None] > -boxes, axis=-1), family.joint_tail(boxes) / mass
        )


def test_shi_coordinates_of_ball_draws_are_independent_with_known_laws():
    draws = mvgp.UniformGP(mvgp.Logistic(2.0, 3)).sample_ball(KEY, 1000, 0.1)
    radius, angles = mvgp.distributions.ShiCoordinates(2.0).split(draws)
    assert_uniform(radius / 0.1)
    assert_uniform(np.sin(angles[:, 0]) ** 4)
    assert_uniform(np.sin(angles[:, 1]) ** 2)


def test_rejection_finds_a_peak_off_the_centre():
    family = mvgp.AsymmetricLogistic(4.0, [0.9, 0.3])
    law, boxes = mvgp.UniformGP(family), CORNERS[:3, :2] / 20
    draws = np.asarray(jax.jit(lambda law: law.sample_by_rejection(KEY, 4000, 0.1))(law))
    chances = family.joint_tail(boxes) / (0.1 * family.pickands_mass())
    assert_frequencies(np.all(draws[:, None] > -boxes, axis=-1), chances)


def test_angles_agree_with_the_trimmed_mass():
    family, v = mvgp.Logistic(1.5, 3), np.array([4.0, 10.0, 200.0])
    angles = np.asarray(mvgp.UniformGP(family).sample_angles(KEY, N))
    assert_frequencies(angles.min(axis=1)[:, None] > 1 / v, family.angular_mass(v) / 3)


def test_relative_frequency_estimates_a_probability():
    law, corner = mvgp.UniformGP(mvgp.Logistic(2.0, 3)), -np.array([0.1, 0.08, 0.09])
    share = law.relative_frequency(KEY, 1000, lambda x: (x > corner).all(axis=-1), 0.1)
    assert stats.binomtest(round(1000 * float(share)), 1000, float(law.sf(corner))).pvalue > 1e-4


def test_complete_dependence_and_independence_with_unequal_rates():
    rate = np.array([0.1, 0.05])
    tied = mvgp.MultivariateGP(mvgp.CompleteDependence(2), 1.0, 0.0, rate).sample(KEY, 1000)
    np.testing.assert_allclose(tied[:, 0] - tied[:, 1], np.log(2), rtol=1e-12)
    apart = np.asarray(mvgp.MultivariateGP(mvgp.Independence(2), 1.0, 0.5, rate).sample(KEY, 1000))
    assert np.all(apart.min(axis=1) == -2)
    assert_frequencies(apart > 0, rate / rate.sum())


def test_samplers_refuse_what_they_cannot_do():
    nested = mvgp.UniformGP(mvgp.NestedLogistic([3.0, 1.5]))
    with pytest.raises(ValueError, match="unbounded"):
        nested.sample_by_rejection(KEY, 10, 0.1)
    with pytest.raises(ValueError, match="logistic family"):
        nested.sample_ball(KEY, 10, 0.1)
    with pytest.raises(ValueError, match="would be accepted"):
        mvgp.UniformGP(mvgp.Logistic(1e5, 3)).sample_by_rejection(KEY, 1000, 0.1)
    with pytest.raises(ValueError, match="would be accepted"):
        mvgp.UniformGP(mvgp.Logistic(1.0, 3)).sample_cube(KEY, 1000, 0.1)
