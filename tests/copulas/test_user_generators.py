import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax import copulas
from tests.copulas import oracle
from tests.copulas.oracle import Logarithmic, Oscillating
from tests.support import run

U = (0.3, 0.5, 0.8)


def family(generator, dim, **methods):
    members = {"dim": dim, "generator": lambda self, x: generator(x), **methods}
    return type("Mine", (copulas.Archimedean,), members)()


@pytest.mark.slow
def test_slowly_varying_generator():
    def values(theta):
        copula = Logarithmic(theta)
        partial = copula.log_prob(U, [True, False, False])
        return copula.cdf(U), copula.log_prob(U), partial, copula.radial_cdf(2.0)

    expected = [0.2848367631544, -0.7860789512799, -0.2811818741341, 0.09389430987769]
    assert_allclose(run(values, np.float64(1)), expected, rtol=1e-10)
    copula, points = Logarithmic(1.0), np.vstack([oracle.probe_points(3), [[1e-3, 2e-3, 0.5]]])
    draws, cdf = run(lambda c: (c.sample(oracle.key(0), 4000), c.cdf(points)), copula)
    oracle.assert_draws_follow(draws, points, cdf)
    assert_allclose(cdf[-1], 1e-3)
    assert copula.attractor("lower") == mvgp.CompleteDependence(3)
    assert copula.attractor("upper") == mvgp.Independence(3)
    assert_allclose(run(lambda c: c.cdf(U), copula.lower_threshold_limit()), 0.3)


def test_derivatives_of_order_20():
    copula = family(lambda x: 1 / jnp.log(np.e + x), 20)
    assert_allclose(run(lambda c: c.log_derivative(1.5, 20), copula), 17.78986752846, rtol=1e-10)
    with pytest.raises(ValueError, match="at most 20 dimensions"):
        family(lambda x: jnp.exp(-x), 21).log_derivative(1.0, 21)


def test_oscillating_generator():
    class InThree(Oscillating):
        dim = 3

    assert_allclose(run(lambda c: c.log_derivative(1.0, 3), InThree(0.5)), -2.005352447871)
    # The greatest amplitude in two dimensions is 0.63246.
    assert Oscillating(np.float64(0.632)).is_d_monotone()
    assert not Oscillating(np.float64(0.634)).is_d_monotone()
    copula = Oscillating(0.5)
    assert copula.attractor("upper") == mvgp.Independence(2)
    for ask in (copula.attractor, copula.chi, lambda _: copula.lower_threshold_limit()):
        with pytest.raises(ValueError, match="no limit in its lower tail"):
            ask("lower")
    near, far = run(lambda c: c.local_indices(np.geomspace(1e-6, 1e30, 99)), copula)
    assert abs(near[0] - 1) < 1e-4 and np.ptp(far[-30:]) > 1


def test_a_kink_is_found():
    assert family(lambda x: jnp.maximum(1 - x, 0), 2).is_d_monotone()
    assert not family(lambda x: jnp.maximum(1 - x, 0), 3).is_d_monotone()
    assert not family(lambda x: jnp.exp(-(x**2)), 2).is_d_monotone()
    assert copulas.Clayton(-0.5, 3).is_d_monotone() and copulas.Joe(3.0, 3).is_d_monotone()


@pytest.mark.parametrize(
    ("generator", "known"),
    [
        (lambda x: (1 + 2 * x) ** -0.5, copulas.Clayton(2.0, 2)),
        (lambda x: jnp.maximum(1 - x / 4, 0) ** 4, copulas.Clayton(-0.25, 2)),
        (lambda x: jnp.exp(-(x**0.4)), copulas.Gumbel(2.5, 2)),
        (lambda x: 1 - (1 - jnp.exp(-x)) ** 0.5, copulas.Joe(2.0, 2)),
    ],
)
def test_tail_indices_are_read_off_the_generator(generator, known):
    assert_allclose(family(generator, 2).tail_indices(), known.tail_indices(), atol=1e-4)


def test_gradients_pass_through_the_inverse():
    def curvatures(theta):
        def mine(theta):
            return family(lambda x: (1 + theta * x) ** (-1 / theta), 2).log_prob(U[:2])

        def known(theta):
            return copulas.Clayton(theta, 2).log_prob(U[:2])

        return [jax.jacfwd(jax.value_and_grad(f))(theta) for f in (mine, known)]

    assert_allclose(*run(curvatures, np.float64(2)), rtol=1e-9)


def test_a_given_inverse_is_used_and_limits_are_checked():
    wrong = family(lambda x: jnp.exp(-x), 2, inverse_generator=lambda self, u: -2 * jnp.log(u))
    assert_allclose(run(lambda c: c.cdf([0.5, 1.0]), wrong), 0.25)
    with pytest.raises(ValueError, match="theta must be"):
        Logarithmic(-1.0)


def test_williamson_transform_and_its_inverse():
    uniform = copulas.Williamson(jnp.zeros_like, 3, support=(0, 1))
    found = run(lambda c: (c.generator(0.25), c.radial_sf(0.25), c.generator(2.0)), uniform)
    assert_allclose(found, [0.2443528194401, 0.75, 0], rtol=1e-10)
    shifted = copulas.Williamson(lambda r: -3 * jnp.log(r), 2, support=(1, np.inf))
    assert_allclose(run(lambda c: c.generator([0.5, 2.0]), shifted), [2 / 3, 1 / 12], rtol=1e-10)


@pytest.mark.slow
def test_a_radial_law_gives_back_its_copula():
    def values(copula):
        return copula.cdf(U), copula.log_prob(U), copula.radial_log_prob(2.0)

    known = copulas.Clayton(2.0, 3)
    rebuilt = copulas.Williamson(lambda r: 2 * jnp.log(r) - 3.5 * jnp.log1p(2 * r), 3)
    assert_allclose(run(values, rebuilt), run(values, known), rtol=1e-8)
    points = oracle.probe_points(3)
    draws, cdf = run(lambda: (rebuilt.sample(oracle.key(0), 400), known.cdf(points)))
    oracle.assert_draws_follow(draws, points, cdf)
    assert_allclose(rebuilt.tail_indices().alpha, 0.5, rtol=1e-3)
