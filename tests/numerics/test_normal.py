"""Normal probabilities and incomplete gamma and beta functions, against mpmath and quadrature."""

import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from mvgp_jax.numerics import incomplete, normal, orthant, truncated
from mvgp_jax.numerics.program import Program
from tests.support import run


def with_two_slopes(function):
    def slope(x):
        return jax.grad(lambda x: jnp.sum(function(x)))(x)

    return lambda x: (function(x), *jax.jvp(slope, (x,), (jnp.ones_like(x),)))


def test_log_cdf_and_its_derivatives():
    x = np.array([-1e3, -38.0, -20.001, -19.999, -3.0, 0.0, 1.0, 9.0])
    with mp.workdps(60):
        expected = [[float(d) for d in mp.diffs(lambda t: mp.log(mp.ncdf(t)), v, 2)] for v in x]
    results = run(with_two_slopes(normal.log_cdf), x)
    for order, tolerance in enumerate([1e-13, 1e-12, 1e-9]):
        assert_allclose(results[order], np.array(expected)[:, order], tolerance)


def log_bivariate_by_correlation(h, k, rho):
    """Plackett's identity, integrated up from ρ = −1 on panels that crowd at both ends."""
    ends = np.geomspace(1e-15, 0.5, 1500)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    edges = np.concatenate([[0], ends, 1 - ends[-2::-1], [1]]) * np.arccos(-rho)
    half = np.diff(edges)[:, None] / 2
    angle = edges[:-1, None] + half * (nodes + 1)
    exponent = -(((h + k) / np.sin(angle / 2)) ** 2 + ((h - k) / np.cos(angle / 2)) ** 2) / 8
    start = max(special.ndtr(min(h, k)) - special.ndtr(-max(h, k)), 0.0)
    integral = special.logsumexp(exponent, b=half * weights / (2 * np.pi))
    return np.logaddexp(np.log(start), integral) if start else integral


def test_bivariate_far_tails_and_extreme_correlations():
    limits = [-35.0, -8.0, -1.3, 0.0, 0.4, 6.0]
    correlations = [-0.999999, -0.95, -0.71, -0.7, 0.0, 0.3, 0.7, 0.72, 0.99, 0.9999999]
    cases = np.array(list(itertools.product(limits, limits, correlations)))
    expected = [log_bivariate_by_correlation(*case) for case in cases]
    assert_allclose(run(normal.log_bivariate_cdf, *cases.T), expected, 1e-10, 1e-12)


def test_bivariate_at_perfect_correlation():
    values = run(normal.log_bivariate_cdf, *np.array([[0.3, 0.3], [1.0, 1.0], [1.0, -1.0]]))
    assert_allclose(np.exp(values), special.ndtr(0.3) - np.array([0, special.ndtr(-1)]), 1e-12)


def test_truncated_draws():
    rng = np.random.default_rng(0)
    limit, uniform = rng.uniform(-20, 9, 5000), rng.uniform(3e-5, 1, 5000) ** 2
    log_chance, draw, *_ = run(truncated.draw_below, limit, uniform)
    assert_allclose(log_chance, special.log_ndtr(limit), atol=1e-10)
    assert_allclose(draw, special.ndtri(uniform * special.ndtr(limit)), atol=1e-8)


def test_one_factor_orthants_of_each_size():
    dim, rng = 12, np.random.default_rng(1)
    loading, upper = rng.uniform(-0.4, 0.8, dim), rng.normal(0.5, 0.7, dim)
    factor = np.linalg.cholesky(np.outer(loading, loading) + np.diag(1 - loading**2))
    z, weights = np.polynomial.hermite_e.hermegauss(150)
    chances = special.ndtr((upper - z[:, None] * loading) / np.sqrt(1 - loading**2))
    expected = np.append(0, np.log(weights @ np.cumprod(chances, axis=-1) / weights.sum()))
    sizes = np.arange(dim + 1)
    rows = (np.tile(upper, (dim + 1, 1)), np.tile(factor, (dim + 1, 1, 1)), sizes, sizes)
    for nodes, tolerance in [(512, 1e-2), (2**15, 3e-4)]:
        values = run(orthant.log_probability, *rows, nodes)
        assert_allclose(values[:3], expected[:3], atol=1e-13)
        assert_allclose(values, expected, atol=tolerance)


def test_orthant_derivatives_match_differences():
    rng = np.random.default_rng(2)
    root = rng.normal(size=(3, 5, 8))
    at = np.concatenate([rng.normal(size=(3, 1, 5)), root @ root.swapaxes(1, 2)], axis=1)
    direction = rng.normal(size=at.shape)

    def total(at):
        arguments = (orthant.cholesky(at[:, 1:]), jnp.array([2, 3, 5]), jnp.arange(3), 2048)
        return jnp.sum(orthant.log_probability(at[:, 0], *arguments))

    program = Program(lambda at, to: jax.jvp(jax.value_and_grad(total), (at,), (to,)))
    (_, gradient), (_, curvature) = program(at, direction)
    up, down = (program(at + step * direction, direction)[0] for step in (1e-4, -1e-4))
    assert_allclose(np.sum(gradient * direction), (up[0] - down[0]) / 2e-4, 1e-6)
    assert_allclose(curvature, (up[1] - down[1]) / 2e-4, 1e-5, 1e-7)


def by_mpmath(function, *columns):
    with mp.workdps(40):
        return np.array(
            [
                [float(d) for d in mp.diffs(lambda a, rest=rest: function(a, *rest), first, 2)]
                for first, *rest in zip(*columns, strict=True)
            ]
        ).T


def test_incomplete_gamma_and_two_shape_derivatives():
    a = np.repeat([0.02, 0.7, 6.0, 300.0], 4)
    x = (a + 0.5) * np.tile([1e-6, 0.8, 1.2, 3.0], 4)
    expected = by_mpmath(lambda a, x: mp.log(mp.gammainc(a, 0, x, regularized=True)), a, x)
    results = run(with_two_slopes(lambda a: incomplete.log_gamma_cdf(a, np.log(x))), a)
    assert_allclose(results, expected, 1e-10, 1e-12)
    x = np.concatenate([x, a + 20 * np.sqrt(a) + 100])
    a = np.tile(a, 2)
    assert_allclose(run(incomplete.gamma_survival, a, np.log(x)), special.gammaincc(a, x), 1e-9)


@pytest.mark.parametrize("largest", [1.5, 30.0, 1e4])
def test_incomplete_beta_around_its_slowest_point(largest):
    shapes = [0.01, 1.0, largest / 3, largest]
    a, b, shift = np.array(list(itertools.product(shapes, shapes, [-0.2, -1e-3, 1e-3, 0.2]))).T
    logit = np.log((a + 1) / (b + 1)) + shift
    expected = np.log(special.betainc(a, b, special.expit(logit)))
    assert_allclose(_log_beta_cdf(a, b, logit), expected, 1e-12 + 1e-12 * largest, 1e-13 * largest)


_log_beta_cdf = Program(incomplete.log_beta_cdf)


def test_incomplete_beta_shape_derivatives():
    a, b, x = np.array([[0.3, 2.0, 40.0], [1.7, 1.2, 9.0], [0.1, 0.9, 0.8]])
    expected = by_mpmath(lambda a, b, x: mp.log(mp.betainc(a, b, 0, x, regularized=True)), a, b, x)
    results = run(with_two_slopes(lambda a: incomplete.log_beta_cdf(a, b, special.logit(x))), a)
    assert_allclose(results, expected, 1e-9)
