"""Normal errors of coefficients."""

import numpy as np

from mvgp_jax.inference.regression import correlated_errors


def test_errors_have_the_covariance_whatever_the_units():
    """One coefficient is fixed, and four influences cannot span the other five."""
    influence = np.random.default_rng(0).normal(size=(4, 6)) * [1e-9, 1, 1e9, 0, 3, 1e4]
    root = correlated_errors(np.eye(6), influence.T @ influence)
    np.testing.assert_allclose(root.T @ root, influence.T @ influence, rtol=1e-9)
