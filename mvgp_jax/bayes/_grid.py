"""Draws from a density of up to three coordinates, by inverting it on a grid.

Unlike a Markov chain's, such draws are a smooth function of normal scores, so that those of
different densities can be given any correlation.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

# Cells along each axis, by the number of axes: while looking for the mass, and then for drawing.
_PILOT_CELLS = {1: 64, 2: 32, 3: 14}
_CELLS = {1: 1024, 2: 96, 3: 36}
_MOST_PILOTS = 40


def _edges(cells: int) -> NDArray:
    """In standard deviations: close at the centre, and out to twelve."""
    return 2 * np.sinh(np.linspace(-2.5, 2.5, cells + 1))


def _masses(
    log_density: Callable[[NDArray], NDArray], centre: NDArray, root: NDArray, edges: NDArray
) -> tuple[NDArray, NDArray]:
    """The cells' midpoints, in standard deviations, and their probabilities."""
    cells = np.indices((len(edges) - 1,) * len(centre)).reshape(len(centre), -1).T
    points = (edges[cells] + edges[cells + 1]) / 2
    logs = log_density(centre + points @ root.T)
    if not np.isfinite(logs.max()):
        raise ArithmeticError("it is zero everywhere near the maximum likelihood fit")
    mass = np.exp(logs - logs.max()) * np.diff(edges)[cells].prod(axis=1)
    return points, mass / mass.sum()


def _locate(
    log_density: Callable[[NDArray], NDArray], centre: NDArray, root: NDArray
) -> tuple[NDArray, NDArray]:
    """The mean, and the Cholesky factor of the covariance, from guesses at them."""
    edges = _edges(_PILOT_CELLS[len(centre)])
    for _ in range(_MOST_PILOTS):
        points, mass = _masses(log_density, centre, root, edges)
        mean = mass @ points
        if np.abs(mean).max() > edges[-2]:  # the mass lies beyond the grid
            centre, root = centre + root @ mean, 2 * root
            continue
        # A peak may be anywhere in its cell, and cells are wider far out.
        blur = np.diag((4 + mean**2) * (5 / len(edges)) ** 2 / 12)
        spread = np.linalg.cholesky(((points - mean).T * mass) @ (points - mean) + blur)
        centre, root = centre + root @ mean, root @ spread
        if np.abs(mean).max() < 0.5 and np.abs(spread - np.eye(len(mean))).max() < 0.3:
            return centre, root
    raise ArithmeticError("it is too far from the maximum likelihood fit")


def _slices(table: NDArray, places: list[NDArray], count: int) -> NDArray:
    """The last axis of ``table``, interpolated at fractional ``places`` along the others."""
    floors = [np.minimum(place.astype(int), len(table) - 2) for place in places]
    slices = np.full((count, len(table)), 1e-300)
    for corner in itertools.product((0, 1), repeat=len(places)):
        index = tuple(floor + step for floor, step in zip(floors, corner, strict=True))
        weight = np.prod(1 - np.abs(np.subtract(places, index)), axis=0)
        slices += np.reshape(weight, (-1, 1)) * table[index]
    return slices


def draw_by_inversion(
    log_density: Callable[[NDArray], NDArray], centre: NDArray, root: NDArray, scores: NDArray
) -> NDArray:
    """One draw for each row of standard normal ``scores``, each coordinate given those before.

    ``centre`` and the lower triangular ``root`` guess at the mean and the covariance's factor.
    Raises ``ArithmeticError`` if the mass cannot be found.
    """
    centre, root = _locate(log_density, centre, root)
    size, edges = len(centre), _edges(_CELLS[len(centre)])
    middles, rows = (edges[:-1] + edges[1:]) / 2, np.arange(len(scores))
    mass = _masses(log_density, centre, root, edges)[1].reshape((len(middles),) * size)
    points, places = np.empty(scores.shape), list[NDArray]()
    for axis in range(size):
        shares = _slices(mass.sum(axis=tuple(range(axis + 1, size))), places, len(scores))
        running = np.cumsum(shares, axis=1)
        wanted = ndtr(scores[:, axis]) * running[:, -1]
        cell = np.sum(running[:, :-1] < wanted[:, None], axis=1)
        short = np.clip((running[rows, cell] - wanted) / shares[rows, cell], 0.0, 1.0)
        points[:, axis] = edges[cell + 1] - short * np.diff(edges)[cell]
        places.append(np.interp(points[:, axis], middles, np.arange(len(middles))))
    return centre + points @ root.T
