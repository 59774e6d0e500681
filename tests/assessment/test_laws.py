"""The factor copulas, against the library's own copulas, SciPy, and their samplers."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import mvgp_jax as mvgp
from mvgp_jax.assessment import _links as links
from mvgp_jax.assessment._candidates import candidates
from mvgp_jax.assessment._cells import EDGES, STRENGTHS
from mvgp_jax.models.factor import (
    CausesTail,
    Diffusion,
    DiffusionTail,
    FactorTail,
    Independent,
    PairsTail,
    Stacked,
    nearest_loadings,
    tree_shape,
)
from mvgp_jax.models.factor._tree import NormalTree, join_neighbours
from tests.support import run

UNEQUAL = np.array(
    [[1, 0.8, 0.4, -0.3], [0.8, 1, 0.4, -0.3], [0.4, 0.4, 1, -0.5], [-0.3, -0.3, -0.5, 1]]
)


def factor_law(link, correlation, reached=None):
    children = join_neighbours(correlation)
    reached = np.ones(len(correlation), bool) if reached is None else np.array(reached)
    return FactorTail(link, reached, children, nearest_loadings(children, correlation[None]))


def tree_law(correlation, power=0.0):
    children = tree_shape(correlation)
    loadings = nearest_loadings(children, correlation[None])
    return DiffusionTail(Diffusion.growing(power), children, loadings)


def alike(dim, rho):
    return np.full((dim, dim), float(rho))


def chance(law, p, least=None, columns=None):
    columns = tuple(range(len(p))) if columns is None else columns
    return law.probability(columns, np.log(p)[None, None], least or len(p))[0, 0]


def by_subsets(any_of, p):
    members = np.array(list(itertools.product((0, 1), repeat=len(p))))[1:]
    return -((-1.0) ** members.sum(axis=1)) @ any_of(members * p)


@pytest.mark.parametrize("p", [[1e-4, 3e-4], [1e-3, 1e-2, 1e-3, 2e-3]])
def test_links_give_the_copulas_that_they_are_named_for(p):
    p, dim = np.array(p), len(p)

    def upper(copula):
        return by_subsets(lambda q: 1 - run(lambda c, u: c.cdf(u), copula, 1 - q), p)

    expected = [
        (links.logistic(1.3), upper(mvgp.copulas.Gumbel(1.3, dim)), 3e-3),
        (links.inverted_logistic(2), np.exp(-np.linalg.norm(np.log(p))), 6e-3),
        (links.clayton(1), 1 / (np.sum(1 / p) - dim + 1), 3e-3),
        (links.frank(5), upper(mvgp.copulas.Frank(5.0, dim)), 0.05),
    ]
    for link, value, tolerance in expected:
        assert chance(factor_law(link, alike(dim, 0)), p) == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize("rho", [-0.8, -0.3, 0.2, 0.7, 0.99])
@pytest.mark.parametrize("p", [[0.3, 0.6], [1e-3, 1e-2], [1e-7, 1e-7]])
def test_normal_pairs_keep_their_relative_accuracy(rho, p):
    a, b = stats.norm.isf(p)

    def density(x):
        return stats.norm.pdf(x) * special.ndtr((rho * x - b) / np.sqrt(1 - rho**2))

    expected = integrate.quad(density, a, a + 10, epsabs=0)[0]
    found = chance(factor_law(links.gaussian(0), alike(2, rho)), np.array(p))
    assert found == pytest.approx(expected, rel=2e-3, abs=0)


def test_student_with_unequal_correlations_agrees_with_scipy():
    p = np.array([0.02, 0.05, 0.03, 0.4])
    expected = stats.multivariate_t(shape=UNEQUAL, df=4).cdf(
        stats.t.ppf(p, 4), maxpts=200_000, random_state=0
    )
    assert chance(factor_law(links.student(4), UNEQUAL), p) == pytest.approx(expected, rel=0.01)


def test_the_mixture_is_of_whole_copulas():
    p, parts = np.array([1e-3, 2e-3, 1e-3, 0.3]), (links.gaussian(0), links.student(2.5))
    normal, student = (chance(factor_law(link, UNEQUAL), p) for link in parts)
    mixed = chance(factor_law(links.student_or_normal(0.3), UNEQUAL), p)
    assert mixed == pytest.approx(0.7 * normal + 0.3 * student, rel=1e-3)


def test_fifty_columns_reach_far_below_what_simulation_could():
    z, step = np.linspace(-5, 25, 3001, retstep=True)
    given = special.log_ndtr((np.sqrt(0.05) * z - stats.norm.isf(1e-3)) / np.sqrt(0.95))
    expected = step * np.exp(50 * given + stats.norm.logpdf(z)).sum()
    assert expected < 1e-45
    found = chance(factor_law(links.gaussian(0), alike(50, 0.05)), np.full(50, 1e-3))
    assert found == pytest.approx(expected, rel=0.01, abs=0)


def test_a_tree_recovers_a_chain_and_a_factor():
    chain = 0.8 ** np.abs(np.subtract.outer(*[np.array([3, 0, 5, 1, 4, 2])] * 2))
    loadings = np.array([0.9, -0.8, 0.5, 0.7, 0.6])
    for matrix in (chain, np.outer(loadings, loadings) + np.diag(1 - loadings**2), UNEQUAL):
        law = factor_law(links.gaussian(0), matrix)
        root = NormalTree(law.children, law.loadings[0]).root
        np.testing.assert_allclose(root @ root.T, matrix, atol=0.005)


def pairs_law():
    psi = np.array([[0, 0.7, 0.3], [0.5, 0, 0.5], [0.1, 0.9, 0]])
    return PairsTail(np.array([[[1, 3, 1.5], [3, 1, 2], [1.5, 2, 1.0]]]), psi)


def test_pairs_are_the_asymmetric_logistic_copula():
    family = mvgp.AsymmetricLogistic(
        [3.0, 1.5, 2.0], [[0.7, 0.5], [0.3, 0.1], [0.5, 0.9]], [(0, 1), (0, 2), (1, 2)]
    )
    p = np.array([1e-3, 4e-3, 2e-3])

    def any_of(q):
        return -np.expm1(-run(lambda f, x: f.stdf(x), family, -np.log1p(-q)))

    assert chance(pairs_law(), p) == pytest.approx(by_subsets(any_of, p), rel=1e-8)


@pytest.mark.parametrize("depth", [1e-4, 1e-9])
def test_far_out_an_extremal_tree_is_husler_reiss(depth):
    places = np.array([0.0, 1.0, 3.5, 6.0])
    gamma = np.abs(places[:, None] - places) + 0.5 * (1 - np.eye(4))
    p, family = depth * np.array([1.0, 3.0, 0.5, 2.0]), mvgp.HuslerReiss(gamma)
    expected = by_subsets(lambda x: run(lambda f, x: f.stdf(x), family, x), p)
    assert chance(tree_law(np.exp(-gamma / 8)), p) == pytest.approx(expected, rel=0.03)


def test_a_long_noisy_chain_keeps_its_neighbours():
    rng = np.random.default_rng(0)
    places = rng.permutation(80)
    exact, noise = 0.7 ** np.abs(places[:, None] - places), np.triu(rng.normal(size=(80, 80)), 1)
    noisy = exact + 0.02 * (noise + noise.T)
    children = tree_shape(noisy)
    root = NormalTree(children, nearest_loadings(children, noisy[None])[0]).root
    assert np.abs(root @ root.T - exact).max() < 0.1


SHARES = np.array([[0.9, 0.5, 0.2, 0.0], [0.0, 0.5, 0.6, 0.7]])


def test_causes_are_the_asymmetric_logistic_copula():
    family = mvgp.AsymmetricLogistic(
        [2.0, 3.0], [SHARES[0, :3], SHARES[1, 1:]], [(0, 1, 2), (1, 2, 3)]
    )
    p, law = np.array([0.01, 0.03, 0.002, 0.02]), CausesTail(np.array([[2.0, 3.0]]), SHARES)

    def any_of(p):
        return -np.expm1(-run(lambda f, x: f.stdf(x), family, -np.log1p(-p)))

    assert chance(law, p) == pytest.approx(by_subsets(any_of, p), rel=1e-8)


LAWS = {
    "student": lambda: factor_law(links.student(3), UNEQUAL),
    "bridge": lambda: factor_law(links.bridge(0.53), UNEQUAL),
    "shock in some": lambda: factor_law(links.shock(0.3), UNEQUAL, [True, False, True, True]),
    "mixture": lambda: factor_law(links.student_or_normal(0.3), UNEQUAL),
    "tree": lambda: tree_law(np.abs(UNEQUAL)),
    "fading tree": lambda: tree_law(np.abs(UNEQUAL), 0.5),
    "causes": lambda: CausesTail(np.array([[2.0, 3.0]]), SHARES),
    "pairs and one": lambda: Independent(((0, 1, 3), (2,)), (pairs_law(), None), 1),
    "two groups": lambda: Independent(
        ((0, 2), (1, 3)), (factor_law(links.logistic(2), alike(2, 0.3)),) * 2, 1
    ),
}


@pytest.mark.parametrize("depth", [0.05, 1e-7])
@pytest.mark.parametrize("name", LAWS)
def test_the_sampler_and_the_probabilities_are_of_one_law(name, depth):
    law, rates, n = LAWS[name](), depth * np.array([1, 2, 1, 3]), 30_000
    relative = law.sample(0, n, np.log(rates))
    hits, share = relative < 0, chance(law, rates, 1)
    events = [(hits.sum(axis=1) >= k, chance(law, rates, k)) for k in (1, 2, 3, 4)]
    events += [(relative[:, j] < -1, rates[j] / np.e) for j in range(4)]
    for own in ((0, 1), (0, 2), (0, 1, 3)):
        events.append((hits[:, own].all(axis=1), chance(law, rates[list(own)], columns=own)))
    for flags, probability in events:
        expected = n * probability / share
        assert abs(flags.sum() - expected) < 4 * np.sqrt(expected) + 1


@pytest.mark.parametrize("name", LAWS)
def test_answers_about_subsets_and_counts_agree(name):
    law, p = LAWS[name](), np.array([1e-3, 2e-3, 1e-3, 5e-3])
    assert sum(chance(law, p, k) for k in (1, 2, 3, 4)) == pytest.approx(p.sum(), rel=2e-3)
    certain = chance(law, np.array([1e-3, 1, 1e-3, 1]))
    assert certain == pytest.approx(chance(law, p[[0, 2]], columns=(0, 2)), rel=2e-3)
    with np.errstate(divide="ignore"):
        assert chance(law, p * [0, 1, 1, 1]) == 0


def test_a_stack_keeps_each_draw_in_its_place():
    parts = tuple(make() for make in LAWS.values())
    stack = Stacked(parts, np.array([3, 0, 5, 7, 4, 8, 1, 6, 2]))
    for columns in ((0, 3), (0, 1, 3)):
        p = np.full(len(columns), 0.01)
        together = stack.probability(columns, np.tile(np.log(p), (9, 1, 1)), len(p))[:, 0]
        assert together.tolist() == [chance(stack.draw(k), p, columns=columns) for k in range(9)]


def test_the_tables_of_cells_are_of_the_laws_that_answer():
    index = int(np.argmin(np.abs(STRENGTHS - 0.6)))
    counts = np.eye(16**2).reshape(-1, 16, 16)
    every = list(candidates(np.eye(2)))
    for candidate in every[::7] + every[-4:]:
        law = candidate.law(np.array([[0, 1]]), alike(2, STRENGTHS[index])[None])
        cells = np.exp(candidate.log_likelihood(np.zeros(1, int), counts, 0)[:, index])
        found = cells.reshape(16, 16)[9:, 11:].sum()
        assert found == pytest.approx(chance(law, EDGES[[9, 11]]), rel=0.01)
