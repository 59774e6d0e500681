import math

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax.copulas import AliMikhailHaq, Clayton, Frank, Gumbel, Joe, OuterPower
from tests.copulas import oracle
from tests.support import run

U = (0.3, 0.5, 0.8)
ROOT = math.sqrt(2)


def limits(copula):
    return (
        copula.chi("upper"),
        copula.chi("lower"),
        copula.chi_bar("upper"),
        copula.chi_bar("lower"),
    )


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (Clayton(2.0, 2), (0, 1 / ROOT, 0, 1)),
        (Clayton(0.0, 2), (0, 0, 0, 0)),
        (Clayton(-0.5, 2), (0, 0, 0, -1)),
        (Clayton(-1.0, 2), (0, 0, -1, -1)),
        (Gumbel(2.0, 2), (2 - ROOT, 0, 1, ROOT - 1)),
        (Gumbel(1.0, 2), (0, 0, 0, 0)),
        (Frank(5.0, 2), (0, 0, 0, 0)),
        (Joe(2.0, 2), (2 - ROOT, 0, 1, 0)),
        (AliMikhailHaq(-1.0, 2), (0, 0, -1 / 3, 0)),
        (OuterPower(Clayton(1.0, 2), 2.0), (2 - ROOT, 1 / ROOT, 1, 1)),
    ],
    ids=repr,
)
def test_limiting_coefficients(copula, expected):
    assert_allclose(run(limits, copula), expected, atol=1e-10)


def test_multivariate_coefficients_and_their_curves():
    def values():
        options = {"given": 3, "further": 2}
        return [
            [Clayton(2.0, 5).chi("lower", p, **options), Joe(2.0, 5).chi("upper", p, **options)]
            for p in (None, 1e-15)
        ]

    assert_allclose(run(values), [[0.7745966692415, 0.8468162225107]] * 2, rtol=1e-10)


def test_upper_curve_does_not_cancel():
    p = np.array([0.6, 0.1, 1e-3, 1e-12])
    found = run(lambda c, p: (c.chi("upper", p, further=3), c.chi_bar("upper", p)), Frank(5, 4), p)

    def all_above(p, k):
        x = oracle.phi("Frank", 5, 1 - mp.mpf(p))
        psi = oracle.DEFINITIONS["Frank"][0]
        return sum((-1) ** j * mp.binomial(k, j) * psi(j * x, 5) for j in range(k + 1))

    with mp.workdps(100):
        chi = [all_above(v, 4) / v for v in p]
        chi_bar = [2 * mp.log(v) / mp.log(all_above(v, 2)) - 1 for v in p]
    assert_allclose(found, np.array([chi, chi_bar], float), rtol=1e-10)


def test_lower_curves_converge_slowly():
    found = run(
        lambda: (*Frank(5, 2).chi_bar("lower", [1e-3, 1e-12]), Gumbel(2, 2).chi("lower", 1e-3))
    )
    assert_allclose(found, [0.132, 0.030, 0.057], atol=5e-4)


def test_attractors():
    independent = mvgp.Independence(3)
    for copula, upper, lower in [
        (Clayton(2.0, 3), independent, mvgp.NegativeLogistic(2.0, 3)),
        (Clayton(-0.2, 3), independent, independent),
        (Gumbel(2.0, 3), mvgp.Logistic(2.0, 3), independent),
        (Joe(1.0, 3), independent, independent),
        (Frank(5.0, 3), independent, independent),
        (AliMikhailHaq(0.5, 3), independent, independent),
        (OuterPower(Clayton(2.0, 3), 2.0), mvgp.Logistic(2.0, 3), mvgp.NegativeLogistic(4.0, 3)),
    ]:
        assert repr(copula.attractor("upper")) == repr(upper)
        assert repr(copula.attractor("lower")) == repr(lower)


def test_attractors_give_the_gp_limits():
    z = np.array([0.5, -0.3, 1.2])

    def gp(limit):
        x, whole = jnp.exp(-z), limit.extremal_coefficient()
        log_density = limit.log_partial(x, np.ones(3, bool)) - z.sum() - jnp.log(whole)
        return log_density, (limit.stdf(jnp.maximum(x, 1)) - limit.stdf(x)) / whole

    def values(theta):
        lower = Clayton(theta, 3).attractor("lower")
        return *gp(Joe(theta, 3).attractor("upper")), *gp(lower), lower.stdf([1.0, 2.0, 3.0])

    expected = [-4.311917641140, 0.256816926808, -4.176189365196, 0.176457244028, 3.349931779417]
    assert_allclose(run(values, np.float64(2)), expected, rtol=1e-9)


def test_lower_threshold_copulas():
    def values(joe, frank, same_frank):
        return joe.cdf(U), frank.log_prob(U), same_frank.log_prob(U), joe.chi("upper")

    p = [0.3, 0.5, 0.6]
    mass = run(lambda c: c.cdf(p), Frank(5.0, 3))
    members = Joe(2.0, 3).lower_threshold(p), Frank(5.0, 3).lower_threshold(p), Frank(5 * mass, 3)
    joe, frank, same_frank, chi = run(values, *members)
    assert_allclose([joe, frank, chi], [0.1262410760385, same_frank, 0], rtol=1e-10)
    deep = run(lambda c: c.lower_threshold(1e-200).cdf(U), Clayton(2.0, 3))
    assert_allclose(deep, 0.2610546885277, rtol=1e-10)


def test_lower_threshold_limits():
    for copula, theta in [(Clayton(2, 3), 2), (Clayton(-0.5, 3), -0.5), (Gumbel(2, 3), 0)]:
        assert repr(copula.lower_threshold_limit()) == repr(Clayton(theta, 3))


def test_upper_threshold_copulas():
    half = [0.5, 0.5]
    for ratio, expected in [(1.0, 0.3535533905933), (10.0, 0.3518106871025)]:
        limit = Gumbel(2.0, 2).upper_threshold_limit([1.0, ratio])
        finite = Gumbel(2.0, 2).upper_threshold(np.exp(-1e-7 * np.sqrt([1.0, ratio])))
        found = run(lambda a, b: (a.cdf(half), b.cdf(half)), limit, finite)
        assert_allclose(found[0], expected, rtol=1e-10)
        assert_allclose(found[1], expected, rtol=1e-6)
    assert repr(Frank(5.0, 3).upper_threshold_limit()) == repr(Clayton(0.0, 3))


def test_upper_threshold_matches_conditioned_draws():
    copula, p, points = Clayton(2.0, 3), np.array([0.3, 0.5, 0.6]), oracle.probe_points(3)
    draws = run(lambda c: c.sample(oracle.key(1), 40_000), copula)
    kept = draws[(draws > p).all(axis=1)]
    ranks = (kept.argsort(axis=0).argsort(axis=0) + 1) / (len(kept) + 1)
    cdf = run(lambda c: c.cdf(points), copula.upper_threshold(p))
    oracle.assert_draws_follow(ranks, points, cdf)
    assert np.isnan(run(lambda c: c.cdf(points), copula.upper_threshold(1 - 1e-9))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Joe(2, 2).attractor("left"), "tail must be"),
        (lambda: Joe(2, 2).chi("upper", 1.0), "p must be"),
        (lambda: Joe(2, 2).chi(further=2), "at most dim"),
        (lambda: Joe(2, 2).lower_threshold([0.1, 0.2, 0.3]), "one number or 2"),
        (lambda: Joe(2, 2).lower_threshold(0.0), "p must be"),
        (lambda: Clayton(-0.9, 2).lower_threshold(0.1), "no mass below"),
        (lambda: Joe(2, 2).upper_threshold(1.0), "p must be"),
        (lambda: Joe(2, 11).upper_threshold(0.9), "at most 10"),
        (lambda: Clayton(-1, 2).upper_threshold_limit(), "not known"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
