"""Averages over random scale factors, by Fourier transforms on a grid in ``log t``.

The functions handled here fall from 1 at ``t = 0`` to 0 at least as fast as ``1/t``, so
``f(t) √t`` decays both ways. Scaling ``t`` by an independent factor multiplies its transform by
a moment of that factor, which for gamma and stable factors is a ratio of gamma functions.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@dataclass(frozen=True)
class Grid:
    start: float
    step: float
    size: int

    @property
    def log_t(self) -> NDArray:
        return self.start + self.step * np.arange(self.size)

    @property
    def powers(self) -> NDArray:
        """The ``z`` at which `transform` gives ``∫ f(t) t^(z−1) dt``."""
        return 0.5 - 2j * np.pi * np.fft.rfftfreq(self.size, self.step)

    def transform(self, values: Array) -> Array:
        tilted = values * jnp.asarray(np.exp(self.log_t / 2), values.dtype)
        spectrum = jnp.fft.rfft(tilted)
        return spectrum * self._phase().astype(spectrum.dtype)

    def invert(self, spectrum: Array) -> Array:
        tilted = jnp.fft.irfft(spectrum / self._phase().astype(spectrum.dtype), self.size)
        values = tilted * jnp.asarray(np.exp(-self.log_t / 2), tilted.dtype)
        # Undoing the tilt magnifies rounding on the far left, where the value is known.
        reliable = self.log_t > 0.7 * np.log(jnp.finfo(tilted.dtype).eps)
        return jnp.where(reliable, values, 1.0)

    def reach(self, dtype: jnp.dtype) -> int:
        """How many nodes come before rounding swamps ``t f(t)`` on the right."""
        return int(np.sum(self.log_t < -1.2 * np.log(jnp.finfo(dtype).eps)))

    def integral(self, values: Array) -> Array:
        """``∫ f(t) dt`` by the trapezoid rule, up to the last node within `reach`."""
        count = self.reach(values.dtype)
        weights = self.step * np.exp(self.log_t[:count])
        weights[-1] /= 2
        return jnp.sum(values[..., :count] * jnp.asarray(weights, values.dtype), axis=-1)

    def _phase(self) -> NDArray:
        return self.step * np.exp((self.powers - 0.5) * self.start)


# The first resolves anything smooth in log t; the second, steps as sharp as λ = 100.
COARSE = Grid(-56.0, 0.125, 1024)
FINE = Grid(-40.0, 7 / 1024, 16384)


def _log_gamma(z: Array) -> Array:
    """``log Γ(z)`` up to a multiple of 2πi, for ``Re z > 0``, by Stirling's series at ``z + 8``.

    JAX's own complex ``loggamma`` cannot be differentiated in reverse mode.
    """
    shifted, pairs = z + 8, z * (z + 7)
    rising = pairs * (pairs + 6) * (pairs + 10) * (pairs + 12)
    series = jnp.zeros_like(z)
    for coefficient in reversed(_STIRLING):
        series = series / shifted**2 + coefficient
    leading = (shifted - 0.5) * jnp.log(shifted) - shifted + math.log(2 * math.pi) / 2
    return leading + series / shifted - jnp.log(rising)


def _powers(grid: Grid, like: Array) -> Array:
    return jnp.asarray(grid.powers, jnp.result_type(like.dtype, jnp.complex64))


def power_laplace(lam: Array, log_rate: Array) -> Array:
    """``E exp(−t · rate · E^(1/λ))`` on `COARSE`, one row for each rate; ``E`` is exponential."""
    z = _powers(COARSE, lam)
    log_moments = _log_gamma(z) + _log_gamma(1 - z / lam[..., None]) - z * log_rate[:, None]
    return COARSE.invert(jnp.exp(log_moments))


def stable_moments(grid: Grid, lam: Array, parent: Array) -> Array:
    """``E T^(z/λ)`` for ``T`` positive stable of index ``parent / λ``, one row for each λ."""
    z = _powers(grid, lam)
    return jnp.exp(_log_gamma(1 - z / parent[:, None]) - _log_gamma(1 - z / lam[:, None]))
