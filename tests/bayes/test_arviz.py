"""`to_arviz`, under whichever generation of ArviZ is installed."""

import functools

import arviz
import matplotlib.pyplot as plt
import numpy as np
import pytest

import mvgp_jax as mvgp
from tests.support import logistic_uniforms, with_gp_tails

pytestmark = pytest.mark.versions


@functools.cache
def table():
    data = with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0)) * [1.0, -1000.0]
    data.iloc[::50, 0] = np.nan
    return data.set_axis(["draw", "m/s"], axis=1)


@functools.cache
def exported():
    return mvgp.bayes.sample(table(), tail={"m/s": "lower"}, progress=False).to_arviz()


def test_replicates_look_like_the_rows_with_an_exceedance():
    data = exported()
    rows = table().iloc[data.observed_data["event"].values]
    assert 150 < len(rows) < 300
    for column, name in [("draw", "draw_"), ("m/s", "m_s")]:
        np.testing.assert_array_equal(data.observed_data[name], rows[column])
        replicates = data.posterior_predictive[name].values
        assert replicates.shape == (4, 50, len(rows))
        for quantile in (0.1, 0.5, 0.9):
            low, high = np.quantile(np.quantile(replicates, quantile, axis=-1), [0.01, 0.99])
            assert low < rows[column].quantile(quantile) < high


def test_arvizs_own_checks_run():
    data = exported()
    if arviz.__version__.startswith("0."):
        assert arviz.plot_ppc(data, num_pp_samples=5).size == 2
    else:
        assert len(arviz.plot_ppc_dist(data, num_samples=5, backend="matplotlib").viz["plot"]) == 2
    plt.close("all")
    assert float(arviz.rhat(data)["lam"]) < 1.01
    assert arviz.loo(data).n_data_points == data.log_likelihood["extremes"].shape[-1]
