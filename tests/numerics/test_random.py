import jax
import numpy as np
import pytest
from scipy import stats

from mvgp_jax.numerics.random import log_gamma, open_uniform
from tests.support import run


def test_uniform_draws_are_splitmix64():
    def draw():
        key = jax.random.key(7)
        return jax.random.bits(key, (), np.uint64), open_uniform(key, (2, 3))

    (state, draws), mask = run(draw), 2**64 - 1
    for index, value in enumerate(draws.ravel()):
        z = (int(state) + index * 0x9E3779B97F4A7C15) & mask
        z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & mask
        z = ((z ^ z >> 27) * 0x94D049BB133111EB) & mask
        assert value == (((z ^ z >> 31) >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("shape", [0.002, 0.5, 1.0, 30.0])
def test_gamma_draws_against_scipy(shape):
    draws = run(lambda shape: log_gamma(jax.random.key(0), shape, (50_000,)), np.float64(shape))
    assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > 1e-4
