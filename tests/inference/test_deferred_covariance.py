"""A fit of many columns forms the covariance of all its parameters only when it is needed."""

import pickle

import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax.inference.methods import _errors
from tests.support import logistic_uniforms, with_gp_tails


@pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")
@pytest.mark.parametrize("options", [{}, {"margins": "empirical"}, {"fixed": {"shape": 0.1}}])
def test_standard_errors_need_no_matrix_and_agree_with_it(options, monkeypatch):
    data = with_gp_tails(logistic_uniforms(0, 1000, 2, 2.0))
    formed = mvgp.fit(data, **options)
    monkeypatch.setattr(_errors, "_MOST_FORMED", 0)
    deferred = mvgp.fit(data, **options)
    assert "_matrix" not in vars(deferred._state.errors.covariance)
    np.testing.assert_allclose(deferred.stderr, formed.stderr, rtol=1e-9)
    assert "_matrix" not in vars(deferred._state.errors.covariance)
    np.testing.assert_allclose(deferred.cov, formed.cov, rtol=1e-12)


def test_a_joint_ledford_tawn_fit_forms_its_full_covariance_when_asked_even_after_pickling():
    data = with_gp_tails(logistic_uniforms(0, 1000, 2, 2.0))
    fit = mvgp.fit(data, method="ledford-tawn", joint=True)
    assert np.isfinite(fit.stderr).all()
    assert "_matrix" not in vars(fit._state.errors.covariance)
    variances = pickle.loads(pickle.dumps(fit))._state.errors.covariance.diagonal()
    # The log of a counted rate has the variance (1 − rate) / count.
    np.testing.assert_allclose(variances[-2:], 0.95 / 50, rtol=1e-3)
