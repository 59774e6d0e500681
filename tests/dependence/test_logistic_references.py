"""The logistic families against mpmath, Michel (2006), evd and mev."""

import itertools
import math

import jax
import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import mvgp_jax as mvgp
from mvgp_jax.dependence.families._nested._tree import Tree
from mvgp_jax.numerics.logspace import safe_log
from mvgp_jax.numerics.program import Program
from tests.support import read_data, reference, run

pytestmark = pytest.mark.usefixtures("x64")

TREE = mvgp.NestedLogistic([3.5, 2.0, 2.5, 1.4], (((0, 1), 2), (3, 4)))
X = np.array([0.3, 0.8, 0.5, 0.2, 0.9])


def test_tree_against_mpmath():
    masks = np.array([[0, 0, 0, 0, 0], [1, 0, 0, 1, 0], [0, 1, 1, 1, 1]], bool)
    expected = [1.5242655272672458, 0.0013054533336971572, 0.033246944012774685]
    np.testing.assert_allclose(np.exp(TREE.log_partial(X, masks)), expected, rtol=1e-13)


def test_nested_densities_against_mpmath():
    family, z = mvgp.NestedLogistic([3.0, 1.5]), [0.2, 0.3, 0.5]
    assert np.exp(family.log_pickands_density(z)) == pytest.approx(0.967473515516347, rel=1e-13)
    assert np.exp(family.log_angular_density(z)) == pytest.approx(8.544472851115797, rel=1e-13)


def test_michels_joint_flood():
    location, scale = [312.207, 664.872, 14.6549], [147.07, 294.72, 13.8436]
    p = stats.gumbel_r.sf([1300, 1500, 100], location, scale)
    probability = float(mvgp.NestedLogistic([2.28, 1.14]).joint_tail(p))
    assert probability == pytest.approx(2.5454471e-4, rel=1e-7)
    assert 1 / (7.3 * probability) == pytest.approx(538.2, abs=0.05)
    assert mvgp.NestedLogistic([2.2, 1.4]).joint_tail(p) == pytest.approx(5.5527108e-4, rel=1e-7)


@pytest.mark.parametrize(
    ("family", "expected", "tolerance"),
    [
        (mvgp.Logistic(2, 2), 0.37677475986, 1e-10),
        (mvgp.Logistic(3, 3), 0.289390699362, 1e-10),
        (mvgp.Logistic(8, 5), 0.195783227913, 1e-10),
        (mvgp.Logistic(2, 50), 0.0128026650037, 1e-10),
        (mvgp.AsymmetricLogistic(2.5, [0.9, 0.4]), 0.23784174326, 1e-10),
        (mvgp.NestedLogistic([3, 1.5]), 0.1835748, 3e-7),
    ],
)
def test_pickands_mass(family, expected, tolerance):
    assert family.pickands_mass() == pytest.approx(expected, rel=tolerance)


def test_asymmetric_pickands_mass_in_50_dimensions():
    lam, levels = 1.3, (0.05, 0.5)

    def laplace(t):
        return integrate.quad(lambda e: math.exp(-e - t * e ** (1 / lam)), 0, 50, epsabs=1e-14)[0]

    def integrand(t):
        return math.prod(laplace(t / psi) ** 25 for psi in levels)

    expected = integrate.quad(integrand, 0, 0.2, epsabs=0, epsrel=1e-11, points=[0.002, 0.02])[0]
    family = mvgp.AsymmetricLogistic(lam, np.repeat(levels, 25))
    assert family.pickands_mass() == pytest.approx(expected / math.gamma(1 - 1 / lam), rel=1e-8)


@pytest.mark.parametrize("lam", [[16, 1.2], [8, 7], [1.3, 1.1]])
def test_nested_pickands_mass_agrees_with_the_integral_over_the_simplex(lam):
    family = mvgp.NestedLogistic(lam)
    np.testing.assert_allclose(family.pickands_mass(), mvgp.Dependence.pickands_mass(family), 1e-5)


def test_acceptance_rates_of_table_3_2_14():
    # Three entries are corrected: (2, 1.2), (2, 3) and (4, 4).
    table = {
        2: [0.858171, 0.53284, 0.354524, 0.263868, 0.12918, 0.0636262],
        3: [0.722672, 0.271875, 0.120392, 0.0670297, 0.016305, 0.00399798],
        4: [0.605439, 0.137269, 0.0404847, 0.0168842, 0.00204753, 0.000250514],
        5: [0.506153, 0.0690263, 0.0135639, 0.00423957, 0.000256629, 0.0000156806],
    }
    for dim, row in table.items():
        for lam, expected in zip([1.2, 2, 3, 4, 8, 16], row, strict=True):
            family = mvgp.Logistic(lam, dim)
            peak = np.exp(family.log_pickands_density(np.full(dim, 1 / dim)))
            acceptance = family.pickands_mass() * math.factorial(dim - 1) / peak
            assert acceptance == pytest.approx(expected, rel=1e-5), (dim, lam)


@pytest.mark.parametrize(
    ("dim", "lam", "v", "expected"),
    [
        (2, 1.2, 20.0, 0.8858509944),
        (3, 1.5, 10.0, 1.4118373338),
        (3, 3.0, 30.0, 2.9939786815),
        (3, 1.2, 200.0, 1.8308101843),
    ],
)
def test_trimmed_angular_mass(dim, lam, v, expected):
    assert mvgp.Logistic(lam, dim).angular_mass(v) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("v", [3.3, 8.0, 100.0])
@pytest.mark.parametrize(
    "family",
    [
        mvgp.Logistic(16, 3),
        mvgp.NestedLogistic([16, 1.2]),
        mvgp.AsymmetricLogistic(16, [0.9, 0.5, 0.7]),
    ],
    ids=repr,
)
def test_trimmed_angular_mass_against_a_fine_product_rule(family, v):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    t = ((np.arange(120)[:, None] + (nodes + 1) / 2) / 120).ravel()
    w = np.tile(weights / 240, 120)
    # The last coordinate is outermost, so that the ridge between the first two is resolved.
    total, share = np.meshgrid(t, t, indexing="ij")
    z = 1 / v + (1 - 3 / v) * np.stack([total * share, total * (1 - share), 1 - total], axis=-1)
    expected = (1 - 3 / v) ** 2 * w @ (total * np.exp(family.log_angular_density(z))) @ w
    assert family.angular_mass(v) == pytest.approx(expected, abs=1e-4)


def test_angular_mass_at_its_limits():
    family = mvgp.AsymmetricLogistic(2.0, [0.9, 0.4])
    np.testing.assert_allclose(family.angular_mass([1.0, 2.0, 1e9, np.inf]), [0, 0, 1.3, 1.3], 1e-7)
    assert family.angular_mass() == pytest.approx(1.3)
    with pytest.raises(ValueError, match="at most 4 columns"):
        mvgp.Logistic(2.0, 5).angular_mass(20.0)


@pytest.mark.slow
@pytest.mark.parametrize("mass", [lambda f: f.pickands_mass(), lambda f: f.angular_mass(12.0)])
def test_masses_are_differentiable(mass):
    def both(lam):
        return jax.value_and_grad(lambda lam: mass(mvgp.NestedLogistic(lam)))(lam)

    lam, step = np.array([3.0, 1.5]), 1e-5
    differences = [run(both, lam + h)[0] - run(both, lam - h)[0] for h in step * np.eye(1, 2, 1)]
    assert run(both, lam)[1][1] == pytest.approx(differences[0] / (2 * step), rel=1e-6)


def _by_groups(stdf, sizes, count):
    """The count-th largest by inclusion–exclusion over exchangeable groups, in 80 digits."""
    dim = sum(sizes)
    with mpmath.workdps(80):
        return float(
            mpmath.fsum(
                (-1) ** (sum(taken) - dim + count - 1)
                * math.comb(sum(taken) - 1, dim - count)
                * math.prod(map(math.comb, sizes, taken))
                * stdf(taken)
                for taken in itertools.product(*(range(size + 1) for size in sizes))
                if sum(taken) > dim - count
            )
        )


@pytest.mark.slow
@pytest.mark.parametrize("count", [50, 20])
def test_joint_probabilities_in_50_dimensions(count):
    sizes = (30, 20)
    tree = (tuple(range(30)), tuple(range(30, 50)))
    at_least = Program(lambda family, p: family._at_least(p, count))
    cases = [
        ((4, 2, 1.5), (1e-3, 1e-9)),
        ((60, 1.05, 1.02), (1e-9, 1e-4)),
        ((9, 9, 9), (1e-12, 1e-2)),
    ]
    for lam, levels in cases:
        p = np.repeat(levels, sizes)

        def nested(taken, lam=lam, levels=levels):
            *inner, root = map(mpmath.mpf, lam)
            norms = [n ** (1 / own) * q for n, own, q in zip(taken, inner, levels, strict=True)]
            return mpmath.fsum(norm**root for norm in norms) ** (1 / root)

        expected = _by_groups(nested, sizes, count)
        assert at_least(mvgp.NestedLogistic(lam, tree), p) == pytest.approx(expected, 2e-3, 0)
        flat = _by_groups(lambda taken, lam=lam: nested(taken, [lam[-1]] * 3), sizes, count)
        assert at_least(mvgp.Logistic(lam[-1], 50), p) == pytest.approx(flat, 1e-7, 0)


def test_evd_multivariate_values():
    for case in reference("evd")["multivariate_values"]:
        dep, dim = case["parameters"]["dep"], case["d"]
        if case["model"] == "log":
            family = mvgp.Logistic(1 / dep, dim)
        else:
            sets = [[j - 1 for j in members] for members in case["subsets"][dim:]]
            family = mvgp.AsymmetricLogistic(
                1 / np.array(dep), case["parameters"]["asy"][dim:], sets
            )
        x = 1 / np.array(case["pmvevd"]["z"])
        np.testing.assert_allclose(np.exp(-family.stdf(x)), case["pmvevd"]["result"], rtol=1e-13)


def test_mev_logistic_likelihoods():
    checked = 0
    for result in reference("mev")["results"]:
        excess = read_data(result["data"])[result["columns"]].to_numpy() - result["thresholds"]
        excess = excess[excess.max(axis=1) > 0]
        for case in result["cases"]:
            if case["model"] == "log" and case["usable_as_reference"]:
                family = mvgp.Logistic(1 / case["alpha"], excess.shape[1])
                law = mvgp.MultivariateGP(family, result["scale"], result["shape"])
                loglik = law.log_prob(excess, censored=case["censored"]).sum()
                assert loglik == pytest.approx(case["loglik"], abs=1e-8)
                checked += 1
    assert checked == 12


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mvgp.Logistic(0.5, 2), "lam must be finite and at least 1"),
        (lambda: mvgp.Logistic(np.nan, 2), "lam must be finite"),
        (lambda: mvgp.Logistic([2, 3], 2), "single number"),
        (lambda: mvgp.Logistic(2, 1), "dim must be"),
        (lambda: mvgp.Logistic(2, 3).stdf([1.0, 2.0]), "last axis"),
        (lambda: mvgp.AsymmetricLogistic(2, [0.5, 1.2]), "psi must be"),
        (lambda: mvgp.AsymmetricLogistic(2, [[0.6, 1], [0.6, 1]], [(0, 1), (0, 2)]), "at most 1"),
        (lambda: mvgp.AsymmetricLogistic([2], [[1]], [(0,)]), "two or more"),
        (lambda: mvgp.NestedLogistic([1.5, 3]), "at least its parent"),
        (lambda: mvgp.NestedLogistic([3, 2], ((0, 1), 1)), "exactly once"),
        (lambda: mvgp.NestedLogistic([3], ((0, 1), 2)), "one entry for each"),
        (lambda: mvgp.MultivariateGP(mvgp.Logistic(2, 2), [1, -1], 0.1), "scale must be"),
        (lambda: mvgp.MultivariateGP(mvgp.Logistic(2, 2), 1, [0, 0, 0]), "shape must be"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.slow
@pytest.mark.parametrize("lam", [[9, 4, 3, 2.5, 2, 1.4], [200, 200, 200, 1, 1, 1]])
def test_large_trees_loop_to_the_same_values_and_gradients(lam, monkeypatch):
    tree = ((((0, 9), 1), 2, 10), 3, ((4, 5, 6), 7), 8)
    lam = np.array(lam, float)
    rng = np.random.default_rng(0)
    x, mask = rng.random((40, 11)), rng.random((40, 11)) < np.linspace(0.05, 1, 40)[:, None]
    mask[:, 0], x[::3, 4:7] = True, x[::3, 4:7] * mask[::3, 4:7]

    def both():
        def values(lam):
            family = mvgp.NestedLogistic(lam, tree)
            logs = family._partial(safe_log(jax.numpy.asarray(x)), mask).log()
            return jax.numpy.where(logs > -np.inf, logs, 0.0), type(family).stdf.__wrapped__(
                family, x
            )

        return run(lambda lam: jax.jvp(values, (lam,), (lam / np.arange(1, 7),)), lam)

    looped = both()
    monkeypatch.setattr(Tree, "is_large", False)
    np.testing.assert_allclose(looped, both(), rtol=1e-9, atol=1e-9)
