"""Gradients through samplers, against differences of the true expectation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax import copulas, residual
from mvgp_jax.distributions import MaxStable
from mvgp_jax.numerics.quadrature import gauss_legendre
from tests.families import GAMMA
from tests.support import slow_except

pytestmark = pytest.mark.usefixtures("x64")

KEY, GROUPS, N = jax.random.key(0), 25, 100_000
W = np.array([1.0, 0.7, 1.3])


def assert_gradient(statistics, expectation, *points):
    """The mean of ``statistics`` has the slope of ``expectation``, to 4.5 standard errors."""
    by_group = jax.jit(jax.jacrev(lambda x: statistics(x).reshape(GROUPS, -1).mean(axis=1)))
    value, step = jax.jit(expectation), 1e-4
    for at in points:
        # One-sided, so that it can start from a limit of the parameter.
        here, near, far = (float(value(at + k * step)) for k in range(3))
        expected, slopes = (4 * near - far - 3 * here) / (2 * step), np.asarray(by_group(at))
        allowed = 4.5 * slopes.std(ddof=1) / GROUPS**0.5
        assert allowed < 0.5 * abs(expected), "the comparison could not tell a wrong gradient"
        assert abs(slopes.mean() - expected) < allowed, (at, slopes.mean(), expected)


def integral(function, direction, edges):
    t, weights = gauss_legendre(edges, 12)
    return function(t[:, None] * direction) @ weights


class Nelsen2(copulas.Archimedean):
    """Its radius has an atom at the end of the support."""

    theta: float
    dim = 2
    constraints = {"theta": (1.0, np.inf)}  # noqa: RUF012

    def generator(self, x):
        return jnp.maximum(1 - x ** (1 / self.theta), 0.0)


COPULAS = {
    "clayton": (lambda t: copulas.Clayton(t, 2), [2.0, 0.0, -0.4, -0.9]),
    "gumbel": (lambda t: copulas.Gumbel(t, 3), [1.8]),
    "frank": (lambda t: copulas.Frank(t, 3), [4.0, 0.0, -0.5]),
    "joe": (lambda t: copulas.Joe(t, 2), [2.0, 1.0]),
    "amh": (lambda t: copulas.AliMikhailHaq(t, 2), [0.6, -0.5]),
    "outer-power": (lambda t: copulas.OuterPower(copulas.Clayton(t - 1, 2), t), [1.5]),
    "below": (lambda t: copulas.Gumbel(t, 2).lower_threshold(0.7), [1.5]),
    "archimax": (lambda t: copulas.Archimax(copulas.Clayton(t, 2), mvgp.Logistic(1.5, 2)), [2.0]),
    "user": (Nelsen2, [2.0]),
}


@pytest.mark.parametrize("name", slow_except(COPULAS, "gumbel"))
def test_copulas(name):
    build, values = COPULAS[name]

    def largest(theta):
        return build(theta).sample(KEY, N // 5).max(axis=1)

    def expectation(theta):
        return 1 - integral(build(theta).cdf, np.ones(build(theta).dim), np.linspace(0, 1, 201))

    assert_gradient(largest, expectation, *values)


@pytest.mark.slow
def test_a_second_derivative_of_a_copulas_draws():
    def slope(theta):
        product = lambda t: copulas.Clayton(t, 2).sample(KEY, N // 5).prod(axis=1)  # noqa: E731
        return jax.jvp(product, (theta,), (1.0,))[1]

    def expectation(theta):
        t, weights = gauss_legendre([0, 1], 30)
        return weights @ copulas.Clayton(theta, 2).cdf(np.stack(np.meshgrid(t, t), -1)) @ weights

    assert_gradient(slope, jax.grad(expectation), 1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lam", "rate"),
    [
        (lambda t: t, lambda t: 1.0),
        (lambda t: t, lambda t: np.array([0.1, 0.04, 0.07])),
        (lambda t: 2.5, lambda t: jnp.stack([t, 1.0, 3.0])),
    ],
)
def test_logistic_gp(lam, rate):
    def law(t):
        return mvgp.MultivariateGP(mvgp.Logistic(lam(t), 3), 1.0, 0.0, rate(t))

    def expectation(t):
        def some_above(y):
            return 1 - law(t).cdf(y + np.array([np.inf, 0, 0]))

        return integral(some_above, np.ones(3), np.arange(-1.0, 25.0))

    assert_gradient(
        lambda t: jnp.maximum(law(t).sample(KEY, N)[:, 1:].max(axis=1), -1), expectation, 1.8
    )


@pytest.mark.slow
def test_margins_of_a_gp_law_whose_family_has_no_gradient():
    def law(t):
        return mvgp.MultivariateGP(mvgp.HuslerReiss(GAMMA[:2, :2]), t, t / 10)

    def expectation(t):
        return t / (1 - t / 10) / mvgp.HuslerReiss(GAMMA[:2, :2]).extremal_coefficient()

    assert_gradient(lambda t: jnp.maximum(law(t).sample(KEY, N // 5)[:, 0], 0), expectation, 1.5)


FAMILIES = {
    "logistic": lambda t: mvgp.Logistic(t, 3),
    "asymmetric": lambda t: mvgp.AsymmetricLogistic(t, [0.9, 0.5, 0.8]),
    "negative-logistic": lambda t: mvgp.NegativeLogistic(t, 2),
    "dirichlet": lambda t: mvgp.Dirichlet(t * W[:2]),
    "husler-reiss": lambda t: mvgp.HuslerReiss(t * GAMMA[:2, :2]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_max_stable_draws_and_angles(name):
    family = FAMILIES[name]
    w = W[: family(2.0).dim]

    def statistics(t):
        least = jnp.min(-MaxStable(family(t)).sample(KEY, N // 10) / w[None], axis=1)
        angles = mvgp.UniformGP(family(t)).sample_angles(KEY, N // 10)
        return least - len(w) * jnp.max(angles * w[None], axis=1)

    assert_gradient(statistics, lambda t: 1 / family(t).stdf(w) - family(t).stdf(w), 1.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "at"),
    [
        (residual.Gaussian, 0.4),
        (residual.Morgenstern, 0.4),
        (lambda t: residual.InvertedClayton(t, 2), 1.5),
        (lambda t: residual.Crowder(t, t), 1.5),
        (lambda t: residual.Crowder(0.0, t), 1.5),
    ],
)
def test_residual_laws(law, at):
    def expectation(t):
        return integral(lambda x: jnp.exp(law(t).log_survivor(x)), np.ones(2), np.arange(25.0))

    assert_gradient(lambda t: law(t).sample(KEY, N // 2).min(axis=1), expectation, at)


def uniform(t):
    return mvgp.UniformGP(mvgp.Logistic(t, 2))


JUMPING = {
    "gp": lambda t: mvgp.MultivariateGP(mvgp.NegativeLogistic(t, 2), 1.0, 0.0).sample(KEY, 4),
    "rate": lambda t: mvgp.MultivariateGP(mvgp.Independence(2), 1, 0, t * W[:2]).sample(KEY, 4),
    "psi": lambda t: MaxStable(mvgp.AsymmetricLogistic(2.0, W[:2] / t)).sample(KEY, 4),
    "nested": lambda t: MaxStable(mvgp.NestedLogistic(t * W[:2])).sample(KEY, 4),
    "uniform": lambda t: uniform(t).sample(KEY, 4),
    "cube": lambda t: uniform(t).sample_cube(KEY, 4, 0.1),
    "simplex": lambda t: uniform(t).sample_simplex(KEY, 4, 0.1),
    "rejection": lambda t: uniform(t).sample_by_rejection(KEY, 4, 0.1),
    "frequency": lambda t: uniform(2.0).relative_frequency(KEY, 4, lambda x: x[:, 0] < 0, t / 20),
    "inverted": lambda t: residual.InvertedExtremeValue(mvgp.Logistic(t, 2)).sample(KEY, 4),
    "archimax": lambda t: copulas.Archimax(copulas.Joe(2, 2), mvgp.Logistic(t, 2)).sample(KEY, 4),
}


@pytest.mark.parametrize("name", JUMPING)
def test_draws_that_jump_refuse_a_gradient(name):
    with pytest.raises(NotImplementedError, match="cannot be reparametrised"):
        jax.jit(jax.grad(lambda t: JUMPING[name](t).sum()))(2.0)


@pytest.mark.slow
def test_forward_mode_is_refused_too_and_a_stopped_gradient_is_not():
    with pytest.raises(NotImplementedError, match="cannot be reparametrised"):
        jax.jacfwd(JUMPING["gp"])(2.0)
    held = jax.grad(lambda t: t * jax.lax.stop_gradient(JUMPING["gp"](t)).sum())(2.0)
    assert held == pytest.approx(float(JUMPING["gp"](2.0).sum()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "at"),
    [
        (lambda t: copulas.Gumbel(t, 2), 1.0),
        (lambda t: copulas.Clayton(t, 2), -1.0),
        (lambda t: MaxStable(mvgp.Logistic(t, 2)), 1.0),
        (lambda t: mvgp.MultivariateGP(mvgp.Logistic(t, 2), 1.0, 0.1), 1.0),
    ],
)
def test_a_limit_where_draws_degenerate_has_a_nan_gradient(law, at):
    assert np.isnan(jax.jit(jax.grad(lambda t: law(t).sample(KEY, 16).max(axis=1).sum()))(at))


@pytest.mark.slow
@pytest.mark.parametrize("family", [FAMILIES["logistic"], lambda t: mvgp.NestedLogistic(t * W[:2])])
@pytest.mark.parametrize(
    "law",
    [lambda f: mvgp.bayes.MultivariateGP(f, 1.0, 0.1), mvgp.bayes.Angular, mvgp.bayes.Pickands],
)
def test_numpyro_is_told_which_draws_have_gradients(law, family):
    slope = jax.grad(lambda t: law(family(t)).sample(KEY, (4,))[:, 0].sum())
    if law(family(2.0)).has_rsample:
        assert np.isfinite(value := slope(2.0)) and value != 0
    else:
        with pytest.raises(NotImplementedError, match="cannot be reparametrised"):
            jax.eval_shape(slope, 2.0)
