"""The bridge in JAX, for any family, and the candidate of `assess` that is a case of it."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize

import mvgp_jax as mvgp
from mvgp_jax.assessment import _links as links
from mvgp_jax.distributions import Bridge
from tests.assessment.test_laws import alike, chance, factor_law
from tests.support import run


def joint_tail(family, delta, p):
    return Bridge(family, delta).joint_tail(p)


def by_quadrature(delta, p, lam):
    def tail(x):
        return (delta * np.exp(-x / delta) - (1 - delta) * np.exp(-x / (1 - delta))) / (
            2 * delta - 1
        )

    x = np.array([optimize.brentq(lambda x, q=q: tail(x) - q, 0, 99, xtol=1e-14) for q in p])

    def density(e):
        return np.exp(-e - np.linalg.norm(np.maximum(x - delta * e, 0) / (1 - delta), lam))

    return integrate.quad(density, 0, 200, points=x / delta, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize("delta", [0.1, 0.45, 0.5, 0.8])
def test_values_and_derivatives_agree_with_quadrature(delta):
    p, step = np.array([1e-6, 1e-3, 0.2]), 1e-4
    value, slope = run(
        jax.value_and_grad(joint_tail, 1), mvgp.Logistic(2.0, 3), np.float64(delta), p
    )
    below, above = (by_quadrature(delta + side, p, 2.0) for side in (-step, step))
    assert value == pytest.approx((below + above) / 2, rel=1e-5, abs=0)
    assert slope == pytest.approx((above - below) / 2 / step, rel=1e-3, abs=1e-12)


def test_draws_of_another_family_have_its_probabilities():
    bridge = Bridge(mvgp.HuslerReiss([[0.0, 2.0], [2.0, 0.0]]), 0.4)
    u = run(lambda law: law.sample(jax.random.key(0), 50_000), bridge)
    p = np.array([[0.05, 0.1], [0.3, 1.0], [0.0, 0.5]])
    expected = run(lambda law, p: law.joint_tail(p), bridge, p)
    np.testing.assert_allclose(expected[1:], [0.3, 0.0], rtol=1e-6)
    np.testing.assert_allclose((1 - u[:, None] < p).all(axis=2).mean(axis=0), expected, rtol=0.08)


@pytest.mark.parametrize("delta", [0.35, 0.48, 0.64])
def test_the_candidate_is_the_bridge_over_independence(delta):
    p = np.array([1e-4, 1e-3, 1e-4])
    expected = run(joint_tail, mvgp.Logistic(1.0, 3), np.float64(delta), p)
    found = chance(factor_law(links.bridge(delta), alike(3, 0)), p)
    assert found == pytest.approx(expected, rel=0.1, abs=0)


@pytest.mark.parametrize("delta", [0.0, 1.0, np.nan])
def test_delta_is_checked(delta):
    with pytest.raises(ValueError, match="delta must be"):
        Bridge(mvgp.Logistic(2.0, 2), delta)
