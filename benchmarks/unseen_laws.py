"""Laws that guided nothing in `assess`. One that comes to guide it belongs in `hard_laws`."""

import numpy as np

import mvgp_jax as mvgp
from benchmarks.hard_laws import Law, frank, inverted, max_stable, mixture, one_factor
from benchmarks.site_laws import elliptical, storms


def _round_a_ring(dim: int) -> np.ndarray:
    steps = np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
    return np.minimum(steps, dim - steps)


_SETS = [(0, 1, 2), (2, 3, 4), (0, 4)]
_SHARES = [[0.6, 0.9, 0.5], [0.4, 0.8, 0.5], [0.3, 0.4]]
UNSEEN: dict[str, Law] = {
    "bilogistic": max_stable(mvgp.Bilogistic([0.35, 0.8])),
    "30% Frank, 70% negative logistic": mixture(
        0.3, frank(8.0, 2), max_stable(mvgp.NegativeLogistic(0.6, 2))
    ),
    "inverted negative logistic in three": inverted(mvgp.NegativeLogistic(1.0, 3)),
    "extremal t in three": max_stable(
        mvgp.ExtremalT([[1, 0.6, 0.1], [0.6, 1, 0.4], [0.1, 0.4, 1]], 2.0)
    ),
    "15% Student, 85% inverted, in four": mixture(
        0.15, one_factor([0.9, 0.8, 0.7, 0.5], 2), inverted(mvgp.NegativeLogistic(0.7, 4))
    ),
    "negative logistic in overlapping sets": max_stable(
        mvgp.AsymmetricNegativeLogistic([1.5, 1.0, 2.0], _SHARES, _SETS)
    ),
    "normal round a ring of five": elliptical(_round_a_ring(5), 2.5).law(np.arange(5)),
    "storms round a ring of six": storms(_round_a_ring(6), 0.8, 3.0).law(np.arange(6)),
}
