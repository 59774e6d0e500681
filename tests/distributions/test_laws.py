"""The multivariate laws and their coordinates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mvgp_jax as mvgp
from tests.support import run

pytestmark = pytest.mark.usefixtures("x64")

LAW = mvgp.MultivariateGP(mvgp.Logistic(2.5, 2), [1.0, 2.0], [0.2, -0.3], rate=[0.05, 0.1])


def test_densities_are_derivatives_of_the_cdf():
    def derivatives(y):
        return jax.hessian(LAW.cdf)(y)[0, 1], jax.grad(LAW.cdf)(y.at[1].set(0.0))[0]

    y = np.array([1.5, -0.7])
    mixed, at_threshold = run(derivatives, y)
    assert np.exp(LAW.log_prob(y)) == pytest.approx(mixed, rel=1e-10)
    assert np.exp(LAW.log_prob(y, censored=True)) == pytest.approx(at_threshold, rel=1e-10)


def test_support():
    outside = np.array([[-1.0, -1.0], [1.0, 7.0], [-6.0, 1.0]])
    assert np.all(LAW.log_prob(outside) == -np.inf)
    edges = np.array([[0.0, 0.0], [np.inf, 7.0], [-6.0, 1.0]])
    np.testing.assert_allclose(LAW.cdf(edges), [0, 1, 0], atol=1e-15)


def test_a_missing_value_gives_the_law_of_the_other_columns():
    three = mvgp.MultivariateGP(mvgp.Logistic(2.5, 3), [1, 5, 2], [0.2, 0, -0.3], [0.05, 0.3, 0.1])
    rows = np.array([[1.5, np.nan, -0.7], [0.3, np.nan, 2.0]])
    for censored in (False, True):
        expected = LAW.log_prob(rows[:, [0, 2]], censored=censored)
        np.testing.assert_allclose(three.log_prob(rows, censored=censored), expected, rtol=1e-12)


def test_float32_stays_finite_far_out():
    def log_prob(lam, y):
        return mvgp.MultivariateGP(mvgp.Logistic(lam, 2), 1.0, 0.0).log_prob(y, True).sum()

    y = np.float32([[300.0, -1.0], [150.0, 151.0]])
    value, slope = jax.jit(jax.value_and_grad(log_prob))(np.float32(200), y)
    assert value.dtype == np.float32
    assert np.isfinite(slope)
    assert value == pytest.approx(run(log_prob, np.float64(200), y.astype(float)), rel=1e-5)


def test_uniform_gp_refuses_points_where_it_is_no_distribution():
    law = mvgp.UniformGP(mvgp.Logistic(2.0, 3))
    x = -np.array([0.1, 0.2, 0.2])
    assert law.cdf(x) == pytest.approx(0.7)
    assert np.exp(law.log_prob(x)) == pytest.approx(3 * 0.004 / 0.3**5)
    for method in (law.cdf, law.sf, law.log_prob):
        with pytest.raises(ValueError, match="not a distribution function"):
            method([-0.9, -0.9, -0.9])
    assert np.isnan(jax.jit(law.cdf)(np.full(3, -0.9)))


@pytest.mark.parametrize(
    ("system", "completed"),
    [
        (mvgp.distributions.StandardCoordinates(), True),
        (mvgp.distributions.FrechetCoordinates(), True),
        (mvgp.distributions.ShiCoordinates(3.0), False),
    ],
)
def test_coordinates_invert_and_have_the_right_jacobian(system, completed):
    def check(x):
        radius, angle = system.split(x)

        def join(free):
            return system.join(
                free[0], jnp.append(free[1:], 1 - free[1:].sum()) if completed else free[1:]
            )

        jacobian = jax.jacfwd(join)(jnp.append(radius, angle[:3]))
        return system.join(radius, angle), system.log_jacobian(radius, angle), jacobian

    x = -np.array([0.3, 0.05, 0.5, 0.2])
    back, log_jacobian, jacobian = run(check, x)
    np.testing.assert_allclose(back, x, rtol=1e-13)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], rel=1e-12)
