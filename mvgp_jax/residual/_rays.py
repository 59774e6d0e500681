"""The ray and Ledford–Tawn estimators of a joint survivor function on exponential margins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..risk import TooFewRows
from . import _shape
from ._hill import Hill, Tail, hill, project

#: The rays on which λ of a pair is repaired and smoothed.
GRID = np.arange(101) / 100
_CENTRE = 50
# With more columns, the repair takes this many steps from the centre to the ray.
_PATH_STEPS = 8
_FEWEST_EXCESSES = 5


def check_rows(names: Sequence[str], rows: int, quantile: float) -> None:
    if Tail.at(quantile, rows).k < _FEWEST_EXCESSES:
        raise TooFewRows(
            f"columns {list(names)} have too few exceedances: their {rows} complete rows leave "
            f"fewer than {_FEWEST_EXCESSES} above the {quantile:g} quantile; lower it"
        )


class Survivor(NamedTuple):
    """An estimate of ``log P(X > corner)``.

    One that rests on a count also says what a single counted row is worth.
    """

    log_value: float
    log_one_row: float = -math.inf


def counted(count: int, rows: int, log_factor: float = 0.0) -> Survivor:
    log_one_row = log_factor - math.log(rows)
    return Survivor(log_one_row + math.log(count) if count else -math.inf, log_one_row)


def pair_rays(omega: NDArray) -> NDArray:
    return np.column_stack([omega, 1 - omega])


@dataclass(frozen=True, eq=False)
class Rays:
    """Complete rows of two or more columns (columns × rows), and how to estimate λ from them."""

    columns: NDArray
    quantile: float
    repair: bool = True
    smooth: bool = False

    @property
    def rows(self) -> int:
        return self.columns.shape[1]

    @cached_property
    def tail(self) -> Tail:
        return Tail.at(self.quantile, self.rows)

    def hill(self, rays: NDArray) -> Hill:
        return hill(self.columns, rays, self.tail)

    def adf(self, rays: NDArray) -> NDArray:
        """λ on each of ``rays``. No value depends on which other rays are asked for."""
        if not self.repair:
            return self._unrepaired(rays)
        if len(self.columns) > 2:
            centre = np.full(len(self.columns), 1 / len(self.columns))
            paths = (np.linspace(centre, ray, _PATH_STEPS + 1) for ray in rays)
            return np.array([_shape.repair(path, self._unrepaired(path))[-1] for path in paths])
        # Straight lines between the rays of a fixed grid keep the repaired shape.
        omega = rays[:, 0]
        start = math.floor(100 * omega.min(initial=0.5))
        grid = pair_rays(GRID[start : math.ceil(100 * omega.max(initial=0.5)) + 1])
        rates, centre_at = self._on_grid(slice(start, start + len(grid))), _CENTRE - start
        left = _shape.repair(grid[centre_at::-1], rates[centre_at::-1])
        right = _shape.repair(grid[centre_at:], rates[centre_at:])
        return np.interp(omega, grid[:, 0], np.concatenate([left[:0:-1], right]))

    def along_ray(self, corner: NDArray) -> Survivor:
        """``(k/m) exp(−λ(ω) (s − u))`` for the corner ``s ω``, and a count inside the threshold."""
        distance = corner.sum()
        rays = corner[None] / distance
        estimate = self.hill(rays)
        beyond = distance - estimate.threshold[0]
        if beyond < 0:
            return self.proportion(corner)
        rate = self.adf(rays) if self.repair or self.smooth else estimate.rate
        return Survivor((self._log_share(estimate) - rate * beyond)[0])

    def along_diagonal(self, corner: NDArray) -> Survivor:
        """Ledford and Tawn: slide the corner down the diagonal by v, count, scale by e^(−v/η)."""
        dim = len(corner)
        centre = np.full((1, dim), 1 / dim)
        target = self.hill(centre).threshold[0] / dim
        shift = max(0.0, min(corner.min(), corner.max() - target))
        # Subtracting in this order lands on the target exactly, which may be a data point.
        moved = corner - corner.max() + target if shift == corner.max() - target else corner - shift
        return self.proportion(moved, -shift * dim * self.adf(centre)[0])

    def proportion(self, corner: NDArray, log_factor: float = 0.0) -> Survivor:
        inside = np.all(self.columns > corner[:, None] * (1 + 1e-13), axis=0)
        return counted(int(inside.sum()), self.rows, log_factor)

    def contour(self, p: float) -> NDArray:
        """The corner on each ray of `GRID` at which a pair's survivor function is ``p``."""
        rays = pair_rays(GRID)
        estimate = self.hill(rays)
        distance = estimate.threshold + (self._log_share(estimate) - math.log(p)) / self.adf(rays)
        if self.repair:
            distance = np.minimum(distance, -math.log(p) / rays.max(axis=1))
        return distance[:, None] * rays

    def projection(self, ray: NDArray) -> NDArray:
        return project(self.columns, ray)

    def _log_share(self, estimate: Hill) -> NDArray:
        # Ties at a threshold lower its count. The nominal one keeps a repaired contour monotone.
        with np.errstate(divide="ignore"):
            return np.log((self.tail.k if self.repair else estimate.k) / self.rows)

    def _on_grid(self, part: slice) -> NDArray:
        """`_unrepaired` on a part of `GRID`, which a contour asks for again and again."""
        wanted = np.arange(len(GRID))[part]
        if len(new := wanted[np.isnan(self._grid_rates[part])]):
            self._grid_rates[new] = self._unrepaired(pair_rays(GRID[new]))
        return self._grid_rates[part]

    @cached_property
    def _grid_rates(self) -> NDArray:
        return np.full(len(GRID), np.nan)

    def _unrepaired(self, rays: NDArray) -> NDArray:
        if self.smooth:
            return _shape.bernstein_basis(rays[:, 0]) @ self._coefficients
        return self.hill(rays).rate

    @cached_property
    def _coefficients(self) -> NDArray:
        return _shape.bernstein_coefficients(GRID, self.hill(pair_rays(GRID)))
