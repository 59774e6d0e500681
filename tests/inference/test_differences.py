"""Curvature from differences is that of automatic differentiation, or gives way to it."""

import functools

import jax
import numpy as np
import pytest

from mvgp_jax.data import as_table
from mvgp_jax.inference import Settings, estimate
from mvgp_jax.inference.optimise import measure
from mvgp_jax.inference.optimise._differences import differences
from tests.support import slow_except, weekly


@functools.cache
def summit(model):
    return estimate(as_table(weekly(), None, quiet=True), Settings(model)).summit


@pytest.mark.parametrize(
    "model", slow_except(["nested-logistic", "husler-reiss"], "nested-logistic")
)
def test_it_matches_automatic_differentiation(model):
    objective, box, x = summit(model)[:3]
    assert differences(objective, x, box.lower, box.upper) is not None
    (exact,) = measure([(objective, x, box.free)])
    for found, expected in zip(
        *map(jax.tree.leaves, (summit(model).curvature, exact)), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


def test_it_is_refused_beside_a_bound_and_where_nothing_curves():
    objective, box, x = summit("nested-logistic")[:3]
    assert differences(objective, x, x - 1e-4, box.upper) is None
    weightless = objective._replace(rows=objective.rows._replace(weight=0 * objective.rows.weight))
    assert differences(weightless, x, box.lower, box.upper) is None
