"""Maps from the real line onto the valid parameters, each with the log of its Jacobian."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..dependence import Dependence, Variogram
from ..inference import MarginFit
from ..margins import gp
from ..numerics.arrays import namespace
from ..numerics.logspace import expm1_over_x
from ..parameters import Interval, Parametrisation, off_bounds


def to_box(z: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    """Logistic between two bounds, softplus from one; equal bounds give their value."""
    xp = namespace(z, lower, upper)
    below, above = xp.isfinite(lower), xp.isfinite(upper)
    low, high = xp.where(below, lower, 0.0), xp.where(above, upper, 0.0)
    rise = xp.logaddexp(z, 0.0)
    fall, between, free = rise - z, below & above, lower < upper
    one_sided = xp.where(below, low + rise, xp.where(above, high - fall, z))
    x = xp.where(between, low + (high - low) * xp.exp(-fall), one_sided)
    log_slope = xp.log(xp.where(between & free, high - low, 1.0)) - below * fall - above * rise
    return x, xp.where(free, log_slope, 0.0)


def from_box(x: NDArray, lower: NDArray, upper: NDArray) -> NDArray:
    """The inverse of `to_box`, at a point that is moved off the bounds if need be."""
    x = off_bounds(x, lower, upper)
    below, above = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise, fall = (gap + np.log(-np.expm1(-gap)) for gap in (x - lower, upper - x))
        between = np.log((x - lower) / (upper - x))
    return np.select([lower == upper, below & above, below, above], [0.0, between, rise, -fall], x)


def to_scale(z: Any, shape: Any, largest: Any) -> tuple[Any, Any]:
    """The GP scale under which the excess ``largest`` has cumulative hazard ``exp(−z)``.

    That hazard is finite, so ``largest`` is inside the support at every ``z`` and ``shape``.
    """
    xp = namespace(z, shape, largest)
    hazard = xp.exp(-z)
    scale = largest / gp.excess(-hazard, 1.0, shape)
    return scale, xp.log(scale / expm1_over_x(-shape * hazard))


class FamilySpace(NamedTuple):
    """The bounds of `fit`'s search, narrowed by any prior limit that bounds one coordinate."""

    parametrisation: Parametrisation
    lower: Any
    upper: Any

    @classmethod
    def of(cls, parametrisation: Parametrisation, low: NDArray, high: NDArray) -> "FamilySpace":
        lower, upper = parametrisation.bounds()
        for block in parametrisation.blocks:
            part = np.arange(block.start, block.stop)
            if isinstance(block.constraint, Interval) or len(part) == 1:
                part = part[lower[part] < upper[part]]
                for ends, limits in ((lower, low), (upper, high)):
                    for i in part:
                        with np.errstate(divide="ignore"):
                            ends[i] = block.constraint.to_coordinates(limits[[i]], None)[0]
            elif isinstance(block.constraint, Variogram) and parametrisation.fixed is None:
                # Either sign of a Cholesky factor's diagonal gives the same variogram.
                rows, columns = np.tril_indices(block.shape[0] - 1)
                lower[part[rows == columns]] = 0.0
        return cls(parametrisation, lower, upper)

    def start(self, family: Dependence, low: NDArray, high: NDArray) -> NDArray:
        """The point for ``family``, with its entries moved between ``low`` and ``high``."""
        inset = 1e-3 * np.minimum(high - low, 1.0)
        entries = self.parametrisation.entries(family)
        least, most = self.parametrisation.limits()
        entries = np.clip(entries, low + inset * (low > least), high - inset * (high < most))
        return from_box(self.parametrisation.to_coordinates(entries), self.lower, self.upper)

    def constrain(self, z: Array) -> tuple[Array, Array, Array]:
        """The coordinates, the entries, and the log Jacobian of the free entries."""
        x, log_slopes = to_box(z, self.lower, self.upper)
        entries, push = jax.linearize(self.parametrisation.to_entries, x)
        free, log_jacobian = self.lower < self.upper, jnp.sum(log_slopes)
        for block in self.parametrisation.blocks:
            part = slice(block.start, block.stop)
            directions = np.eye(len(x))[part]
            if isinstance(block.constraint, Interval):
                slopes = push(directions.sum(axis=0))[part]
                log_jacobian += jnp.sum(jnp.log(jnp.where(free[part], slopes, 1.0)))
            else:
                matrix, both = jax.vmap(push)(directions)[:, part], free[part] & free[part, None]
                log_jacobian += jnp.linalg.slogdet(jnp.where(both, matrix, directions[:, part]))[1]
        return x, entries, log_jacobian


class MarginSpace(NamedTuple):
    """Columns' laws in coordinates under which every observation always has a density.

    The scale's coordinate is that of `to_scale`. The last axis holds the location, if the law has
    one, then the scale and the shape. So ``[..., :-2]`` is empty for a GP law, and the location's
    terms vanish. Each coordinate increases with its own parameter.
    """

    low: Any  # equal to `high` for a parameter that is held
    high: Any
    fitted: Any
    largest: Any

    @classmethod
    def of(cls, margin_fit: MarginFit, low: NDArray, high: NDArray) -> "MarginSpace":
        """``low`` and ``high`` are in the order of the labels."""
        margins = margin_fit.margins
        fitted, free = margins.parameters, np.array([fit.free for fit in margin_fit.columns])
        limits = np.array([fitted, fitted])
        shown = np.array([low, high]).reshape(2, -1, len(fitted))
        limits[..., : shown.shape[1]] = shown.swapaxes(1, 2)
        largest = np.array([margins[j].modelled[-1] for j in range(len(fitted))])
        least, most = np.where(free, limits, fitted)
        return cls(least, most, fitted, largest[:, None])

    def column(self, j: int) -> "MarginSpace":
        return MarginSpace(*(part[j] for part in self))

    def start(self) -> NDArray:
        unit = self.fitted[..., -2:-1]
        z_location = from_box(0 * self.fitted[..., :-2], *self._location_box())
        reach, least_shape = self._reach(self._location(z_location)[0])
        z_shape = from_box(self.fitted[..., -1:], least_shape, self.high[..., -1:])
        shape = to_box(z_shape, least_shape, self.high[..., -1:])[0]
        scale = np.clip(unit, 1.01 * self.low[..., -2:-1], 0.99 * self.high[..., -2:-1])
        hazard = -gp.log_survival(reach, np.maximum(scale, -1.01 * shape * reach), shape)
        return np.concatenate([z_location, -np.log(hazard), z_shape], axis=-1)

    def constrain(self, z: Any) -> tuple[Any, Any]:
        """The parameters, and the log Jacobian of the free ones, for NumPy and JAX alike."""
        xp = namespace(z)
        location, log_location_slope = self._location(z[..., :-2])
        reach, least_shape = self._reach(location)
        shape, log_slope = to_box(z[..., -1:], least_shape, self.high[..., -1:])
        scale, log_scale_slope = to_scale(z[..., -2:-1], shape, reach)
        free = (self.low < self.high)[..., -2:-1]
        scale = xp.where(free, scale, self.low[..., -2:-1])
        log_slope += xp.where(free, log_scale_slope, 0.0)
        parameters = xp.concatenate([location, scale, shape], axis=-1)
        return parameters, log_slope[..., 0] + log_location_slope.sum(axis=-1)

    def _location_box(self) -> tuple[Any, Any]:
        origin, unit = self.fitted[..., :-2], self.fitted[..., -2:-1]
        return (self.low[..., :-2] - origin) / unit, (self.high[..., :-2] - origin) / unit

    def _location(self, z: Any) -> tuple[Any, Any]:
        (offset, log_slope), unit = to_box(z, *self._location_box()), self.fitted[..., -2:-1]
        log_unit = (self.low < self.high)[..., :-2] * namespace(unit).log(unit)
        return self.fitted[..., :-2] + unit * offset, log_slope + log_unit

    def _reach(self, location: Any) -> tuple[Any, Any]:
        """The largest observation's height, and the least shape that some scale allows for it."""
        xp = namespace(location, self.largest)
        height = self.largest - location.sum(axis=-1, keepdims=True)
        reach = xp.maximum(height, 1e-3 * self.fitted[..., -2:-1])
        floor = -xp.minimum(self.high[..., -2:-1], reach) / reach
        return reach, xp.minimum(xp.maximum(self.low[..., -1:], floor), self.high[..., -1:])
