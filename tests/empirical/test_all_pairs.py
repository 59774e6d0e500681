"""The matrix products against the loops that tables with gaps still take."""

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.empirical import _measures
from mvgp_jax.numerics import measures
from tests.support import logistic_uniforms


@pytest.mark.parametrize("margins", ["empirical", "uniform"])
def test_chi_is_the_same_pair_by_pair(margins, monkeypatch):
    data = logistic_uniforms(0, 600, 5, 2.0).round(3).clip(0.001, 0.999)
    together = mvgp.empirical.chi(data, [0.5, 0.9, 0.99], margins=margins)
    monkeypatch.setattr(_measures, "chi_of_all_pairs", lambda *arguments: None)
    apart = mvgp.empirical.chi(data, [0.5, 0.9, 0.99], margins=margins)
    pd.testing.assert_frame_equal(together, apart, rtol=1e-10)


def test_the_variogram_is_the_same_column_by_column():
    p = 1 - logistic_uniforms(0, 600, 5, 2.0)
    exceeds = p < [0.1, 0.2, 0.05, np.sort(p[:, 3])[1], 0.0]
    expected = measures._variogram_with_gaps(p, exceeds)
    np.testing.assert_allclose(measures.extremal_variogram(p, exceeds), expected, atol=1e-12)
