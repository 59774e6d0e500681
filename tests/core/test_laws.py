"""Margins, the multivariate laws, coordinates and the pure likelihoods."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import mvgp_jax as mvgp
from mvgp_jax.margins import average_ranks, gev, gp
from tests.support import run

pytestmark = pytest.mark.usefixtures("x64")

LAW = mvgp.MultivariateGP(mvgp.Logistic(2.5, 2), [1.0, 2.0], [0.2, -0.3], rate=[0.05, 0.1])


@pytest.mark.parametrize("shape", [-1.0, -0.3, -1e-9, 0.0, 1e-4, 0.7])
def test_margins_against_scipy(shape):
    y = np.array([0.01, 0.5, 1.9, 30.0])
    pareto, extreme = stats.genpareto(shape, scale=2), stats.genextreme(-shape, 1, 2)
    np.testing.assert_allclose(gp.log_survival(y, 2.0, shape), pareto.logsf(y), 1e-12)
    np.testing.assert_allclose(gp.log_density(y, 2.0, shape), pareto.logpdf(y), 1e-12)
    np.testing.assert_allclose(gev.log_survival(y, 1.0, 2.0, shape), extreme.logsf(y), 1e-12)
    np.testing.assert_allclose(gev.log_density(y, 1.0, 2.0, shape), extreme.logpdf(y), 1e-12)
    p = np.array([0.9, 0.1, 1e-9, 0.0])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(gp.excess(np.log(p), 2.0, shape), pareto.isf(p), 1e-12)
        np.testing.assert_allclose(gev.level(np.log(p), 1.0, 2.0, shape), extreme.isf(p), 1e-12)


def test_shape_derivatives_are_right_through_zero():
    shapes = np.array([-1e-3, -3e-4, 0.0, 1e-12, 2e-4, 3e-4, 0.1])

    def derivatives(shape):
        first = jax.grad(lambda shape: gp.log_survival(jnp.asarray(3.0), 1.0, shape))
        return first(shape), jax.grad(first)(shape)

    found = np.transpose(run(jax.vmap(derivatives), shapes))
    with mpmath.workdps(80):
        for shape, pair in zip(shapes, found, strict=True):
            exact = mpmath.diffs(lambda s: -mpmath.log1p(3 * s) / s, mpmath.mpf(shape) + 1e-30, 2)
            np.testing.assert_allclose(pair, [float(value) for value in exact][1:], rtol=1e-8)


def test_ranks_share_ties_and_skip_missing_values():
    np.testing.assert_array_equal(average_ranks(np.array([3, np.nan, 1, 3])), [2.5, np.nan, 1, 2.5])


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
