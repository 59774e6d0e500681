"""The allowance for a model's being wrong, on counts from laws that are known."""

import numpy as np
import pytest

from mvgp_jax.assessment._discrepancy import with_discrepancy

EXPECTED = 1000 / 2.0 ** np.arange(8)[::-1]
EVENT = np.array([0.05])


def limits(observed):
    return np.quantile(with_discrepancy(EVENT, EXPECTED, np.round(observed)), [0.025, 0.975])


def test_counts_that_agree_widen_it_little():
    lower, upper = limits(EXPECTED) / EVENT
    assert 0.6 < lower < 1 < upper < 1.6


@pytest.mark.parametrize("power", [0.7, 1.6])
def test_counts_that_fall_at_another_rate_lead_it_to_the_truth(power):
    lower, upper = limits(1000 * (EXPECTED / 1000) ** power)
    assert lower < 1000 * (EVENT / 1000) ** power < upper
    assert not lower < EVENT < upper


def test_without_counts_the_doubt_grows_with_the_depth():
    draws = with_discrepancy(np.array([1.0, 1e-10, 0.0]), np.zeros(0), np.zeros(0))
    near, far = np.log(draws[:2]).std(axis=1)
    assert 0 < 3 * near < far and not draws[2].any()
