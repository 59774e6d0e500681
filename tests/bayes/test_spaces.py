"""The maps from the real line: their Jacobians, and the priors that they carry."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats

import mvgp_jax as mvgp
from mvgp_jax.bayes._grid import draw_by_inversion
from mvgp_jax.bayes._spaces import FamilySpace, MarginSpace
from mvgp_jax.margins import gp
from mvgp_jax.parameters import Parametrisation
from tests.support import run

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        (mvgp.NestedLogistic([4.0, 3.0, 2.0]), [NAN] * 3),
        (mvgp.NestedLogistic([4.0, 3.0, 2.0]), [4.0, NAN, NAN]),
        (
            mvgp.AsymmetricLogistic([2, 3], [[0.4, 0.9], [0.5, 0.8]], sets=[(0, 1), (0, 2)]),
            [NAN, 3.0, NAN, NAN, NAN, 0.8],
        ),
        (mvgp.Dirichlet([1.0, 2.0]), [NAN] * 2),
        (mvgp.HuslerReiss([[0, 1, 1.5], [1, 0, 0.8], [1.5, 0.8, 0]]), [NAN] * 3),
        (mvgp.HuslerReiss([[0, 1], [1, 0]]), [NAN]),
    ],
)
def test_a_familys_jacobian_is_that_of_its_free_entries(family, fixed):
    parametrisation, free = Parametrisation.of(family).holding(np.array(fixed)), np.isnan(fixed)
    space = FamilySpace.of(parametrisation, *parametrisation.limits())

    def both(space, z):
        return space.constrain(z)[1:], jax.jacfwd(lambda z: space.constrain(z)[1])(z)

    (entries, stated), jacobian = run(both, space, space.start(family, *parametrisation.limits()))
    np.testing.assert_allclose(entries, parametrisation.entries(family), rtol=1e-7)
    assert stated == pytest.approx(np.linalg.slogdet(jacobian[np.ix_(free, free)])[1])


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ([0, -1], [INF, INF]),
        ([2, -1], [2, INF]),
        ([0, -0.3], [INF, -0.3]),
        ([-INF, 0, -0.5], [INF, INF, 0.5]),
    ],
)
def test_a_margin_never_leaves_its_support_and_knows_its_jacobian(low, high):
    fitted = np.array([1.0, 2.0, -0.3])[-len(low) :]
    space = MarginSpace(np.array(low, float), np.array(high, float), fitted, np.array([5.0]))
    free, z = space.low < space.high, np.random.default_rng(0).uniform(-1.9, 1.9, (50, len(low)))
    parameters, stated = space.constrain(z)
    location = parameters[:, :-2].sum(axis=1)
    assert np.isfinite(gp.log_density(5 - location, *parameters[:, -2:].T)).all()
    slopes = jax.jacfwd(lambda z, space: space.constrain(z)[0])
    jacobians = run(lambda space, z: jax.vmap(slopes, (0, None))(jnp.asarray(z), space), space, z)
    expected = np.linalg.slogdet(jacobians[:, free][..., free])[1]
    np.testing.assert_allclose(stated, expected, atol=1e-9)
    np.testing.assert_allclose(space.constrain(space.start())[0], fitted)


@pytest.mark.parametrize(("size", "tolerance"), [(1, 1e-3), (2, 0.01), (3, 0.04)])
def test_inversion_on_a_grid_finds_a_distant_normal_law_and_is_its_linear_map(size, tolerance):
    rng = np.random.default_rng(0)
    mean, root = np.full(size, 9.0), 0.02 * (np.tri(size) + np.eye(size))
    law, scores = scipy.stats.multivariate_normal(mean, root @ root.T), rng.normal(size=(500, size))
    draws = draw_by_inversion(law.logpdf, np.zeros(size), 0.2 * np.eye(size), scores)
    error = np.linalg.solve(root, (draws - mean).T).T - scores
    assert np.sqrt(np.mean(error**2)) < tolerance
