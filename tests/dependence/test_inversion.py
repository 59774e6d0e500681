"""A family with only `stdf` is sampled, and its draws have the law that `stdf` states."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import mvgp_jax as mvgp
from mvgp_jax.models import simulate_max_stable
from tests.families import Mixed
from tests.support import run

DRAWS = 6000
# Each row is one cause: it may spare a column, or give two columns the same share.
LOADINGS = np.array(
    [[0.5, 0.2, 0, 0.1], [0.2, 0.2, 0.2, 0.6], [0.3, 0, 0.7, 0], [0, 0.6, 0.1, 0.3]]
)


def norm(x, lam):
    return jnp.sum(x**lam, axis=-1) ** (1 / lam)


def galambos(x, theta):
    return x.sum(-1) - norm(x, -theta)


def max_linear(x):
    return sum(jnp.max(x * jnp.asarray(row, x.dtype).reshape(x[:1].shape), -1) for row in LOADINGS)


def only(stdf, dim):
    def rows(self, x):
        return stdf(x.reshape(-1, dim)).reshape(x.shape[:-1])

    return type("Mine", (mvgp.Dependence,), {"dim": dim, "stdf": rows})()


FAMILIES = {
    "weak": only(lambda x: norm(x, 1.05), 3),
    "strong": only(lambda x: norm(x, 20.0), 3),
    "faces": only(lambda x: norm(0.6 * x, 3.0) + norm(0.4 * x[:, :2], 2.0) + 0.4 * x[:, 2], 3),
    "overflows": only(lambda x: galambos(x, 60.0), 2),
    "complete": only(lambda x: x.max(-1), 3),
    "kinks": only(max_linear, 4),
    "kinks and a density": only(lambda x: 0.5 * max_linear(x) + 0.5 * norm(x, 2.0), 4),
    "twins": only(lambda x: norm(jnp.stack([x[:, 0], x[:, 1:].max(-1)], -1), 2.0), 3),
}


def generator(family):
    return family.log_tilted_generator(jax.random.key(0), jnp.arange(DRAWS) % family.dim)


def assert_has_its_stdf(family, log_z):
    shares = np.exp(log_z - log_z.max(axis=-1, keepdims=True))
    shares *= family.dim / shares.sum(axis=-1, keepdims=True)
    rng = np.random.default_rng(0)
    points = rng.exponential(size=(40, family.dim)) * (rng.random((40, family.dim)) < 0.8) + 1e-3
    draws = np.max(points[:, None] * shares, axis=-1)
    gap = draws.mean(axis=1) - run(type(family).stdf, family, points)
    assert np.all(np.abs(gap) <= 4.5 * draws.std(axis=1) / DRAWS**0.5 + 1e-3)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("kinks" in name)) for name in FAMILIES]
)
def test_draws_give_the_stdf_back(name):
    assert_has_its_stdf(FAMILIES[name], run(generator, FAMILIES[name]))


@pytest.mark.slow
def test_float32():
    family = FAMILIES["kinks and a density"]
    log_z = jax.jit(generator)(family)
    assert log_z.dtype == jnp.float32
    assert_has_its_stdf(family, np.asarray(log_z, float))


@pytest.mark.slow
def test_every_draw_of_a_max_linear_law_is_one_of_its_causes():
    z = np.exp(run(generator, FAMILIES["kinks"]))
    causes = LOADINGS / LOADINGS.sum(axis=1, keepdims=True)
    distance = np.abs((z / z.sum(axis=1, keepdims=True))[:, None] - causes).max(axis=-1)
    assert distance.min(axis=1).max() < 1e-8


class WithPartials(mvgp.Dependence):
    dim = 8
    closed: ClassVar = mvgp.Logistic(2.0, 8)

    def stdf(self, x):
        return self.closed.stdf(x)

    def log_partial(self, x, mask):
        return self.closed.log_partial(x, mask)


@pytest.mark.slow
def test_above_six_columns_log_partial_is_enough():
    ours = run(generator, WithPartials())
    exact = run(generator, WithPartials.closed)
    for summary in (np.max, np.min, np.std):
        assert stats.ks_2samp(summary(ours, axis=1), summary(exact, axis=1)).pvalue > 1e-3


def test_what_is_refused():
    overflowing = only(lambda x: galambos(x[:, :2], 60.0) + x[:, 2], 3)
    with pytest.raises(ValueError, match="write it with logarithms"):
        simulate_max_stable(overflowing, 10, 0)
    with pytest.raises(NotImplementedError, match="at most 6 columns"):
        generator(only(lambda x: norm(x, 2.0), 7))
    with pytest.raises(NotImplementedError, match="no gradient"):
        jax.jit(jax.grad(lambda theta: jnp.exp(generator(Mixed(theta))).mean()))(0.5)


@pytest.mark.slow
def test_a_fit_simulates_and_tests_itself():
    law = mvgp.distributions.MaxStable(Mixed(0.8))
    rows = run(lambda law: law.sample(jax.random.key(1), 4000), law)
    fit = mvgp.fit(rows, Mixed(0.5), quantile=0.95, margins="empirical", method="ledford-tawn")
    assert abs(fit.params["theta"] - 0.8) < 3 * fit.stderr["theta"]
    both = (fit.simulate(4000) > fit.thresholds).all(axis=1).mean()
    expected = [fit.probability(fit.thresholds, event).value for event in ("all", "any")]
    assert both == pytest.approx(expected[0] / expected[1], abs=0.03)
    assert fit.goodness_of_fit(19, progress=False).pvalue > 0.05
