"""Michel's (2006) kernel estimates of the angular density."""

import dataclasses
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data import Tail, groups
from ..numerics.arrays import BLOCK_ELEMENTS
from ..numerics.confidence import normal_half_width
from ._uniform_scale import upper_tails

_KERNELS = ("normal", "epanechnikov")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class AngularDensity:
    """A kernel estimate of the angular density. Call it on points of the simplex.

    Attributes:
        angles: The observed angles behind it, one row each.
        bandwidth: In standard deviations of the angles.
        kernel: ``"normal"`` or ``"epanechnikov"``.

    >>> pair = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")[["flat_brook", "trenton"]]
    >>> mvgp.empirical.angular_density(pair, c=0.1).angles.shape[1]
    2
    """

    angles: NDArray
    bandwidth: float
    kernel: str
    _mass: float
    _floor: float  # the least coordinate of the region that was observed
    _reflect: bool
    _standard: bool  # the angles are p / Σp, not Fréchet ones

    def __call__(self, z: ArrayLike) -> NDArray:
        """The estimate at ``z``, with all d coordinates; NaN where the simplex is trimmed."""
        return self._estimate(z)[0]

    def band(self, z: ArrayLike, confidence: float = 0.95) -> tuple[NDArray, NDArray]:
        """Pointwise lower and upper limits. They allow for variance, not for smoothing bias."""
        value, error = self._estimate(z)
        reach = normal_half_width(confidence) * error
        return np.maximum(value - reach, 0.0), value + reach

    def __repr__(self) -> str:
        return (
            f"AngularDensity({len(self.angles)} angles, {self.kernel} kernel, bandwidth "
            f"{self.bandwidth:.3g})"
        )

    def _estimate(self, z: ArrayLike) -> tuple[NDArray, NDArray]:
        count, dim = self.angles.shape
        given = np.asarray(z, dtype=np.float64)
        if given.shape[-1:] != (dim,) or np.any(given < 0) or not np.allclose(given.sum(-1), 1):
            raise ValueError(f"z must hold {dim} non-negative coordinates that add up to 1")
        points, factor = given.reshape(-1, dim), np.full(given.size // dim, self._mass)
        if self._standard:
            with np.errstate(divide="ignore"):
                points, factor = points[:, ::-1], factor / points.prod(axis=1)
        covariance = np.cov(self.angles.T) * self.bandwidth**2
        root = np.linalg.cholesky(covariance[:-1, :-1])
        volume = np.prod(np.diag(root))
        centres = np.linalg.solve(root, self._mirrored(covariance)[:, :-1].T).T
        targets = np.linalg.solve(root, points[:, :-1].T).T
        blocks = np.array_split(targets, 1 + targets.size * len(centres) // BLOCK_ELEMENTS)
        squares = (np.sum((block[:, None] - centres) ** 2, axis=-1) for block in blocks)
        density = np.concatenate([self._kernel(s).sum(axis=1) for s in squares]) / (count * volume)

        variance = density * self._roughness() / (count * volume)
        if self._reflect:  # near a face an angle counts twice, which adds to the variance
            spread = np.diag(covariance) / (1 if self.kernel == "normal" else dim + 3)
            variance *= 1 + np.exp(-((points - self._floor) ** 2) / spread).sum(axis=1)
        if not self._standard:  # the total mass is given, not counted
            variance = np.maximum(variance - density**2 / count, 0.0)
        factor = np.where(points.min(axis=1) < self._floor, np.nan, factor)
        shape = given.shape[:-1]
        with np.errstate(invalid="ignore"):
            return (factor * density).reshape(shape), (factor * np.sqrt(variance)).reshape(shape)

    def _mirrored(self, covariance: NDArray) -> NDArray:
        """The angles, with their images in each face as it lies after sphering."""
        if not self._reflect:
            return self.angles
        normals = covariance / np.diag(covariance)[:, None]
        images = self.angles - 2 * (self.angles - self._floor).T[..., None] * normals[:, None]
        return np.vstack([self.angles, *images])

    def _kernel(self, squared_distance: NDArray) -> NDArray:
        k = self.angles.shape[1] - 1
        if self.kernel == "normal":
            return np.exp(-squared_distance / 2) / (2 * np.pi) ** (k / 2)
        return np.maximum(1 - squared_distance, 0.0) * math.gamma(k / 2 + 2) / np.pi ** (k / 2)

    def _roughness(self) -> float:
        """The integral of the squared kernel."""
        k, peak = self.angles.shape[1] - 1, float(self._kernel(np.zeros(())))
        return peak / 2 ** (k / 2) if self.kernel == "normal" else peak * 4 / (k + 4)


def angular_density(
    data: Any,
    quantile: float = 0.95,
    *,
    r: float | None = None,
    v: float | None = None,
    c: float | None = None,
    kernel: str = "normal",
    bandwidth: float | None = None,
    reflect: bool = True,
    margins: str = "empirical",
    tail: Tail = "upper",
) -> AngularDensity:
    """A kernel estimate of the angular density ``l(z)``, from the rows without missing values.

    By default it is ``d`` times the sphered kernel density of the angles ``z ∝ 1/p``, over rows
    with every tail probability ``p_j < s = 1 − quantile`` and ``Σ 1/p_j > r``. That supposes that
    all the angular mass is inside the simplex; otherwise it estimates a multiple of ``l``.

    Args:
        data: A table, as for `fit`.
        quantile: Sets ``s``.
        r: The least radius; by default ``5 d / s``.
        v: For data only near a GP law, keep just ``min z_j > 1/(v s)``. Michel suggests
            ``r^(1/(d−1))``.
        c: For two columns, use instead the density ``f`` of ``p_1/Σp`` over the ``m`` of ``n`` rows
            with ``Σ p_j < c``: ``l(z) = (m / n c) f(z_2) / (z_1 z_2)``.
        kernel: ``"normal"`` or ``"epanechnikov"``.
        bandwidth: By default ``(4 / (m (d + 1)))^(1/(d+3))``, and ``√(d + 3)`` times that for
            the Epanechnikov kernel, which then smooths as much.
        reflect: Mirror the angles in the faces of the simplex, so that no mass leaks out.
        margins: ``"empirical"`` (average ranks over n + 1) or ``"uniform"``.
        tail: As for `chi`.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> estimate = mvgp.empirical.angular_density(weekly[["flat_brook", "trenton"]], c=0.1)
    >>> bool(estimate([0.5, 0.5]) > estimate([0.1, 0.9]))
    True
    """
    table = upper_tails(data, tail, margins)
    if kernel not in _KERNELS:
        raise ValueError(f"kernel must be one of {list(_KERNELS)}, got {kernel!r}")
    limits = {"quantile": (quantile, 1), "c": (c, 1), "r": (r, np.inf), "v": (v, np.inf)}
    for name, (value, high) in {**limits, "bandwidth": (bandwidth, np.inf)}.items():
        if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < high):
            raise ValueError(f"{name} must be a number between 0 and {high}, got {value!r}")
    quantile = max(quantile, 1 - quantile) if table.lower else quantile
    (group,) = groups(table, pairwise=False, ranked=margins == "empirical")
    p, dim, s = np.maximum(1 - group.values, 1e-300), table.dim, 1 - quantile
    floor = 0.0 if v is None else 1 / (v * s)
    if c is None:
        if floor * dim >= 1:
            raise ValueError(f"v must exceed d / s = {dim / s:g}, or no angle is left; got {v!r}")
        radius = np.sum(1 / p, axis=1)
        angles = 1 / p / radius[:, None]
        r = 5 * dim / s if r is None else r
        extreme, remedy = (p.max(axis=1) < s) & (radius > r), f"lower the quantile, or r from {r:g}"
        angles, mass = angles[extreme & (angles.min(axis=1) > floor)], float(dim)
    elif dim != 2 or r is not None or v is not None or quantile != 0.95:
        raise ValueError("c is for two columns, and replaces quantile, r and v; leave one side out")
    else:
        near, remedy = p[p.sum(axis=1) < c], "raise c"
        angles, mass = near / near.sum(axis=1, keepdims=True), len(near) / (len(p) * c)
    if len(angles) < dim + 3 or np.linalg.matrix_rank(angles - angles.mean(axis=0)) < dim - 1:
        raise ValueError(
            f"too few distinct angles for a kernel estimate: {len(angles)} rows are extreme in "
            f"every column; {remedy}"
        )
    if bandwidth is None:
        bandwidth = (4 / (len(angles) * (dim + 1))) ** (1 / (dim + 3))
        bandwidth *= 1.0 if kernel == "normal" else math.sqrt(dim + 3)
    return AngularDensity(angles, float(bandwidth), kernel, mass, floor, reflect, c is not None)
