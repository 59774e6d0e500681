"""The estimators on exponential margins. The toy values are direct arithmetic."""

import numpy as np
import pytest

from benchmarks.tail_samples import gaussian
from mvgp_jax.residual._conditional import chance_of_exceeding, fit_regression
from mvgp_jax.residual._rays import GRID, Rays, pair_rays

TOY = Rays(
    np.array([[0.2, 1.5, 0.7, 3.1, 2.2, 0.4, 4.0, 1.1], [0.5, 2.4, 0.3, 2.0, 3.9, 1.8, 3.3, 0.9]]),
    quantile=4 / 7,
    repair=False,
)


def test_toy_values():
    np.testing.assert_allclose(np.ravel(TOY.hill(np.array([[0.4, 0.6]]))), [12 / 19, 10 / 3, 3])
    corner = np.array([4.0, 6.0])
    assert TOY.along_ray(corner).log_value == pytest.approx(-5.1913555688, rel=1e-10)
    assert TOY.along_diagonal(corner).log_value == pytest.approx(-4.9808292530, rel=1e-10)
    np.testing.assert_allclose(TOY.contour(0.01)[40], np.array([0.4, 0.6]) * 9.0718731439)
    assert TOY.along_ray(np.array([0.6, 0.6])).log_value == pytest.approx(np.log(5 / 8))


@pytest.mark.parametrize(("rho", "decimals"), [(0.5, 12), (-0.8, 12), (0.95, 1)])
def test_sifting_agrees_with_a_plain_loop(rho, decimals):
    rng = np.random.default_rng(0)
    x = np.round(-np.log(gaussian(rng, rho, 30_000)), decimals) + 0.01
    omega = np.concatenate([rng.permutation(GRID), [0.3, 0.3, 1e-9]])
    expected = []
    for ray in pair_rays(omega):
        projection = np.min(x[:, ray > 0] / ray[ray > 0], axis=1)
        threshold = np.quantile(projection, 0.93)
        expected.append(1 / np.mean(projection[projection > threshold] - threshold))
    np.testing.assert_allclose(Rays(x.T.copy(), 0.93).hill(pair_rays(omega)).rate, expected)


def test_conditional_reference_value():
    chance = chance_of_exceeding(0.25, 0.5, np.array([[-0.5, 0.0, 1.0]]), 4.0, 10.0)
    assert np.log(chance) - 10 == pytest.approx(-11.096136516, rel=1e-9)


def test_conditional_integral_agrees_with_a_fine_grid():
    slopes, powers = np.array([[0.3], [0.0], [0.2], [0.4]]), np.array([[0.8], [0.3], [-0.9], [0.0]])
    residuals = np.random.default_rng(0).normal(size=(4, 60)) * [[0.5], [1], [2], [1]] + 1.5
    levels = np.array([[1.5], [1.0], [1.2], [1.0]])
    y = 1 - np.log((np.arange(20_000) + 0.5) / 20_000)[:, None, None]
    expected = np.all(slopes * y + y**powers * residuals > levels, axis=1).mean()
    found = chance_of_exceeding(slopes, powers, residuals, levels, 1.0)
    assert found == pytest.approx(expected, abs=5e-5)


def test_regression_recovers_its_parameters():
    rng = np.random.default_rng(0)
    y = 2 + rng.exponential(size=100_000)
    x = 0.4 * y + y**0.3 * rng.normal(0.5, 0.3, len(y))
    np.testing.assert_allclose(fit_regression(x, y), [0.4, 0.3], atol=0.02)
