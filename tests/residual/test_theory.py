"""Frick's (2009) theory. Reference values are 30-digit evaluations of her corrected formulas."""

import jax.numpy as jnp
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax import residual
from mvgp_jax.numerics.quadrature import gauss_legendre
from tests.support import run

pytestmark = pytest.mark.slow

Z, Z3, Y = np.array([0.3, 0.7]), np.array([0.2, 0.3, 0.5]), np.array([-0.7, -1.6])
GAUSSIAN, CROWDER = residual.Gaussian(0.5), residual.Crowder(1.0, 2.0)
PLAIN = residual.PickandsTransform()


def trio(first, second, third):
    return np.array([[1, first, second], [first, 1, third], [second, third, 1]])


def close(function, expected, rtol=1e-9):
    np.testing.assert_allclose(np.hstack(run(function)), expected, rtol=rtol)


def test_transform_with_mixed_margins():
    transform, x = residual.PickandsTransform([-2, 1.5, 0]), np.array([-0.5, 2, 1])

    def parts():
        z, c = transform.forward(x)
        scale, shift = transform.norming(50.0)
        shrunk = transform.forward(shift + scale * x)[1]
        return z, c, transform.log_jacobian(x), transform.inverse(z, c), c / shrunk

    z = [0.257351812524, 0.363950423573, 0.378697763903]
    close(parts, [*z, -0.971432831765, -2.26943654081, *x, 50])


def test_large_gumbel_values_keep_their_angle():
    z, _ = run(residual.PickandsTransform(0).forward, 2000 - np.log(Z))
    np.testing.assert_allclose(z, Z)


@pytest.mark.parametrize("alpha", [-1, 0, 2])
def test_densities_of_a_gp_law_are_the_same_for_any_margins(alpha):
    transform, family = residual.PickandsTransform(alpha), mvgp.Logistic(2.5, 3)
    size = {-1: lambda x: -x, 0: lambda x: jnp.exp(-x), 2: lambda x: x**-2.0}[alpha]

    def cdf(x):
        return 1 - family.stdf(size(x))

    def densities():
        return transform.spectral_density(cdf, Z3, -0.1), transform.pickands_density(cdf, Z3, -0.1)

    close(densities, [np.linalg.norm(Z3, 2.5), 1.22124686498])


def test_pickands_density_integrates_to_its_mass():
    z, weights = gauss_legendre([0, 0.5, 1], 20)
    points = np.column_stack([z, 1 - z])
    density = run(PLAIN.pickands_density, lambda x: 1 - jnp.linalg.norm(x), points, -0.1)
    assert weights @ density == pytest.approx(0.376774759860, rel=1e-9)


def test_gaussian_expansion():
    def parts():
        (term,) = GAUSSIAN.expansion()
        deficit = GAUSSIAN.spectral_deficit(Z, np.array([-0.01, -1e-60]))
        return deficit, jnp.exp(term.log_b(-0.01)), term.a(Z), term.a_tilde(Z), GAUSSIAN.beta()

    deficits = [0.0594326621614, 1.01498297609e-21]
    close(parts, [*deficits, 0.144710497623, -0.471069442407, 0.747729273662, 1 / 3])


def test_gaussian_measures():
    def parts(q=np.array([0.99, 1 - 1e-10])):  # noqa: B008
        return GAUSSIAN.joint_chi(q), GAUSSIAN.chi(q)[:, 0, 1], GAUSSIAN.chi_bar(q)

    expected = [0.129392441826, 1.78199789563e-4, 0.121132723893, 1.78199689590e-4]
    close(parts, [*expected, 0.384997866611, 0.454641427750], rtol=1e-7)


def test_gaussian_in_three_columns():
    law, awkward = residual.Gaussian(trio(0.3, 0.4, 0.5)), residual.Gaussian(trio(0.8, 0.8, 0.4))

    def parts():
        (term,) = law.expansion()
        leading = jnp.exp(term.log_b(-0.01)) * term.a_tilde(Z3)
        kotz = residual.Kotz(law.correlation, 0.75).beta()
        return term.beta, law.beta(), law.eta(), law.chi_bar(), leading, awkward.eta(), kotz

    close(parts, [21 / 31, 21 / 31, 31 / 52, -11 / 52, 0.0164378479590, 0.7, (52 / 31) ** 0.75 - 1])
    close(lambda: [jnp.exp(law.log_pickands_density(Z3, -0.01))], 0.0159885763439)
    with pytest.raises(ValueError, match="positive"):
        awkward.expansion()


def test_crowder_expansion():
    def parts():
        (term,) = CROWDER.expansion()
        survivor = jnp.exp(CROWDER.log_survivor(-np.log(0.01 * Z)))
        b = jnp.exp(term.log_b(-0.01))
        return survivor, CROWDER.spectral_deficit(Z, -0.01), b, term.a(Z), term.a_tilde(Z)

    a_tilde = 0.21 ** (0.5**0.5 - 1) / 2
    close(parts, [3.37181613379e-4, 0.0478732138388, 0.105931314941, -0.469085128868, a_tilde])


def test_product_mixture_expansion_is_exact():
    law = residual.ProductMixture(0.6, 1.5)

    def parts():
        terms = [(jnp.exp(term.log_b(-0.1)), term) for term in law.expansion()]
        return (
            PLAIN.spectral_density(law.cdf, Z, -0.1),
            1 + sum(b * term.a(Z) for b, term in terms),
            PLAIN.pickands_density(law.cdf, Z, -0.1),
            sum(b * term.a_tilde(Z) for b, term in terms),
            law.beta(),
            residual.ProductMixture(0.6, 1.5, mvgp.Logistic(2.0, 2)).eta(),
        )

    close(parts, [1.30083121889] * 2 + [0.0190940653956] * 2 + [2, 1])


def test_joe_mixture_expansion():
    law = residual.JoeMixture(0.6, 1.5, 2.0)

    def ratios():
        (term,) = law.expansion()
        b = jnp.exp(term.log_b(-1e-3))
        spectral = (PLAIN.spectral_density(law.cdf, Z, -1e-3) - 1) / (b * term.a(Z))
        return spectral, PLAIN.pickands_density(law.cdf, Z, -1e-3) / (b * term.a_tilde(Z))

    close(ratios, [1, 1], rtol=1e-6)


def test_integral_of_a_tilde():
    z, weights = gauss_legendre([0, 1], 8)
    term = residual.ExpansionTerm(0.4, jnp.log, lambda z: 1 + z[..., 0] ** 3)
    integral = weights @ run(term.a_tilde, np.column_stack([z, 1 - z]))
    assert integral == pytest.approx(1 + 2 - 2.4 * 1.25)


def test_maxima_at_finite_n():
    def both():
        return [GAUSSIAN.maxima_log_cdf(Y, 1000, approximate=flag) for flag in (False, True)]

    close(both, [-2.24472054714, -2.23394857592])


def test_triangular_limits():
    husler_reiss = residual.Gaussian(1 - 0.64 / np.log(1000)).triangular_limit(1000)
    galambos = residual.Crowder(1.0, 1 / np.log2(1 + 0.5 / np.log(1000))).triangular_limit(1000)
    assert (type(husler_reiss), type(galambos)) == (mvgp.HuslerReiss, mvgp.NegativeLogistic)

    def parts():
        density = jnp.exp(husler_reiss.log_pickands_density(Z))
        gumbel = jnp.exp(-husler_reiss.stdf(np.exp([-0.5, -1.5])))
        return (
            husler_reiss.pickands(Z),
            density,
            husler_reiss.chi()[0, 1],
            gumbel,
            galambos.stdf(-Y),
        )

    close(parts, [0.817694584778, 0.343408080180, 0.423710797167, 0.503161610549, 1.72638402930])


@pytest.mark.parametrize("name", ["crowder", "joe"])
def test_maxima_approach_the_triangular_limit(name):
    n = 1e100
    row, scale = {
        "crowder": (residual.Crowder(1.0, 1 / np.log2(1 + 0.5 / np.log(n))), 1),
        "joe": (residual.JoeMixture(0.6, 1 - np.log(0.3) / np.log(n), 2.0), 1 + 0.3 * 0.4 / 0.6),
    }[name]
    limit = row.triangular_limit(n)
    exact, stdf = run(lambda: (row.maxima_log_cdf(Y / scale, n), limit.stdf(-Y)))
    assert -exact == pytest.approx(stdf, rel=3e-3)


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_measures_of_a_family(quantile):
    law = residual.ExtremeValue(mvgp.Logistic(2.0, 3))

    def parts():
        angular = law.angular_chi(Z3, quantile, column=0), law.angular_chi(Z3, quantile)
        chis = law.mean_chi(quantile), law.weissman_chi(quantile), law.joint_chi(quantile)
        return *chis, law.canonical(Z3, quantile), *angular

    joint = 0.489410120450 if quantile is None else (3 * 0.9**2**0.5 - 0.9**3**0.5 - 1.7) / 0.1
    functions = [0.767117199406, 0.958896499258, 0.575337899555]
    close(parts, [0.585786437627, 0.633974596216, joint, *functions])


@pytest.mark.parametrize("law", [residual.MovingMaxima(), residual.InvertedClayton(0.7, 3)])
def test_measures_approach_their_limits(law):
    def measures(q):
        return jnp.hstack(
            [law.chi(q).ravel(), law.weissman_chi(q), law.joint_chi(q), law.canonical(Z3, q)]
        )

    np.testing.assert_allclose(*run(lambda: (measures(1 - 1e-9), measures(None))), atol=1e-5)
