import math

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax.copulas import Archimax, Clayton, Gumbel, Joe, Kinked, OuterPower, SecondOrder
from tests.copulas import oracle
from tests.copulas.oracle import draws_and_cdf
from tests.support import run

LAM = math.log(2) / math.log(1.5)
LOGISTIC = mvgp.Logistic(LAM, 2)
X, HALF = (0.3, 0.7), (0.5, 0.5)
# φ(0.9), C(0.6, 0.8), ℓ at HALF for t = 10 and r = 5; then the orders and terms of the biases.
VALUES = {
    1: (0.1026334039, 0.5480412847, 0.7451915172, 0.7596986482),
    2: (0.1055728090, 0.5664274633, 0.7401247354, 0.7481895352),
    3: (0.1001675056, 0.5395615800, 0.7496088859, 0.7685150414),
}
BIASES = {
    1: (-1, -1, -0.033274221, -0.015071701),
    2: (-1, -2, -0.066548442, 0.012752757),
    3: (-2, -1, -0.028154623, -0.030143401),
}


def excess(x, power):
    """``ℓ^(1+power) − Σ x^(1+power) ∂ℓ`` for the logistic family."""
    x = jnp.asarray(x)
    stdf = jnp.sum(x**LAM, axis=-1) ** (1 / LAM)
    return stdf ** (1 + power) - stdf ** (1 - LAM) * jnp.sum(x ** (LAM + power), axis=-1)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_three_generators(number):
    copula, points = Archimax(Kinked(number), LOGISTIC), oracle.probe_points(2)
    rho_p, rho_b, threshold_term, block_term = BIASES[number]

    def values(c):
        t, r, limit = 10 ** (-6 / rho_p), 10 ** (-6 / rho_b), c.attractor().stdf(X)
        return (
            [c.archimedean.inverse_generator(0.9), c.cdf([0.6, 0.8])],
            [c.threshold_stdf(HALF, 10), c.block_stdf(HALF, 5), c.cdf([0.2, 0.3]), limit],
            [c.threshold_stdf(X, t) - limit, -jnp.exp(-limit) * (c.block_stdf(X, r) - limit)],
            draws_and_cdf(c, points),
        )

    first, second, biases, (draws, cdf) = run(values, copula)
    assert_allclose([*first, *second], [*VALUES[number], 0, 0.7919640904], rtol=1e-9)
    assert_allclose(np.multiply(biases, 1e6), [threshold_term, block_term], rtol=2e-3)
    oracle.assert_draws_follow(draws, points, cdf)


@pytest.mark.slow
def test_sampler_in_four_dimensions_without_a_frailty():
    copula = Archimax(Clayton(-0.3, 4), mvgp.AsymmetricLogistic(3.0, [0.3, 0.9, 0.7, 1.0]))
    points = oracle.probe_points(copula.dim)
    draws, cdf = run(draws_and_cdf, copula, points)
    oracle.assert_draws_follow(draws, points, cdf)


def test_attractors_are_the_limits_of_the_cdf():
    family = mvgp.AsymmetricLogistic(2.0, [0.4, 0.9])
    copula = Archimax(OuterPower(Clayton(1.5, 2), 2.0), family)

    def values(c):
        lower = sum(X) - c.cdf(np.multiply(X, 1e-12)) / 1e-12
        limits = c.attractor("upper").stdf([X, (0, 2)]), c.attractor("lower").stdf([X, (0, 2)])
        return limits, [[c.threshold_stdf(X, 1e12), 2], [lower, 2]]

    assert_allclose(*run(values, copula), rtol=1e-9)
    assert Archimax(Gumbel(2.0, 2), LOGISTIC).attractor("lower") == mvgp.Independence(2)


def test_conversion_of_second_order_terms():
    assert_allclose(run(lambda: [excess(X, 1), excess(X, 2)]), [0.1330968839, 0.1689277391])
    unit = -np.exp(-0.7919640904)

    first = SecondOrder(LOGISTIC, -1, lambda x: -excess(x, 1) / 4)
    third = SecondOrder(LOGISTIC, -2, lambda x: -excess(x, 2) / 6)
    second = SecondOrder(LOGISTIC, -2, lambda x: -excess(x, 2) / 6).to_thresholds()
    terms = [first.to_blocks(), third.to_blocks(), second, first.to_blocks().to_thresholds()]
    assert [term.rho for term in terms] == [-1] * 4
    expected = [BIASES[1][3] / unit, BIASES[3][3] / unit, BIASES[2][2], BIASES[1][2]]
    assert_allclose(run(lambda: [term.function(X) for term in terms]), expected, rtol=1e-7)

    slow = SecondOrder(LOGISTIC, -0.5, lambda x: excess(x, 0.5))
    assert slow.to_blocks() is slow
    with pytest.raises(ValueError, match="cancel"):
        second.to_blocks()


def test_outer_power_clayton():
    def values(copula):
        x, t = (1.0, 2.0), 1e7
        limit = copula.attractor().stdf(x)
        block = -2 * t * jnp.exp(-limit) * (copula.block_stdf(x, t) - limit)
        return copula.cdf([0.6, 0.8]), t * (copula.threshold_stdf(x, t) - limit), block

    found = run(values, OuterPower(Clayton(2.0, 2), 1.5))
    assert_allclose(found[0], 0.5790020880, rtol=1e-9)
    assert_allclose(found[1:], [-2.60069681, 0.30005205], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Kinked(4), "1, 2 or 3"),
        (lambda: Kinked(1).log_prob(HALF), "no density"),
        (lambda: Archimax(Kinked(1), mvgp.Logistic(2.0, 3)), "same dim"),
        (lambda: Archimax(LOGISTIC, Kinked(1)), "archimedean must be"),
        (lambda: Joe(2.0, 2).block_stdf(HALF, 0), "r must be"),
        (lambda: SecondOrder(LOGISTIC, 1, excess), "rho must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
