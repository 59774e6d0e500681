"""Wadsworth and Tawn's (2013) examples. Reference values are high-precision evaluations."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax import residual
from tests.support import run, slow_except

TRIO = np.array([[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]])
INVERTED = residual.InvertedExtremeValue(mvgp.Logistic(np.log(2) / -np.log(0.75), 2))
LAWS = {
    "gaussian": residual.Gaussian(0.5),
    "gaussian-negative": residual.Gaussian(-0.4),
    "gaussian-3": residual.Gaussian(TRIO),
    "inverted": INVERTED,
    "morgenstern": residual.Morgenstern(0.5),
    "morgenstern-least": residual.Morgenstern(-1.0),
    "extreme-value": residual.ExtremeValue(mvgp.Logistic(2.0, 2)),
    "clayton": residual.InvertedClayton(0.5, 2),
    "clayton-strong": residual.InvertedClayton(2.0, 2),
    "moving-maxima": residual.MovingMaxima(),
    "crowder": residual.Crowder(1.0, 2.0),
    "crowder-independent": residual.Crowder(0.0, 1.0),
}


def padded(points, size=32):
    return np.resize(np.array(points, float), (size, len(points[0])))


def values(law, x):
    return law.log_survivor(x), law.kappa(x)


def log_survivor(law, points):
    return run(values, law, padded(points))[0][: len(points)]


def kappa(law, points):
    return run(values, law, padded(points))[1][: len(points)]


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("gaussian", [2, 3], -3.759419704),
        ("gaussian", [40, 60], -69.191464473),
        ("gaussian-negative", [2, 3], -6.9732134985),
        ("morgenstern", [2, 3], -4.6558375535),
        ("morgenstern-least", [40, 50], -129.9999546011),
        ("extreme-value", [2, 3], -3.1631795717),
        ("extreme-value", [40, 50], -50.0000227002),
        ("clayton", [2, 3], -3.6490891966),
        ("clayton-strong", [800, 800], -800.34657359),
        ("moving-maxima", [1, 2, 1.5], -3.3096840998),
    ],
)
def test_log_survivor(name, x, expected):
    assert log_survivor(LAWS[name], [x]).item() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("gaussian", [0.1, 0.9], 0.9),
        ("gaussian", [0.3, 0.7], 0.7223232407),
        ("gaussian", [0.4, 0.6], 0.6801360686),
        ("gaussian-negative", [0.3, 0.7], 1.6269119709),
        ("inverted", [0.3, 0.7], 0.7363785569),
        ("moving-maxima", [1, 2, 1], 3),
        ("moving-maxima", [1, 0.5, 0.7], 1.7),
    ],
)
def test_kappa(name, x, expected):
    assert kappa(LAWS[name], [x]).item() == pytest.approx(expected, rel=1e-9)


def test_gaussian_gradient_and_slowly_varying_factor():
    def parts(law, x):
        return jax.grad(law.kappa)(x), law.log_slowly_varying(100 * x), law.adf(x[0])

    gradient, log_factor, adf = run(parts, LAWS["gaussian"], np.array([0.4, 0.6]))
    np.testing.assert_allclose(gradient, [0.5168367524, 0.7890022794], rtol=1e-9)
    np.testing.assert_allclose([np.exp(log_factor), adf], [0.3132580537, 0.6801360686], rtol=1e-9)


@pytest.mark.parametrize("name", slow_except(LAWS, "morgenstern", "clayton"))
def test_margins_and_rate_of_decay(name):
    law = LAWS[name]
    axes = np.concatenate([level * np.eye(law.dim) for level in (0, 1e-3, 2, 900)])
    np.testing.assert_allclose(log_survivor(law, axes), -axes.sum(axis=1), 1e-10, 1e-14)
    np.testing.assert_allclose(kappa(law, axes), axes.sum(axis=1), 1e-10)
    far = 1e4 * np.random.default_rng(0).uniform(0.2, 1, (8, law.dim))
    np.testing.assert_allclose(-log_survivor(law, far), kappa(law, far), rtol=2e-3)


@pytest.mark.parametrize("name", slow_except(LAWS, "morgenstern", "clayton"))
def test_sampler_agrees_with_survivor(name):
    law, n = LAWS[name], 40_000
    draws = run(sample, law, n)
    corners = np.array(list(itertools.product([0, 0.5, 2.0], repeat=law.dim)))[1:]
    expected = np.exp(log_survivor(law, corners))
    observed = np.all(draws[:, None] > corners, axis=-1).mean(axis=0)
    assert np.max(np.abs(observed - expected) / np.sqrt(expected * (1 - expected) / n)) < 4


def sample(law, n):
    return law.sample(jax.random.key(0), n)


def total_and_gradients(law, x):
    return jax.value_and_grad(lambda *at: sum(map(jnp.sum, values(*at))), (0, 1))(law, x)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in LAWS if name != "gaussian-3"])
def test_float32_values_and_gradients_are_finite(name):
    law = LAWS[name]
    x = np.array(list(itertools.product([0, 0.3, 300], repeat=law.dim)), np.float32)
    total, gradients = jax.jit(total_and_gradients)(law, x)
    assert total.dtype == np.float32
    assert all(np.isfinite(part).all() for part in jax.tree.leaves((total, gradients)))


@pytest.mark.slow
@pytest.mark.parametrize("psi", [[1.0, 1.0, 1.0], [0.7, 0.4, 0.0], [0.0, 0.0, 0.0]])
def test_extreme_value_survivor_does_not_cancel(psi):
    law = residual.ExtremeValue(mvgp.AsymmetricLogistic(2.0, psi))
    points = [[0.2, 1.0, 0.5], [30.0, 40.0, 35.0], [2.0, 90.0, 45.0]]

    def exact(x):
        rates, total = [-mpmath.log1p(-mpmath.exp(-level)) for level in x], 0
        for chosen in itertools.product([0, 1], repeat=3):
            s = [rate * keep for rate, keep in zip(rates, chosen, strict=True)]
            shared = [rate * weight for rate, weight in zip(s, psi, strict=True)]
            total += (-1) ** sum(chosen) * mpmath.exp(sum(shared) - sum(s) - mpmath.norm(shared))
        return float(mpmath.log(total))

    with mpmath.workdps(120):
        np.testing.assert_allclose(log_survivor(law, points), list(map(exact, points)), rtol=1e-8)
    assert kappa(law, [[1, 2, 4]]).item() == {3: 4, 2: 6, 0: 7}[np.count_nonzero(psi)]


def test_moving_maxima_survivor_does_not_cancel():
    def exact(x):
        a, b, c = (mpmath.sqrt(-mpmath.expm1(-level)) for level in x)
        e, f = min(a, b), min(b, c)
        value = 1 - a**2 - b**2 - c**2 + a * e * b + b * f * c + (a * c) ** 2 - a * e * f * c
        return float(mpmath.log(value))

    points = [*itertools.permutations([0.3, 1, 2]), *itertools.permutations([30, 45, 50])]
    with mpmath.workdps(80):
        expected = list(map(exact, points))
    np.testing.assert_allclose(log_survivor(LAWS["moving-maxima"], points), expected, rtol=1e-12)


def test_gaussian_orthant_in_three_columns():
    exact = 1 / 8 + np.arcsin([0.3, 0.4, 0.5]).sum() / (4 * np.pi)
    found = log_survivor(LAWS["gaussian-3"], [[np.log(2)] * 3])
    assert np.exp(found).item() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: residual.Gaussian(1.0), "correlation must"),
        (lambda: residual.Gaussian(2 * TRIO), "correlation must"),
        (lambda: residual.Morgenstern(1.5), "alpha must"),
        (lambda: residual.Crowder(1.0, 0.5), "theta must"),
        (lambda: residual.InvertedClayton(0.0, 2), "theta must"),
        (lambda: residual.ProductMixture(1.0, 2.0), "p must"),
        (lambda: residual.ExtremeValue("logistic"), "dependence"),
        (lambda: INVERTED.log_survivor([1.0, 2.0, 3.0]), "last axis"),
        (lambda: INVERTED.adf(1.5), "omega must"),
        (lambda: INVERTED.eta(95), "quantile must"),
        (lambda: INVERTED.eta(1 - 1e-10), "float32"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_differentiates_by_a_traced_correlation():
    def slopes(rho):
        law = residual.Gaussian
        return jax.grad(lambda r: law(r).eta())(rho), jax.grad(lambda r: law(r).joint_chi(0.5))(rho)

    np.testing.assert_allclose(run(slopes, np.float64(0.6)), [0.5, 1 / (0.8 * np.pi)])
