"""The families from their textbook definitions, in mpmath, and Larsson's two odd generators."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np

from mvgp_jax import copulas

DEFINITIONS = {
    "Clayton": (lambda x, t: (1 + t * x) ** (-1 / t), lambda u, t: (u**-t - 1) / t),
    "Gumbel": (lambda x, t: mp.exp(-(x ** (1 / t))), lambda u, t: (-mp.log(u)) ** t),
    "Frank": (
        lambda x, t: -mp.log1p(mp.expm1(-t) * mp.exp(-x)) / t,
        lambda u, t: -mp.log(mp.expm1(-t * u) / mp.expm1(-t)),
    ),
    "Joe": (
        lambda x, t: 1 - (-mp.expm1(-x)) ** (1 / t),
        lambda u, t: -mp.log1p(-((1 - u) ** t)),
    ),
    "AliMikhailHaq": (
        lambda x, t: (1 - t) / (mp.exp(x) - t),
        lambda u, t: mp.log((1 - t * (1 - u)) / u),
    ),
}


def derivative(name, theta, x, order):
    """``|ψ^(order)(x)|`` by numerical differentiation."""
    psi, x = DEFINITIONS[name][0], mp.mpf(x)
    return (-1) ** order * mp.diff(lambda h: psi(x * (1 + h), mp.mpf(theta)), 0, order) / x**order


def phi(name, theta, u):
    return DEFINITIONS[name][1](mp.mpf(u), mp.mpf(theta))


def log_partial(name, theta, u, observed):
    x = [phi(name, theta, level) for level in u]
    slopes = [derivative(name, theta, xj, 1) for xj, seen in zip(x, observed, strict=True) if seen]
    return mp.log(derivative(name, theta, sum(x), len(slopes)) / mp.fprod(slopes))


def key(seed=0):
    """A key whose generator compiles much faster than the default one."""
    return jax.random.key(seed, impl="unsafe_rbg")


def draws_and_cdf(copula, points):
    return copula.sample(key(), 20_000), copula.cdf(points)


def assert_draws_follow(draws, points, probabilities):
    """The share of draws below each point is within 4.5 binomial standard errors of its cdf."""
    assert ((draws > 0) & (draws < 1)).all()
    shares = (draws[:, None] <= points).all(axis=-1).mean(axis=0)
    errors = np.sqrt(np.clip(probabilities * (1 - probabilities), 1e-12, None) / len(draws))
    assert np.abs((shares - probabilities) / errors).max() < 4.5


def probe_points(dim):
    """Points across the cube, some of which leave all but one or two columns free."""
    rng = np.random.default_rng(dim)
    points = rng.uniform(0.02, 1, (40, dim)) ** (2 / dim)
    points[:10, 1:] = points[10:20, :-2] = 1.0
    return np.vstack([points, np.full((1, dim), 0.05), np.full((1, dim), 0.97)])


class Logarithmic(copulas.Archimedean):
    """Slowly varying (Larsson 2008, Section 4.1)."""

    theta: float
    dim = 3
    constraints = {"theta": (0.01, np.inf)}  # noqa: RUF012

    def generator(self, x):
        return self.theta / jnp.log(jnp.exp(self.theta) + x)

    def log_tail(self, log_x):
        return jnp.log(self.theta / (log_x + jnp.log(1 + jnp.exp(self.theta - log_x))))


class Oscillating(copulas.Archimedean):
    """In no domain of attraction (Larsson 2008, Example 4.2)."""

    theta: float
    dim = 2

    def generator(self, x):
        return (1 + self.theta * jnp.sin(jnp.log(1 + x))) / (1 + x)
