"""The GP sampler counts each event once, whatever the rounding and the ties."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import mvgp_jax as mvgp
from mvgp_jax.numerics.program import Program
from tests.families import CASES
from tests.support import assert_frequencies, slow_except

DRAWS = 60_000


class Rounded(mvgp.Dependence):
    """A logistic pair whose generator misses 0 in the tilted column, as rounding makes it do."""

    dim = 2

    def stdf(self, x):
        return jnp.linalg.norm(x, axis=-1)

    def log_tilted_generator(self, key, column):
        return mvgp.Logistic(2.0, 2).log_tilted_generator(key, column) + 1e-16


class Twins(mvgp.Dependence):
    """Two equal columns, and one that is independent of them."""

    dim = 3

    def stdf(self, x):
        return x[..., :2].max(-1) + x[..., 2]

    def log_tilted_generator(self, key, column):
        return jnp.where((column[:, None] < 2) == (jnp.arange(3) < 2), 0.0, -jnp.inf)


@Program
def _draw(family, rates, seed):
    draws = family._log_exceedances(jax.random.key(seed), DRAWS, jnp.log(rates))
    return draws, family.stdf(rates)


def assert_exceeds_at_its_rates(family):
    """Over all the families these are too many comparisons for `assert_frequencies`' level."""
    for rates in (np.full(family.dim, 0.05), np.linspace(0.02, 0.07, family.dim)):
        draws, total = _draw(family, rates, np.int64(0))
        for depth in (0.0, 0.5, 2.0):
            found = np.append((draws < -depth).mean(axis=0), (draws.min(axis=1) < -depth).mean())
            chances = np.exp(-depth) * np.minimum(np.append(rates / total, 1.0), 1.0)
            allowed = 4.5 * np.sqrt(chances * (1 - chances) / DRAWS) + 3 / DRAWS
            assert np.all(np.abs(found - chances) <= allowed), (family, depth, found, chances)


@pytest.mark.parametrize("name", slow_except(list(CASES), "logistic", "husler-reiss-2"))
def test_each_column_exceeds_at_its_rate(name):
    for family in (CASES[name].family, *CASES[name].limits):
        assert_exceeds_at_its_rates(family)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("gamma", [0.3, 1.4, 2.7])
def test_a_husler_reiss_pair_whose_products_round(gamma):
    law = mvgp.MultivariateGP(mvgp.HuslerReiss(gamma * (1 - np.eye(2))), 1.0, 0.0)
    draws = np.asarray(law.sample(jax.random.key(0), DRAWS))
    chance = 1 / (2 * special.ndtr(np.sqrt(gamma) / 2))
    assert_frequencies(draws > 0, [chance, chance])


@pytest.mark.parametrize("family", [Rounded, Twins])
def test_neither_rounding_nor_a_tie_changes_the_law(family):
    assert_exceeds_at_its_rates(family())
