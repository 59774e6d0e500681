"""Every family, once. A row added here is held to every law in dependence/test_laws.py."""

import functools
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

import mvgp_jax as mvgp


class Mixed(mvgp.Dependence):
    theta: float
    dim = 2
    constraints: ClassVar = {"theta": (0.0, 1.0)}

    def stdf(self, x):
        return x.sum(-1) - self.theta * x.prod(-1) / x.sum(-1)


class AsymmetricMixed(mvgp.Dependence):
    """Tawn's (1988) model, written as a user would write it: ``amix`` in R's evd."""

    alpha: float
    beta: float
    dim = 2
    constraints: ClassVar = {"alpha": (0.0, 1.5), "beta": (-0.5, 0.5)}

    def stdf(self, x):
        t = x[..., 0] / x.sum(-1)
        return x.sum(-1) * (1 - t * (1 - t) * (self.alpha + self.beta * (1 + t)))

    def is_valid(self):
        a, b = self.alpha, self.beta
        return (a + 3 * b >= 0) & (a + b <= 1) & (a + 2 * b <= 1)


def clustered_variogram(spreads, copies=1):
    """Independent log-normal entries with these standard deviations, each in near copies."""
    between = (spreads**2 + spreads[:, None] ** 2) * (1 - np.eye(len(spreads)))
    gamma = np.kron(between, np.ones((copies, copies)))
    return gamma + 1e-8 * (1 - np.eye(len(gamma)))


def clustered_at_least(spreads, p, count, copies=1):
    """Its mean ``count``-th largest ``p_j Z_j``, by one integral; ``p`` is given by cluster."""
    levels = np.linspace(-150, 150, 30_001)
    counts = np.eye(len(p) + 1)[:, :1] * np.ones_like(levels)
    for spread, weight in zip(spreads, p, strict=True):
        chance = special.ndtr((np.log(weight) - spread**2 / 2 - levels) / spread)
        counts = counts * (1 - chance) + np.roll(counts, 1, axis=0) * chance
    return np.trapezoid(np.exp(levels) * counts[-(-count // copies) :].sum(axis=0), levels)


class Case(NamedTuple):
    family: mvgp.Dependence
    limits: tuple = ()  # members of the same structure, at the edges of the parameter space
    tolerance: float = 1e-9  # for an ℓ that is at most 1
    nests_cheaply: bool = True  # whether derivatives of every order compile in about a second
    has_density: bool = True


GAMMA = np.array([[0, 1, 1.5], [1, 0, 0.8], [1.5, 0.8, 0]])
SITES = np.array([[0, 0], [1, 0.2], [0.3, 1.1], [1.4, 1.5]])
CORRELATION = np.array([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]])
SETS = [(0, 1), (0, 1, 2)]
TREE = ((0, 2, 3), 1)


def _case(build, usual, *limits, **options):
    return Case(build(*usual), tuple(build(*limit) for limit in limits), **options)


CASES = {
    "logistic": _case(mvgp.Logistic, (2.3, 3), (1.0, 3), (200.0, 3)),
    "asymmetric": _case(
        mvgp.AsymmetricLogistic,
        (2.5, [0.9, 0.4, 0.7]),
        (1.0, [0.9, 0.4, 0.7]),
        (200.0, [1.0, 1.0, 0.5]),
        (2.5, [0.0, 1.0, 0.6]),
    ),
    "asymmetric-sets": _case(
        lambda lam, psi: mvgp.AsymmetricLogistic(lam, psi, SETS),
        ([3.0, 1.8], [[0.3, 0.5], [0.6, 0.4, 0.8]]),
        ([1.0, 2.0], [[0.3, 0.5], [0.6, 0.4, 0.8]]),
        ([3.0, 200.0], [[0.3, 0.5], [0.6, 0.4, 0.8]]),
        ([3.0, 2.5], [[0.0, 0.5], [1.0, 0.5, 1.0]]),
    ),
    "nested-chain": _case(
        mvgp.NestedLogistic, ([3.0, 1.5],), ([2.0, 2.0],), ([1.0, 1.0],), ([200.0, 1.0],)
    ),
    "nested-tree": _case(
        mvgp.NestedLogistic, ([2.6, 1.6], TREE), ([2.0, 2.0], TREE), ([200.0, 200.0], TREE)
    ),
    "independence": _case(mvgp.Independence, (3,)),
    "complete": _case(mvgp.CompleteDependence, (3,), has_density=False),
    "negative-logistic-2": _case(mvgp.NegativeLogistic, (0.8, 2), (0.02, 2), (200.0, 2)),
    "negative-logistic": _case(
        mvgp.NegativeLogistic, (1.3, 3), (0.02, 3), (200.0, 3), nests_cheaply=False
    ),
    "dirichlet-2": _case(
        mvgp.Dirichlet, ([0.6, 2.5],), ([0.01, 0.02],), ([0.3, 200.0],), nests_cheaply=False
    ),
    "dirichlet": _case(
        mvgp.Dirichlet,
        ([0.7, 2.0, 3.0],),
        ([0.01, 0.02, 0.05],),
        ([0.3, 200.0, 150.0],),
        nests_cheaply=False,
    ),
    "husler-reiss-2": _case(
        mvgp.HuslerReiss, (GAMMA[:2, :2],), (1e-4 * GAMMA[:2, :2],), (400 * GAMMA[:2, :2],)
    ),
    "husler-reiss": _case(
        mvgp.HuslerReiss, (GAMMA,), (1e-4 * GAMMA,), (400 * GAMMA,), nests_cheaply=False
    ),
    "brown-resnick": _case(
        functools.partial(mvgp.BrownResnick, nodes=4096),
        (SITES, 1.2, 1.1),
        (SITES, 0.01, 1.0),
        (SITES, 100.0, 1.5),
        tolerance=2e-3,
        nests_cheaply=False,
    ),
    "extremal-t": _case(
        mvgp.ExtremalT,
        (CORRELATION, 3.5),
        (1.3 * np.eye(3) - 0.3, 1.0),
        (0.99 + 0.01 * CORRELATION, 100.0),
        nests_cheaply=False,
    ),
    "bilogistic-2": _case(
        mvgp.Bilogistic, ([0.3, 0.7],), ([0.02, 0.99],), ([0.05, 0.04],), nests_cheaply=False
    ),
    "bilogistic": _case(
        mvgp.Bilogistic, ([0.3, 0.7, 0.45],), ([0.1, 0.99, 0.2],), nests_cheaply=False
    ),
    "negative-bilogistic": _case(
        mvgp.NegativeBilogistic,
        ([-0.5, -1.8],),
        ([-0.02, -20.0],),
        ([-0.05, -0.04],),
        nests_cheaply=False,
    ),
    "asymmetric-negative": _case(
        mvgp.AsymmetricNegativeLogistic,
        (1.4, [0.9, 0.5]),
        (0.05, [0.9, 0.5]),
        (200.0, [1.0, 1.0]),
        (2.5, [0.0, 1.0]),
        nests_cheaply=False,
    ),
    "user": _case(
        lambda alpha, beta: AsymmetricMixed(np.float64(alpha), np.float64(beta)),
        (0.5, 0.2),
        (0.0, 0.0),
        (1.5, -0.5),
    ),
}
