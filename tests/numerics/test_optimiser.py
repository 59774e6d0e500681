import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

from mvgp_jax.numerics.optimise import minimise
from tests.support import run


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def search(cost, start, lower, upper):
    def solve(*box):
        return minimise(jax.value_and_grad(cost), *box, jnp.eye(len(start)))

    return run(solve, *(np.array(part, float) for part in (start, lower, upper)))


def test_agrees_with_scipy_on_active_bounds_and_held_coordinates():
    lower, upper = [-2, -2, 0.3, -2], [0.5, 2, 0.3, 2]
    found = search(rosenbrock, [-1, 1, 0, 0], lower, upper)
    bounds = optimize.Bounds(lower, upper)
    expected = optimize.minimize(
        rosenbrock, found.x + 0.05, jac=optimize.rosen_der, bounds=bounds, tol=1e-14
    )
    assert found.converged
    np.testing.assert_allclose(found.x, expected.x, atol=1e-6)


def test_backs_off_from_where_the_cost_is_undefined():
    found = search(lambda x: (100 * x - jnp.log(x)).sum(), [0.5], [-np.inf], [np.inf])
    assert found.converged
    np.testing.assert_allclose(found.x, 0.01, rtol=1e-5)


def test_does_not_claim_a_minimum_that_is_not_there():
    assert not search(lambda x: x.sum(), [0.0], [-np.inf], [np.inf]).converged
    assert not search(lambda x: jnp.log(x).sum(), [-1.0], [-np.inf], [np.inf]).converged


def test_traces_the_objective_once():
    traces = []
    search(lambda x: traces.append(1) or rosenbrock(x), [0, 0], [-2, -2], [2, 2])
    assert len(traces) == 1
