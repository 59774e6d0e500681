import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mvgp_jax import copulas
from tests.copulas import oracle
from tests.copulas.oracle import draws_and_cdf
from tests.support import run

U = np.array([0.3, 0.5, 0.8])
NAMES = list(oracle.DEFINITIONS)
INDEPENDENT = {"Clayton": 0.0, "Gumbel": 1.0, "Frank": 0.0, "Joe": 1.0, "AliMikhailHaq": 0.0}
STRONG = dict.fromkeys(NAMES, 200.0) | {"AliMikhailHaq": 0.9999}
NEGATIVE = {"Clayton": -0.3, "Frank": -0.6, "AliMikhailHaq": -0.25}
# θ; log D_5(1.5), log D_20(1.5); C, log c and log ∂C/∂u_1 at U; the radial cdf at 2. In 50 digits.
REFERENCE = {
    "Clayton": (
        2,
        -0.7734340586657,
        25.70304523985,
        0.2610546885277,
        -0.3323367034377,
        -0.4171576640823,
        0.2665697033801,
    ),
    "Gumbel": (
        2,
        -0.7413940715901,
        28.66874622745,
        0.2448639714777,
        -0.4557931354157,
        -0.3589499268972,
        0.4812172175343,
    ),
    "Frank": (
        5,
        -0.4798920689016,
        29.53120332374,
        0.2472781656174,
        -0.5221886323265,
        -0.3542236035818,
        0.8372415709932,
    ),
    "Joe": (
        2,
        -0.4202119296838,
        28.72033950560,
        0.2045127279459,
        -0.2913542689690,
        -0.4563785796464,
        0.6274003653728,
    ),
    "AliMikhailHaq": (
        0.5,
        0.07653554260469,
        25.84352726023,
        0.1584158415842,
        -0.08838484226805,
        -0.7538698367865,
        0.5934347343932,
    ),
}
POINTS = np.array([U, U, U, [1e-9, 2e-9, 0.4], [0.999999, 0.99999, 0.9999], [0.98, 0.99, 0.2]])
MASKS = np.array([[1, 1, 1], [1, 0, 0], [0, 0, 0], [1, 1, 1], [1, 1, 1], [1, 1, 0]], bool)


def make(name, theta, dim):
    return getattr(copulas, name)(theta, dim)


def value_and_slope(name, theta, u, observed):
    def value(theta):
        return make(name, theta, 3).log_prob(u, observed)

    return jax.jvp(value, (theta,), (jnp.ones_like(theta),))


def summary(copula):
    return copula.cdf(U), copula.log_prob(U), copula.radial_cdf(2.0), copula.radial_sf(2.0)


@pytest.mark.parametrize("name", NAMES)
def test_reference_values(name):
    theta, _, _, cdf, log_density, log_partial, radial = REFERENCE[name]
    found = run(summary, make(name, theta, 3))
    assert_allclose(found, [cdf, log_density, radial, 1 - radial], rtol=1e-10)
    censored, _ = run(value_and_slope, name, np.float64(theta), POINTS, MASKS)
    assert_allclose(censored[:3], [log_density, log_partial, np.log(cdf)], rtol=1e-10)


def test_negative_clayton():
    expected = [0.06694806966596, -0.05916500444615, 0.3044548530567, 1 - 0.3044548530567]
    assert_allclose(run(summary, copulas.Clayton(-0.3, 3)), expected, rtol=1e-10)
    value, slope = run(value_and_slope, "Clayton", np.float64(-0.3), POINTS, MASKS)
    assert value[3] == -np.inf and np.isfinite(slope).all()


def high_derivatives(copula, x, orders):
    return copula._log_derivative(jnp.log(x), orders)


@pytest.mark.parametrize("name", NAMES)
def test_derivatives_up_to_order_100(name):
    theta, fifth, twentieth, *_ = REFERENCE[name]
    x, orders = np.array([1.5, 1.5, 1.5, 1e-12, 50.0, 800.0]), np.array([5, 20, 100, 10, 10, 3])
    found = run(high_derivatives, make(name, theta, 100), x, orders)
    with mp.workdps(400 if name == "Joe" else 160):
        far = [mp.log(oracle.derivative(name, theta, x[i], int(orders[i]))) for i in (3, 4, 5)]
    with mp.workdps(30):
        highest = mp.log(oracle.derivative(name, theta, 1.5, 100))
    assert_allclose(found, np.array([fifth, twentieth, highest, *far], float), rtol=1e-11)


@pytest.mark.parametrize("name", NAMES)
def test_values_and_slopes_at_the_limits_of_theta(name):
    for theta in (INDEPENDENT[name], STRONG[name], NEGATIVE.get(name, 1.001)):
        value, slope = run(value_and_slope, name, np.float64(theta), POINTS, MASKS)
        for i in np.flatnonzero(value > -np.inf):
            with mp.workdps(250):
                at = functools.partial(oracle.log_partial, name, u=POINTS[i], observed=MASKS[i])
                low, high = (at(mp.mpf(theta) + mp.mpf(10) ** -60 * k) for k in (1, 2))
                exact = float(low), float((high - low) * mp.mpf(10) ** 60)
            assert_allclose([value[i], slope[i]], exact, rtol=1e-8, atol=1e-9)
        assert np.isfinite(value).sum() >= len(value) - (theta < 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_float32_stays_finite_in_100_dimensions(name):
    u = np.random.default_rng(0).uniform(0.001, 0.999, (8, 100)).astype(np.float32)

    def total(theta):
        copula = make(name, theta, 100)
        return jnp.sum(copula.log_prob(u) + copula.cdf(u))

    both = jax.jit(jax.value_and_grad(total))
    for theta in (INDEPENDENT[name], STRONG[name]):
        value, slope = both(np.float32(theta))
        assert value.dtype == np.float32 and np.isfinite([value, slope]).all()
    assert abs(both(np.float32(INDEPENDENT[name]))[0]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_samplers_agree_with_the_cdf(name):
    points, least = oracle.probe_points(3), make(name, 1 - 0.5 * (name[0] == "A"), 3)
    thetas = {INDEPENDENT[name], REFERENCE[name][0], STRONG[name], NEGATIVE.get(name, 1.1)}
    for theta in thetas | {least.constraints["theta"].low}:
        draws, cdf = run(draws_and_cdf, make(name, theta, 3), points)
        oracle.assert_draws_follow(draws, points, cdf)
        assert_allclose(cdf[:10], points[:10, 0], rtol=1e-11)


def test_strongly_negative_frank():
    points = oracle.probe_points(2)
    draws, cdf = run(draws_and_cdf, copulas.Frank(-200.0, 2), points)
    oracle.assert_draws_follow(draws, points, np.maximum(cdf, 1e-4))
    exact = np.log1p(np.expm1(200 * points).prod(axis=1) / np.expm1(200)) / 200
    assert_allclose(cdf, exact, rtol=1e-10)


def test_more_reference_values():
    def values():
        return (
            copulas.Frank(40.0, 2).log_prob([0.98, 0.99]),
            copulas.Frank(5.0, 10).radial_cdf(1e-4),
            copulas.Frank(5.0, 2).kendall_tau(),
            copulas.Joe(2.0, 2).kendall_tau(),
            copulas.AliMikhailHaq(0.5, 2).kendall_tau(),
            copulas.Joe(2.0, 10).log_derivative(1e-12, 10),
        )

    expected = [2.889553671742, 8.772193128627e-21, 0.4567009581601, 0.3550659331518]
    assert_allclose(run(values), [*expected, 0.1287647870400, 272.9185218986], rtol=1e-10)


def test_closed_forms_of_tau_match_the_integral():
    members = [copulas.Clayton(-0.7, 2), copulas.Gumbel(3.0, 2)]
    members.append(copulas.OuterPower(copulas.Clayton(2.0, 2), 1.5))
    found = run(
        lambda cs: [(c.kendall_tau(), copulas.Archimedean.kendall_tau(c)) for c in cs], members
    )
    assert_allclose(*np.transpose(found), rtol=1e-10)


def test_outer_power():
    points = oracle.probe_points(3)
    for theta in (-0.4, 2.0):
        copula = copulas.OuterPower(copulas.Clayton(theta, 3), 1.5)
        draws, cdf = run(draws_and_cdf, copula, points)
        oracle.assert_draws_follow(draws, points, cdf)
    with mp.workdps(40):
        exact = mp.diff(
            lambda *u: (1 + sum((v**-2 - 1) ** 1.5 for v in u) ** (mp.mpf(2) / 3)) ** -0.5,
            tuple(U),
            (1, 1, 1),
        )
    assert_allclose(run(lambda c: c.log_prob(U), copula), float(mp.log(exact)), rtol=1e-10)


@pytest.mark.parametrize("name", ["Clayton", "Joe"])
def test_edges_of_the_cube(name):
    u = np.array([[0, 0.5], [1, 0.5], [1, 1], [-1, 0.5], [2, 0.5], [np.nan, 0.5]])

    def values(copula):
        ends = jnp.array([0.0, 1.0])
        return (
            copula.cdf(u),
            copula.log_prob(u),
            copula.inverse_generator(ends),
            copula.generator(0.0),
        )

    cdf, log_density, ends, at_zero = run(values, make(name, 2.0, 2))
    assert_allclose(cdf, [0, 0.5, 1, 0, 0.5, np.nan], rtol=1e-13)
    assert np.isfinite(log_density[:3]).all()
    assert_allclose(log_density[3:], [-np.inf, -np.inf, np.nan])
    assert_allclose([*ends, at_zero], [np.inf, 0, 1])


def test_theta_is_checked_for_the_dimension():
    assert_allclose(copulas.Frank(1, 5).constraints["theta"].low, -0.09623749011341, rtol=1e-11)
    assert_allclose(copulas.AliMikhailHaq(0, 5).constraints["theta"].low, -0.04309628820326)
    assert copulas.AliMikhailHaq(-1, 2).theta == copulas.Clayton(-1, 2).theta
    copulas.Clayton(jnp.float32(-1 / 3), 4)
    bad = [("Clayton", -0.51, 3), ("Gumbel", 0.99, 2), ("Joe", np.inf, 2), ("Frank", -0.7, 3)]
    for name, theta, dim in [*bad, ("AliMikhailHaq", 1.0, 2), ("Frank", np.nan, 2)]:
        with pytest.raises(ValueError, match=f"theta must be .* {name} in {dim} dimensions"):
            make(name, theta, dim)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: copulas.Gumbel(2.0, 1), "dim must be"),
        (lambda: copulas.Gumbel([2.0, 3.0], 2), "single number"),
        (lambda: copulas.Gumbel("strong", 2), "theta must be a number"),
        (lambda: copulas.Gumbel(2.0, 2).cdf(U), "last axis must have length 2"),
        (lambda: copulas.Gumbel(2.0, 3).log_prob(U, [True]), "observed must have"),
        (lambda: copulas.Gumbel(2.0, 3).log_derivative(1.0, 4), "at most dim"),
        (lambda: copulas.Gumbel(2.0, 3).sample(None, 2.5), "n must be"),
        (lambda: copulas.OuterPower(copulas.Joe(2, 2), 0.5), "power must be"),
        (lambda: copulas.OuterPower("joe", 2), "base must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_methods_can_be_jitted_and_copulas_mapped():
    copula = copulas.Clayton(2.0, 3)
    assert_allclose(jax.jit(copula.cdf)(U.tolist()), REFERENCE["Clayton"][3], rtol=1e-5)
    assert_allclose(run(summary, copula)[0], REFERENCE["Clayton"][3], rtol=1e-10)
    mapped = jax.vmap(lambda theta: copulas.Clayton(theta, 3).cdf(U.tolist()))(np.array([0.0, 2.0]))
    assert_allclose(mapped, [0.12, REFERENCE["Clayton"][3]], rtol=1e-5)


@pytest.mark.versions
def test_the_compiled_gradient_of_claytons_radial_law():
    def exact(theta):
        return (1 + theta) ** (-1 / theta) * (1 + 1 / (1 + theta))

    slope = jax.jit(jax.grad(lambda theta: copulas.Clayton(theta, 2).radial_sf(1.0)))(2.0)
    assert slope == pytest.approx((exact(2 + 1e-6) - exact(2 - 1e-6)) / 2e-6, rel=1e-4)
