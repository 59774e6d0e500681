"""Laws with known joint probabilities that are hard for `assess`.

A law draws tail probabilities, and gives the chance that all of them are below ``p``.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

import mvgp_jax as mvgp
from mvgp_jax.numerics.program import Program


class Law(NamedTuple):
    dim: int
    draw: Callable[[np.random.Generator, int], NDArray]
    survivor: Callable[[NDArray], float]

    def levels(self, ray: NDArray, probability: float) -> NDArray:
        """Tail probabilities in the proportions of ``ray`` that have this joint probability."""

        def gap(log_p: float) -> float:
            return np.log(max(self.survivor(np.exp(log_p) * ray), 1e-300) / probability)

        return ray * np.exp(optimize.brentq(gap, np.log(probability / 2), np.log(0.9 / ray.max())))


def from_cdf(cdf_complement: Callable[[NDArray], NDArray], p: NDArray) -> float:
    """Inclusion and exclusion over the chances that any of a set of columns exceeds."""
    members = np.array(list(itertools.product((0, 1), repeat=len(p))))[1:]
    return float(-((-1.0) ** members.sum(axis=1)) @ cdf_complement(members * p))


_stdf = Program(lambda family, x: family.stdf(x))
_sample = Program(
    lambda family, seed, n: mvgp.distributions.MaxStable(family).sample(jax.random.key(seed), n)
)


def _exponentials(family: mvgp.Dependence, rng: np.random.Generator, n: int) -> NDArray:
    return -_sample(family, rng.integers(2**31), n)


def max_stable(family: mvgp.Dependence, lags: int = 1) -> Law:
    """With ``lags``, a moving maximum: each extreme lasts that many rows, and fades."""

    def draw(rng: np.random.Generator, n: int) -> NDArray:
        x, weights = _exponentials(family, rng, n + lags - 1), special.softmax(-np.arange(lags) / 4)
        return -np.expm1(-np.min([x[k : k + n] / w for k, w in enumerate(weights[::-1])], axis=0))

    def any_of(p: NDArray) -> NDArray:
        return -np.expm1(-_stdf(family, -np.log1p(-p)))

    return Law(family.dim, draw, lambda p: from_cdf(any_of, p))


def inverted(family: mvgp.Dependence) -> Law:
    return Law(
        family.dim,
        lambda rng, n: np.exp(-_exponentials(family, rng, n)),
        lambda p: float(np.exp(-_stdf(family, -np.log(p)))),
    )


def one_factor(loadings: list[float], nu: float | None = None, memory: float = 0.0) -> Law:
    """Normal or Student, with correlations ``a_i a_j``. ``memory`` correlates successive rows."""
    a, margin = np.array(loadings), stats.norm() if nu is None else stats.t(nu)

    def draw(rng: np.random.Generator, n: int) -> NDArray:
        parts = rng.normal(size=(n, len(a) + 1))
        for row in range(1, n if memory else 0):
            parts[row] = memory * parts[row - 1] + np.sqrt(1 - memory**2) * parts[row]
        z = a * parts[:, :1] + np.sqrt(1 - a**2) * parts[:, 1:]
        return margin.sf(z if nu is None else z * np.sqrt(nu / rng.chisquare(nu, (n, 1))))

    def survivor(p: NDArray) -> float:
        factor, odds = np.linspace(-9, 9, 241), np.linspace(-22, 22, 1 if nu is None else 111)
        scale = np.ones(1) if nu is None else np.sqrt(stats.chi2.ppf(special.expit(odds), nu) / nu)
        z = (a * factor[:, None, None] - scale[:, None] * margin.isf(p)) / np.sqrt(1 - a**2)
        weights = special.softmax(-(factor**2) / 2), special.softmax(stats.logistic.logpdf(odds))
        return weights[0] @ special.ndtr(z).prod(axis=-1) @ weights[1]

    return Law(len(a), draw, survivor)


def frank(theta: float, dim: int) -> Law:
    def generator(t: NDArray) -> NDArray:
        return -np.log1p(np.expm1(-theta) * np.exp(-t)) / theta

    def draw(rng: np.random.Generator, n: int) -> NDArray:
        frailty = rng.logseries(-np.expm1(-theta), (n, 1))
        return 1 - generator(rng.exponential(size=(n, dim)) / frailty)

    def any_of(p: NDArray) -> NDArray:
        return 1 - generator(-np.log(np.expm1(-theta * (1 - p)) / np.expm1(-theta)).sum(axis=-1))

    return Law(dim, draw, lambda p: from_cdf(any_of, p))


def mixture(share: float, one: Law, other: Law) -> Law:
    return Law(
        one.dim,
        lambda rng, n: np.where(rng.random((n, 1)) < share, one.draw(rng, n), other.draw(rng, n)),
        lambda p: share * one.survivor(p) + (1 - share) * other.survivor(p),
    )


def _in_pairs(dim: int, lam: float, lean: float) -> mvgp.Dependence:
    """A cause for each pair, which weighs more on one of its two columns than on the other."""
    sets = list(itertools.combinations(range(dim), 2))
    weights = np.array([[lean, 1.0] if (i + j) % 2 else [1.0, lean] for i, j in sets])
    totals = np.bincount(np.ravel(sets), weights.ravel())
    psi = 0.95 * weights / totals[np.array(sets)]
    return mvgp.AsymmetricLogistic([lam] * len(sets), psi.tolist(), sets)


def _along_a_line(places: list[float]) -> mvgp.Dependence:
    return mvgp.HuslerReiss(np.abs(np.subtract.outer(places, places)))


#: The candidates were chosen in sight of these, and Frank's copula became one of them.
LAWS: dict[str, Law] = {
    "20% logistic, 80% normal": mixture(
        0.2, max_stable(mvgp.Logistic(2.0, 2)), one_factor([0.7] * 2)
    ),
    "the same in four": mixture(0.2, max_stable(mvgp.Logistic(2.0, 4)), one_factor([0.7] * 4)),
    "normal, weak or strong": mixture(0.5, one_factor([0.3] * 3), one_factor([0.95] * 3)),
    "Frank": frank(5.0, 2),
    "Frank in four": frank(5.0, 4),
    "negative normal": one_factor([0.6, -0.5]),
    "asymmetric logistic": max_stable(mvgp.AsymmetricLogistic(3.0, [0.8, 0.3])),
    "inverted asymmetric": inverted(mvgp.AsymmetricLogistic(3.0, [0.9, 0.5])),
    "unequal normal": one_factor([0.95, 0.85, 0.6, 0.4]),
    "unequal Student": one_factor([0.95, 0.85, 0.6, 0.4], 5),
    "nested logistic": max_stable(mvgp.NestedLogistic([4.0, 2.0, 1.2], ((0, 1), (2, 3)))),
    "inverted nested": inverted(mvgp.NestedLogistic([4.0, 2.0, 1.3], ((0, 1), (2, 3)))),
    "Hüsler–Reiss on a line": max_stable(_along_a_line([0.0, 0.5, 2.5, 6.0])),
    "pairs but no triple": max_stable(_in_pairs(3, 2.5, 0.5)),
    "the same among four": max_stable(_in_pairs(4, 3.0, 0.6)),
    "a chain of two pairs": max_stable(
        mvgp.AsymmetricLogistic([3.0, 2.0], [[1.0, 0.5], [0.5, 1.0]], [(0, 1), (1, 2)])
    ),
    "one pair tail dependent": mixture(
        0.5,
        max_stable(mvgp.NestedLogistic([3.0, 1.0], ((0, 1), 2))),
        one_factor([0.8] * 3),
    ),
}

#: These guided the mixture of Student and normal rows, the discount between candidates, the
#: overlapping causes and the allowance for a discrepancy.
LATER: dict[str, Law] = {
    "Dirichlet": max_stable(mvgp.Dirichlet([0.2, 3.0])),
    "inverted Dirichlet": inverted(mvgp.Dirichlet([0.5, 3.0])),
    "negative logistic in three": max_stable(mvgp.NegativeLogistic(0.5, 3)),
    "inverted Hüsler–Reiss on a line": inverted(_along_a_line([0.0, 0.4, 1.5])),
    "10% Student, 90% Frank": mixture(0.1, one_factor([0.9] * 2, 3), frank(4.0, 2)),
    "Student or inverted logistic": mixture(
        0.4, one_factor([0.4, 0.6, 0.8], 3), inverted(mvgp.Logistic(1.6, 3))
    ),
    "two overlapping triples": max_stable(
        mvgp.AsymmetricLogistic(
            [2.0, 2.5], [[0.9, 0.5, 0.4], [0.5, 0.6, 0.8]], [(0, 1, 2), (1, 2, 3)]
        )
    ),
    "normal or Student in ten": mixture(
        0.7, one_factor(np.linspace(0.5, 0.95, 10).tolist()), one_factor([0.7] * 10, 4)
    ),
}
