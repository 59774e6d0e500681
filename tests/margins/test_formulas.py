"""The GP and GEV laws, and ranks."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

from mvgp_jax.margins import average_ranks, gev, gp
from tests.support import run

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("shape", [-1.0, -0.3, -1e-9, 0.0, 1e-4, 0.7])
def test_margins_against_scipy(shape):
    y = np.array([0.01, 0.5, 1.9, 30.0])
    pareto, extreme = stats.genpareto(shape, scale=2), stats.genextreme(-shape, 1, 2)
    np.testing.assert_allclose(gp.log_survival(y, 2.0, shape), pareto.logsf(y), 1e-12)
    np.testing.assert_allclose(gp.log_density(y, 2.0, shape), pareto.logpdf(y), 1e-12)
    np.testing.assert_allclose(gev.log_survival(y, 1.0, 2.0, shape), extreme.logsf(y), 1e-12)
    np.testing.assert_allclose(gev.log_density(y, 1.0, 2.0, shape), extreme.logpdf(y), 1e-12)
    p = np.array([0.9, 0.1, 1e-9, 0.0])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(gp.excess(np.log(p), 2.0, shape), pareto.isf(p), 1e-12)
        np.testing.assert_allclose(gev.level(np.log(p), 1.0, 2.0, shape), extreme.isf(p), 1e-12)


def test_shape_derivatives_are_right_through_zero():
    shapes = np.array([-1e-3, -3e-4, 0.0, 1e-12, 2e-4, 3e-4, 0.1])

    def derivatives(shape):
        first = jax.grad(lambda shape: gp.log_survival(jnp.asarray(3.0), 1.0, shape))
        return first(shape), jax.grad(first)(shape)

    found = np.transpose(run(jax.vmap(derivatives), shapes))
    with mpmath.workdps(80):
        for shape, pair in zip(shapes, found, strict=True):
            exact = mpmath.diffs(lambda s: -mpmath.log1p(3 * s) / s, mpmath.mpf(shape) + 1e-30, 2)
            np.testing.assert_allclose(pair, [float(value) for value in exact][1:], rtol=1e-8)


def test_ranks_share_ties_and_skip_missing_values():
    np.testing.assert_array_equal(average_ranks(np.array([3, np.nan, 1, 3])), [2.5, np.nan, 1, 2.5])
