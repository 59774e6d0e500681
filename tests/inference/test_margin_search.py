"""The search for one column's maximum, against autodiff and SciPy."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

from mvgp_jax.data import as_table
from mvgp_jax.inference import fit_margins_alone
from mvgp_jax.inference.margins._column import fit_column
from mvgp_jax.inference.margins._device_search import search
from mvgp_jax.inference.margins._gp_search import search_gp
from mvgp_jax.margins import GEV, GP, KINDS, gp
from tests.support import compilations, run


def _by_autodiff(y, shape):
    def hazard(log_scale, shape):
        return -gp.log_survival(y, jax.numpy.exp(log_scale), shape)

    slope = jax.jacfwd(hazard, 1)
    parts = (hazard, jax.jacfwd(hazard, 0), slope, jax.jacfwd(slope, 1))
    return jax.numpy.array([part(0.0, shape) for part in parts]).T * np.array([1, -1, 1, 1])


@pytest.mark.parametrize("shape", [-0.19, -1e-3, -3e-4, 0.0, 1e-12, 3e-4, 5e-4, 0.3, 4.0])
def test_hazard_derivatives_are_those_of_autodiff(shape):
    y = np.linspace(0.05, 5, 12)
    expected = run(_by_autodiff, y, np.float64(shape))
    np.testing.assert_allclose(gp.hazard_derivatives(y, shape).T, expected, rtol=1e-7, atol=1e-8)
    sums = [*np.sum(expected, axis=0), np.sum(np.square(expected)[:, 1])]
    found = gp.hazard_sums(3 * y, 3 * y.max(), np.log(3), shape)
    np.testing.assert_allclose(found, sums, rtol=1e-7)


@pytest.mark.parametrize("free", [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize("shape", [-0.3, 0.0, 1.2])
def test_numpy_finds_what_the_device_finds(shape, free):
    y, free = stats.genpareto.rvs(shape, size=200, random_state=1), np.array(free)
    start = np.array([0.0, 0.1])
    with compilations() as compiled:
        ours = search_gp(y, start, free)
    expected = search(GP, y, len(y), start, free, np.diag(free / 100))
    assert ours.converged and expected.converged and not compiled
    for name in ("x", "covariance", "scores", "tail_slopes"):
        np.testing.assert_allclose(getattr(ours, name), getattr(expected, name), 1e-4, 1e-7)


@pytest.mark.parametrize(
    ("law", "peer", "sign"), [(GP, stats.genpareto, 1), (GEV, stats.genextreme, -1)]
)
@pytest.mark.parametrize("seed", range(12))
def test_a_short_tails_inner_maximum_is_not_stepped_over(law, peer, sign, seed):
    y = peer.rvs(-0.8 * sign, size=900, random_state=seed)
    truth = np.array([0.0, 1.0, -0.8])[-len(law.names) :]
    nearest = optimize.minimize(
        lambda x: -peer.logpdf(y, sign * x[-1], x[:-2].sum(), x[-2]).sum(),
        truth,
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    found = fit_column(law, y, np.full(len(truth), np.nan))
    np.testing.assert_allclose(found.parameters, nearest.x, atol=1e-4)


def test_columns_that_start_together_end_where_each_would_alone():
    rng, shapes = np.random.default_rng(0), np.linspace(-0.8, 1.5, 24)
    data = stats.genpareto(shapes).rvs((1500, 24), rng) * np.geomspace(1e-6, 1e6, 24)
    data[:700, ::3] = np.nan

    def parameters(values):
        table = as_table(values, quiet=True)
        fitted = fit_margins_alone(table, np.nanquantile(values, 0.9, axis=0), KINDS["gp"])
        return fitted.margins.parameters

    apart = np.vstack([parameters(part) for part in np.split(data, 4, axis=1)])
    np.testing.assert_allclose(parameters(data), apart, rtol=1e-5)
