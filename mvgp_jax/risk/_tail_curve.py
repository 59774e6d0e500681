"""How one margin's tail probability moves as its parameters leave their estimate.

Far beyond the record that is nothing like linear: it can reach zero at a finite endpoint, and
rises much faster than it falls. So the curve follows contours of the column's own likelihood,
which makes the interval for one column a profile-likelihood interval, corrected for its bias.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..margins import GP, LEAST_SHAPE, FittedMargin, shift_parameters
from ..numerics.corrections import deviance_root_bias

_STEPS = 8
_RADII = np.concatenate([np.linspace(0.0, 1.2, 9), np.geomspace(1.5, 6.0, 5)])
# With more observations than this, the likelihood is as good as quadratic.
_MOST_OBSERVATIONS = 2000
_DROP_PAST_ENDPOINT = 10.0
# Densities at a time, so that the arrays stay in the cache.
_HELD = 2**14


class TailCurve(NamedTuple):
    z: NDArray  # signed standard errors
    log_tail: NDArray  # finite: past an endpoint it falls steeply instead
    reachable: NDArray  # where it is truly finite
    direction: NDArray  # z as a linear function of the parameters' offsets

    def at(self, z: float) -> tuple[float, float]:
        """The value and the slope."""
        step = int(np.clip(np.searchsorted(self.z, z), 1, len(self.z) - 1))
        ends = [step - 1, step]
        slope = float(np.diff(self.log_tail[ends])[0] / np.diff(self.z[ends])[0])
        return float(self.log_tail[step] + slope * (z - self.z[step])), slope


def _unit_vectors(dim: int) -> NDArray:
    if dim == 1:
        return np.array([[-1.0], [1.0]])
    if dim == 2:
        angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights, angles = np.linspace(-1, 1, 300), np.pi * (3 - np.sqrt(5)) * np.arange(300)
    widths = np.sqrt(1 - heights**2)
    return np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])


def _contour_radii(margin: FittedMargin, rays: NDArray, z: NDArray) -> NDArray:
    """How far along each ray the root of the deviance reaches each ``z``."""
    values, counts = np.unique(margin.modelled, return_counts=True)

    def loglik(offsets: NDArray) -> NDArray:
        assert margin.law is not None
        parameters = shift_parameters(margin.parameters, offsets)
        runs = np.array_split(parameters, len(parameters) * len(values) // _HELD + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            found = np.concatenate(
                [margin.law.log_density(values, *run.T[..., None]) @ counts for run in runs]
            )
        return np.where((parameters[:, -1] < LEAST_SHAPE) | np.isnan(found), -np.inf, found)

    radii, top = _RADII * z[-1], loglik(0 * rays[:1])
    root = np.zeros((len(rays), len(radii)))
    for k, radius in enumerate(radii[1:], 1):
        short = root.max(axis=1) <= z.max()  # the other rays have gone far enough
        deviance = 2 * (top - loglik(radius * rays[short]))
        root[short, k] = np.sqrt(np.clip(deviance, 0.0, (3 * z[-1]) ** 2))
    return np.array([np.interp(z, row, radii) for row in np.maximum.accumulate(root, axis=1)])


def _bias(margin: FittedMargin, free: NDArray) -> float:
    return deviance_root_bias(len(margin.modelled)) if margin.law is GP and free.all() else 0.0


def parameter_draws(
    margin: FittedMargin, errors: NDArray, covariance: NDArray, profile: bool
) -> NDArray:
    """Normal ``errors`` of the offsets as draws of the parameters, on the same contours."""
    free, count = np.diag(covariance) > 0, len(margin.modelled)
    if not free.any():
        return np.tile(margin.parameters, (len(errors), 1))
    factor = np.linalg.cholesky(covariance[np.ix_(free, free)])
    scores = np.linalg.solve(factor, errors[:, free].T).T
    if bias := _bias(margin, free):
        # The gradient of the log of the excess that ten such records would reach once.
        heavier = factor.T @ [1.0, np.log(10 * count) / 2]
        scores += bias * heavier / np.linalg.norm(heavier)
    radii = np.linalg.norm(scores, axis=1)
    rays = scores / radii[:, None] @ factor.T @ np.eye(len(free))[free]
    if profile and count <= _MOST_OBSERVATIONS:
        z = np.linspace(0, 4, 2 * _STEPS + 1)
        contours = _contour_radii(margin, rays, z)
        radii = np.array([np.interp(r, z, row) for r, row in zip(radii, contours, strict=True)])
    return shift_parameters(margin.parameters, rays * radii[:, None])


def tail_curve(
    margin: FittedMargin, level: float, covariance: NDArray, reach: float, profile: bool
) -> TailCurve:
    """The extremes of the law's log survival at ``level``, up to ``reach`` standard errors.

    ``profile`` says that the column's own likelihood is what the parameters maximise.
    """
    z = np.linspace(-reach, reach, 2 * _STEPS + 1)
    free, count = np.diag(covariance) > 0, len(margin.modelled)
    roots = z + _bias(margin, free)
    direction = np.zeros(len(free))
    curve = np.full(len(z), margin.law_log_tail(level))
    if free.any():
        factor = np.linalg.cholesky(covariance[np.ix_(free, free)])
        units = _unit_vectors(len(factor))
        rays = units @ factor.T @ np.eye(len(free))[free]
        radii = np.broadcast_to(np.abs(roots), (len(rays), len(z)))
        if profile and count <= _MOST_OBSERVATIONS:
            radii = _contour_radii(margin, rays, np.abs(roots))
        moved = shift_parameters(margin.parameters, rays[:, None] * radii[..., None])
        tails = margin.law_log_tail(level, moved)
        curve = np.where(roots > 0, tails.max(axis=0), tails.min(axis=0))
        first = np.argmax((z > 0) & np.isfinite(curve))
        direction[free] = np.linalg.solve(factor.T, units[np.argmax(tails[:, first])])

    reachable = np.isfinite(curve)
    if reachable.any():
        start = int(np.argmax(reachable))
        curve[:start] = curve[start] - _DROP_PAST_ENDPOINT * np.arange(start, 0, -1)
    else:
        curve[:] = 0.0
    return TailCurve(z, curve, reachable, direction)
