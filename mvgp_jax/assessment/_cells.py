"""Counts of a pair of columns in cells of tail probability, and the chances of those cells.

A link's chances do not depend on the data, so they are worked out once in a process.
"""

import itertools
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..models.factor import Diffusion, Link, score, slopes
from ..numerics.quadrature import gauss_legendre, interpolate

#: The tail probabilities at which pairs are counted.
EDGES = np.array([1000, 750, 500, 380, 280, 200, 140, 100, 70, 50, 33, 20, 12, 7, 3, 1, 0]) / 1000
#: A pair's strength is artanh of the correlation that the factor leaves.
STRENGTHS = np.arange(-36, 73) / 25
_KNOTS = np.linspace(STRENGTHS[0], STRENGTHS[-1], 37)


def pair_counts(p: NDArray) -> NDArray:
    """Pairs × bins × bins, over the rows in which both columns are observed."""
    size = len(EDGES)  # the last bin takes the missing values
    bins = np.where(np.isnan(p), size - 1, np.searchsorted(-EDGES, -p) - 1).T.copy()
    counts = [
        np.bincount(one * size + other, minlength=size**2).astype(np.int32)
        for one, other in itertools.combinations(bins, 2)
    ]
    return np.reshape(counts, (-1, size, size))[:, :-1, :-1]


def kept_edges(first: int) -> NDArray:
    """The edges that remain when all that is commoner than the edge ``first`` is one bin."""
    return np.r_[0, max(first, 1) : len(EDGES)]


def censored(counts: NDArray, first: int) -> NDArray:
    starts = kept_edges(first)[:-1]
    return np.add.reduceat(np.add.reduceat(counts, starts, axis=1), starts, axis=2)


def log_cells(survival: NDArray, first: int) -> NDArray:
    """The log chances that go with `censored` counts, from the chances of passing two edges."""
    edges = kept_edges(first)
    cells = np.diff(np.diff(survival[:, edges][:, :, edges], axis=1), axis=2)
    widths = -np.diff(EDGES[edges])
    # One stray row, such as a misdated one, must not rule out a candidate.
    cells = 0.999 * np.maximum(cells, 0.0) + 0.001 * np.outer(widths, widths)
    return np.log(cells / cells.sum(axis=(1, 2), keepdims=True))


@cache
def link_cells(link: Link, reaches_both: bool, first: int) -> NDArray:
    """Strengths × bins × bins, if the factor acts on both columns or only on the first."""
    return log_cells(_survival(link, reaches_both), first)


@cache
def tree_cells(diffusion: Diffusion, first: int) -> NDArray:
    """Strengths × bins × bins. A negative strength is independence."""
    with np.errstate(divide="ignore"):
        hits = diffusion.chances(np.log(EDGES))
    carried = diffusion.carry(np.tile(hits, (len(STRENGTHS), 1, 1)), np.tanh(STRENGTHS))
    return log_cells(carried @ (hits * diffusion.weight).T, first)


@cache
def _survival(link: Link, reaches_both: bool) -> NDArray:
    inner, kept = EDGES[1:-1], link.weight > 1e-8
    one, weight = link.chances(np.log(inner))[:, kept], link.weight[kept]
    other = one if reaches_both else np.broadcast_to(inner[:, None], one.shape)
    i, j = np.nonzero(np.tri(len(inner), k=0 if reaches_both else len(inner)))
    a, b = score(one)[i], score(other)[j]
    nodes, widths = gauss_legendre(_KNOTS, 2)
    gains = np.array([weight @ slopes(x, y, nodes) * widths for x, y in zip(a, b, strict=True)]).T
    gains = np.vstack([np.zeros(len(i)), np.cumsum(gains, axis=0)[1::2]])
    gains += (one[i] * other[j]) @ weight - gains[np.abs(_KNOTS).argmin()]
    table = np.zeros((len(STRENGTHS), len(EDGES), len(EDGES)))
    both = interpolate(gains.T, np.linspace(0, 1, len(STRENGTHS))).T
    table[:, j + 1, i + 1] = both
    table[:, i + 1, j + 1] = both
    # With the law's own margins, the cells are differences of one distribution.
    table[:, :-1, 0], table[:, 0, :-1] = np.append(1, one @ weight), np.append(1, other @ weight)
    return table
