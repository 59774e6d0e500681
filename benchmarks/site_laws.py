"""Laws of many sites with known joint probabilities, none of which is a candidate of `assess`.

Each gives the `Law` of any few of its columns, and the distances between all of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats
from scipy.sparse import coo_array, csgraph

from benchmarks.hard_laws import Law, from_cdf


class Field(NamedTuple):
    distance: NDArray
    law: Callable[[NDArray], Law]


def on_a_river(dim: int, seed: int) -> NDArray:
    """Distances along a random branching river."""
    rng, sites = np.random.default_rng(seed), np.arange(1, dim)
    downstream = np.maximum(sites - rng.geometric(0.35, dim - 1), 0)
    reaches = coo_array((rng.uniform(0.5, 1.5, dim - 1), (sites, downstream)), (dim, dim))
    return csgraph.shortest_path(reaches.tocsr(), directed=False)


def on_a_plane(dim: int, seed: int) -> NDArray:
    """Distances between random places, one to a unit of area."""
    places = np.random.default_rng(seed).uniform(0, dim**0.5, (dim, 2))
    return np.linalg.norm(places[:, None] - places, axis=-1)


def of_causes(weights: NDArray, lam: float, inverted: bool = False) -> Law:
    """Max-stable: each column takes a share of each cause, by row, with logistic noise."""
    weights = weights / weights.sum(axis=0)

    def draw(rng: np.random.Generator, n: int) -> NDArray:
        angle, a = rng.uniform(0, np.pi, (n, len(weights))), 1 / lam
        stable = (np.sin((1 - a) * angle) / rng.exponential(size=angle.shape)) ** (lam - 1)
        stable *= np.sin(a * angle) / np.sin(angle) ** lam
        x = (rng.exponential(size=(n, weights.shape[1])) / (stable @ weights**lam)) ** a
        return np.exp(-x) if inverted else -np.expm1(-x)

    def stdf(x: NDArray) -> NDArray:
        return np.linalg.norm(weights * x[..., None, :], lam, axis=-1).sum(axis=-1)

    def survivor(p: NDArray) -> float:
        if inverted:
            return float(np.exp(-stdf(-np.log(p))))
        return from_cdf(lambda own: -np.expm1(-stdf(-np.log1p(-own))), p)

    return Law(weights.shape[1], draw, survivor)


def storms(distance: NDArray, reach: float, lam: float, inverted: bool = False) -> Field:
    """A cause at each site, which fades with distance."""
    weights = np.exp(-distance / reach)
    return Field(distance, lambda columns: of_causes(weights[:, columns], lam, inverted))


def elliptical(distance: NDArray, reach: float, nu: float | None = None) -> Field:
    """Normal or Student, with correlations that fade exponentially."""
    margin = stats.norm() if nu is None else stats.t(nu)
    odds = np.linspace(-20, 8, 1 if nu is None else 29)
    scales = np.ones(1) if nu is None else np.sqrt(stats.chi2.ppf(special.expit(odds), nu) / nu)

    def law(columns: NDArray) -> Law:
        root = np.linalg.cholesky(np.exp(-distance[np.ix_(columns, columns)] / reach))

        def draw(rng: np.random.Generator, n: int) -> NDArray:
            z = rng.normal(size=(n, len(root))) @ root.T
            return margin.sf(z if nu is None else z * np.sqrt(nu / rng.chisquare(nu, (n, 1))))

        def survivor(p: NDArray) -> float:
            """Genz's rule: each column in turn is drawn beyond its level."""
            uniform = stats.qmc.Sobol(len(p), seed=0).random(1024).T
            z, chance = np.zeros((len(p), len(scales), 1024)), 1.0
            for j, level in enumerate(margin.isf(p)):
                mean = np.tensordot(root[j], z, 1)
                beyond = special.ndtr((mean - level * scales[:, None]) / root[j, j])
                z[j], chance = -special.ndtri(beyond * uniform[j] + 1e-300), chance * beyond
            return np.mean(chance, axis=1) @ special.softmax(stats.logistic.logpdf(odds))

        return Law(len(root), draw, survivor)

    return Field(distance, law)


def fields(dim: int, seed: int) -> dict[str, Field]:
    river, plane = on_a_river(dim, seed), on_a_plane(dim, seed)
    return {
        "storms on a river": storms(river, 1.5, 3.0),
        "storms on a plane": storms(plane, 1.0, 2.5),
        "inverted storms on a river": storms(river, 2.0, 3.0, inverted=True),
        "normal on a river": elliptical(river, 5.0),
        "normal on a plane": elliptical(plane, 4.0),
        "Student on a plane": elliptical(plane, 4.0, 5.0),
    }


def questions(field: Field, rng: np.random.Generator) -> dict[str, NDArray]:
    """Columns to ask about, around a random site."""
    nearest = np.argsort(field.distance[rng.integers(len(field.distance))])
    ranks = {"neighbours": [0, 1], "five close": range(5), "three apart": [0, 6, 15]}
    return {name: np.sort(nearest[list(own)]) for name, own in ranks.items()}
