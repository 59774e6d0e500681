"""Michel's (2006) relative frequency method, with its choice of regions."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ... import likelihoods
from ...dependence import Dependence
from ...numerics.arrays import check_count
from ...numerics.devices import Runner
from ...numerics.program import Program
from ...numerics.quadrature import interpolate
from ...parameters import Parametrisation
from ..margins import MarginFit
from ..optimise import Rows
from ._angles import Angular, RadialMethod, edge_density, frechet_radius
from ._optimum import Optimum
from ._posing import Selection

_NODES = 40
_NARROWEST = 0.005  # the least v − d
_SETTLED = 0.01


@Program
def _mass_and_slopes(parametrisation: Parametrisation, x: Array, v: Array) -> tuple[Array, Array]:
    def mass(x: Array) -> tuple[Array, Array]:
        value = parametrisation.build(x)._trimmed_mass(v)
        return value, value

    return jax.jacfwd(mass, has_aux=True)(x)


def _log_precision(shares: NDArray, slopes: NDArray) -> NDArray:
    """``−log det(J⁻¹ Σ J⁻ᵀ)`` for nested regions, whose ``det Σ`` is the product of the cells."""
    cells = np.diff(np.sort(shares, axis=-1), prepend=0.0, append=1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = 2 * np.linalg.slogdet(slopes)[1] - np.log(cells).sum(axis=-1)
    return np.where(cells.min(axis=-1) > 1e-9, value, -np.inf)


@dataclasses.dataclass(frozen=True)
class Frequency(RadialMethod):
    """Michel's relative frequency method: solve ``χ(v_i)/r`` = the share of rows in region i.

    Region i is ``Σ 1/p_j > r`` with every angle above ``1/v_i``, one for each parameter and with
    ``d < v_i <= r s``. The ``v_i`` minimise the variance at the `Angular` estimate, and then at
    each new estimate until it moves by under 1% or ``iterations`` (Michel takes 1 or 10) are
    spent. Giving ``v`` fixes them instead. It works for up to four columns.
    ``method="frequency"`` takes ``s`` as the exceedance rate and ``r = 5 d / s``.

    >>> mvgp.methods.Frequency(r=100, s=1.0).optimal_v(mvgp.Logistic(6.0, 2)).round(3)
    array([2.228])
    """

    iterations: int = 1
    v: tuple[float, ...] | None = dataclasses.field(default=None, kw_only=True)

    name = "frequency"
    _normalised = False
    _default_span = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self.iterations, "iterations")
        if self.v is not None:
            if self.iterations > 1:
                raise ValueError("Frequency: iterations choose v, so give only one of them")
            object.__setattr__(self, "v", tuple(np.unique(np.asarray(self.v, float)).tolist()))

    def optimal_v(self, dependence: Dependence) -> NDArray:
        """The ``v_i`` that minimise the determinant of the covariance at this family."""
        self._check(dependence.dim)
        parametrisation = Parametrisation.of(dependence)
        x = parametrisation.to_coordinates(parametrisation.entries(dependence))
        return self._optimal_v(parametrisation, x, dependence.dim)

    def _check(self, dim: int) -> None:
        if self.r * self.s < dim + 10 * _NARROWEST:
            raise ValueError(f"{self!r} needs r·s to exceed the {dim} columns; raise r or s")
        if self.v is not None and not dim < self.v[0] <= self.v[-1] <= self.r * self.s:
            raise ValueError(f"{self!r} needs each v above {dim} and at most r·s")

    def _optimal_v(self, parametrisation: Parametrisation, x: NDArray, dim: int) -> NDArray:
        def v_at(position: NDArray) -> NDArray:
            return dim + _NARROWEST * ((self.r * self.s - dim) / _NARROWEST) ** position

        nodes = v_at(np.linspace(0, 1, _NODES))
        slopes, mass = _mass_and_slopes(parametrisation, x, nodes)
        slopes = slopes[:, np.less(*parametrisation.bounds())]
        count = slopes.shape[1]
        log_mass = np.log(np.maximum(mass, 1e-300))
        table = np.vstack([log_mass, slopes.T / np.exp(log_mass)])

        def precision(positions: NDArray) -> NDArray:
            values = interpolate(table, positions)
            shares = np.exp(values[0]) / self.r
            return _log_precision(shares, np.moveaxis(values[1:] * shares, 0, -1))

        # Move one region at a time to its best place, first on a coarse grid and then nearby.
        chosen = (np.arange(count) + 1.0) / count
        for width in (1.0, 1.0, 1.0, 0.02, 0.0005):
            for region in range(count):
                trials = np.tile(chosen, (102, 1))
                ends = np.clip([chosen[region] - width, chosen[region] + width], 0, 1)
                trials[1:, region] = np.linspace(ends[0], ends[1], 101)
                chosen = trials[np.argmax(precision(trials))]
        return np.minimum(v_at(np.sort(chosen)), self.r * self.s)

    def _select(self, margin_fit: MarginFit) -> Selection:
        assert self.v is not None
        sample, (units, log_p) = margin_fit.sample, self._region(margin_fit)
        cells = np.searchsorted(self.v, 1 / frechet_radius(log_p)[1].min(axis=1), side="right")
        group = np.full(len(sample.weight), len(self.v), np.int32)
        value, used = np.zeros(sample.values.shape), np.zeros(sample.values.shape, bool)
        group[units], value[units], used[units] = cells, log_p, (cells < len(self.v))[:, None]
        likelihood = likelihoods.Frequency(np.float64(self.r), np.array(self.v))
        rows = Rows(value, used, sample.observed, group, sample.weight)
        return Selection(
            likelihood, np.arange(len(group)), rows, int(used[:, 0].sum()), flux=self._flux
        )

    @property
    def _pilot(self) -> Angular:
        return Angular(self.r, self.s)

    def _refine(self, pilot: Optimum, run: Runner) -> Optimum:
        optimum, problem = pilot, pilot.problem
        free = self._visible(problem.parametrisation, pilot.dependence)
        count = int(np.less(*free.bounds()).sum())
        if count == 0 or (self.v is not None and len(self.v) != count):
            raise ValueError(
                f"{self!r} needs one v for each free parameter, and at least one; the model has "
                f"{count}"
            )
        for _ in range(self.iterations):
            before, v = optimum, self.v
            if v is None:
                x = free.to_coordinates(before.entries)
                v = tuple(self._optimal_v(free, x, problem.start.dim))
            method = Frequency(self.r, self.s, v=v)
            optimum = method._judged(method._maximise(problem, before.dependence, run))
            moved = np.abs(optimum.entries - before.entries) > _SETTLED * np.abs(before.entries)
            if optimum.failure or not moved.any():
                break
        return optimum

    def _judged(self, optimum: Optimum) -> Optimum:
        """``optimum``, marked as failed unless it solves the equations."""
        assert self.v is not None
        rows = optimum.selection.rows
        counts = np.bincount(rows.group, rows.weight, len(self.v) + 1)
        saturated = counts @ np.log(np.maximum(counts, 1) / counts.sum())
        if counts.all() and optimum.summit.loglik > saturated - 1e-6:
            return optimum
        return dataclasses.replace(
            optimum,
            failure="the frequency equations have no solution: no member of the family gives the "
            "observed shares. Use method='conditional' or 'pickands', or lower r",
        )

    def _flux(self, rows: Rows, scores: NDArray) -> Any:
        assert self.v is not None
        cell_scores = np.zeros((len(self.v) + 1, scores.shape[1]))
        cell_scores[rows.group] = scores
        flux = np.zeros((*rows.log_p.shape, scores.shape[1]))
        for region, v in enumerate(self.v):
            inside = rows.group <= region
            radius, angle = frechet_radius(rows.log_p[inside])
            least = angle == angle.min(axis=1, keepdims=True)
            # Measured this way, a narrow region is as wide as any other next to the strip.
            depth = min(1.0, np.log(v / angle.shape[1]))
            at_cone = edge_density(np.log(v * angle.min(axis=1)) / depth) / depth
            outflow = edge_density(np.log(radius / self.r))[:, None] * angle
            outflow += at_cone[:, None] * (least / least.sum(axis=1, keepdims=True) - angle)
            flux[inside] -= outflow[..., None] * (cell_scores[region] - cell_scores[region + 1])
        return flux
