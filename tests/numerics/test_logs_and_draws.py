import jax
import numpy as np
import pytest
from scipy import stats

from mvgp_jax.numerics import fast_log
from mvgp_jax.numerics.random import log_gamma, open_uniform
from tests.support import run


def test_fast_logarithms_are_numpys():
    special = [0.0, 1.0, -1.0, np.inf, np.nan, 1 + 1e-15, 1 - 1e-16]
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(-1, 3, 2001), special])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(fast_log.log, x), np.log(x), rtol=1e-15)
        np.testing.assert_allclose(run(fast_log.log1p, x), np.log1p(x), rtol=1e-15)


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
