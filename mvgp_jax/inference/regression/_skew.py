"""From normal errors of a column's law to draws that follow its likelihood.

A tail's likelihood is far from normal in the shape, and answers beyond the record turn on that.
So the mean shape is drawn from its marginal posterior, by Laplace's method, and the other
coefficients from their normal law given it. Each draw is a smooth function of one normal error, so
it keeps that error's correlations with the other columns and with the dependence.
"""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...covariates import ColumnModel
from ._column import climb_law, law_places, law_regression
from ._laws import LawRegression
from ._newton import Local, Peak

# In standard errors of the shape, outwards from its estimate.
_DOWN, _UP = -np.arange(0.75, 5, 0.75), np.arange(0.75, 8.5, 0.75)
_FINE_POINTS = 600


@dataclasses.dataclass(frozen=True, eq=False)
class _Penalised(LawRegression):
    """Times a normal prior on the coefficients."""

    mean: NDArray
    precision: NDArray

    def __call__(self, coefficients: NDArray) -> Local | None:
        if (local := super().__call__(coefficients)) is None:
            return None
        pull = self.precision @ (self.mean - coefficients)
        value = local.value - (self.mean - coefficients) @ pull / 2
        return Local(value, np.vstack([local.scores, pull]), local.information + self.precision)


@dataclasses.dataclass(frozen=True, eq=False)
class LawDraws:
    column: ColumnModel
    #: The mean and the precision matrix of a normal prior on the law's coefficients.
    prior: tuple[NDArray, NDArray] | None = None

    @cached_property
    def regression(self) -> LawRegression:
        own = law_regression(self.column)
        return own if self.prior is None else _Penalised(own.values, own.matrices, *self.prior)

    @cached_property
    def _free(self) -> NDArray:
        return self.column.free[law_places(self.column)]

    @cached_property
    def _rest(self) -> NDArray:
        """The free coefficients, but for the mean shape."""
        return self._free & (np.arange(len(self._free)) != self.regression.starts[-1])

    @cached_property
    def _peak(self) -> Peak:
        peak = climb_law(self.regression, self.column.estimate[law_places(self.column)], self._free)
        assert peak is not None
        return peak

    def _root(self, peak: Peak) -> NDArray:
        return np.linalg.cholesky(peak.covariance[np.ix_(self._rest, self._rest)])

    @cached_property
    def _profile(self) -> list[Peak]:
        """The best of the rest at each of some increasing shapes."""
        shape, sides = self.regression.starts[-1], []
        error = np.sqrt(self._peak.covariance[shape, shape])
        middle = climb_law(self.regression, self._peak.x, self._rest)
        assert middle is not None
        for steps in (_DOWN, _UP) if self._free[shape] else ((), ()):
            side = [middle]
            for step in steps:
                start = side[-1].x.copy()
                start[shape] = middle.x[shape] + step * error
                found = climb_law(self.regression, start, self._rest)
                if found is None or not found.converged:
                    break
                side.append(found)
            sides.append(side[1:])
        return [*reversed(sides[0]), middle, *sides[1]]

    def transport(self, errors: NDArray, covariance: NDArray) -> tuple[NDArray, NDArray]:
        """Draws from ``errors`` that are normal with this covariance, and their log densities."""
        from scipy.interpolate import CubicSpline, make_interp_spline  # slow to import
        from scipy.special import ndtr

        shape, rest, profile = self.regression.starts[-1], self._rest, self._profile
        order = [*[shape][: int(self._free[shape])], *np.flatnonzero(rest)]
        root = np.linalg.cholesky(covariance[np.ix_(order, order)])
        normal = np.linalg.solve(root, errors[:, order].T).T
        modes, roots = np.array([peak.x for peak in profile]), np.array([*map(self._root, profile)])
        log_density: Any = 0.0
        if len(profile) < 3:  # the shape is fixed, or too near to its limit to follow
            draws, roots = np.tile(self._peak.x, (len(errors), 1)), roots[:1]
            draws[:, shape] += np.sqrt(self._peak.covariance[shape, shape]) * normal[:, 0]
            log_density = -self._free[shape].item() * normal[:, 0] ** 2 / 2
        else:
            grid, heights = modes[:, shape], [p.local.value for p in profile] + _log_volume(roots)
            edges = np.linspace(grid[0], grid[-1], _FINE_POINTS + 1)
            cells = CubicSpline(grid, heights - heights.max())(edges[:-1] + np.diff(edges) / 2)
            below = np.append(0.0, np.cumsum(np.exp(cells)))
            shapes = np.interp(ndtr(normal[:, 0]) * below[-1], below, edges)
            log_density = cells.take(np.searchsorted(edges, shapes) - 1, mode="clip")
            draws, roots = (
                CubicSpline(grid, modes)(shapes),
                make_interp_spline(grid, roots, 1)(shapes),
            )
        others = normal[:, len(order) - rest.sum() :]
        draws[:, rest] += (roots @ others[..., None])[..., 0]
        return draws, log_density - _log_volume(roots) - np.sum(others**2, axis=1) / 2


def _log_volume(roots: NDArray) -> NDArray:
    return np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
