"""All pairs at once, against one pair or one column at a time."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.empirical import _measures
from mvgp_jax.numerics import measures
from tests.support import logistic_uniforms


def with_gaps(data):
    data = np.where(np.random.default_rng(0).random(data.shape) < [0, 0.1, 0.3, 0, 0], np.nan, data)
    data[:400, 3] = np.nan
    data[data[:, 0] > 0.9, 4] = np.nan  # a gauge that fails in floods
    return data


@pytest.mark.filterwarnings("ignore::mvgp_jax.DataWarning")
@pytest.mark.parametrize("digits", [2, 8])
@pytest.mark.parametrize("spoil", [np.asarray, with_gaps])
@pytest.mark.parametrize("margins", ["empirical", "uniform"])
def test_chi_is_the_same_pair_by_pair(margins, spoil, digits, monkeypatch):
    data = spoil(logistic_uniforms(0, 600, 5, 2.0).round(digits).clip(0.001, 0.999))
    with monkeypatch.context() as patch:
        patch.delattr(_measures, "_tabulate")
        together = mvgp.empirical.chi(data, [0.5, 0.9, 0.98], margins=margins)
    monkeypatch.setattr(_measures, "chi_of_all_pairs", lambda *arguments: None)
    apart = mvgp.empirical.chi(data, [0.5, 0.9, 0.98], margins=margins)
    pd.testing.assert_frame_equal(together, apart, rtol=1e-10)


def test_the_variogram_of_edges_is_that_of_all_pairs():
    p, edges = 1 - with_gaps(logistic_uniforms(0, 600, 5, 2.0)), np.array([[0, 3], [2, 1], [3, 4]])
    expected = measures.extremal_variogram(p, p < 0.1)[*edges.T]
    np.testing.assert_allclose(measures.variogram_of_edges(p, p < 0.1, edges), expected, rtol=1e-10)


def test_the_variogram_is_the_same_column_by_column():
    p = 1 - logistic_uniforms(0, 600, 5, 2.0)
    exceeds = p < [0.1, 0.2, 0.05, np.sort(p[:, 3])[1], 0.0]
    expected = measures._variogram_with_gaps(p, exceeds)
    np.testing.assert_allclose(measures.extremal_variogram(p, exceeds), expected, atol=1e-12)
