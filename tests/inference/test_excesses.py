"""The margins of a joint fit, against the GP law in high precision."""

import itertools

import jax
import mpmath
import numpy as np
import pytest

from mvgp_jax.inference.optimise._excesses import log_survival_and_density
from mvgp_jax.numerics.program import Program


@Program
def with_derivatives(excess, x):
    def both(x):
        return jax.numpy.stack(log_survival_and_density(excess, x[:1], x[1:]))[:, 0, 0]

    return both(x), jax.jacrev(both)(x), jax.hessian(both)(x)


@pytest.mark.parametrize("shape", [-0.4, -1e-3, 0.0, 1e-9, 1.2e-3, 1.3e-3, 0.1, 3.0])
def test_values_and_derivatives(shape):
    def survival(log_scale, shape):
        reduced = 2 * mpmath.exp(-log_scale)
        return -mpmath.log1p(shape * reduced) / shape if shape else -reduced

    def density(log_scale, shape):
        return (1 + shape) * survival(log_scale, shape) - log_scale

    found = with_derivatives(np.array([[2.0]]), np.array([0.2, shape]))
    for order, (k, exact) in itertools.product(range(3), enumerate((survival, density))):
        for axes in itertools.product(range(2), repeat=order):
            with mpmath.workdps(40):
                expected = mpmath.diff(exact, (0.2, shape), (axes.count(0), axes.count(1)))
            assert found[order][k][axes] == pytest.approx(float(expected), rel=1e-9, abs=1e-12)


def test_there_is_no_density_past_the_endpoint():
    values, *derivatives = with_derivatives(np.array([[2.0]]), np.array([0.0, -0.6]))
    assert values[1] == -np.inf
    assert all(np.isfinite(part).all() for part in derivatives)
