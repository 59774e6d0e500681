"""Michel's (2006) likelihoods of angles: which rows each one uses."""

import dataclasses
import numbers
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ... import likelihoods
from ...dependence import Dependence
from ...findings import Finding, ModelWarning
from ...likelihoods import Likelihood
from ...numerics.program import Program
from ..margins import MarginFit
from ..optimise import Rows
from ._likelihood import Method
from ._posing import Selection

_LEAST_ROWS = 5
# The width, in log distance, of the strip inside a region's edge that measures the flux.
_STRIP = 0.6


def check_positive(method: Method, *names: str, below_one: str = "") -> None:
    for name in names:
        value, limit = getattr(method, name), 1 if name == below_one else np.inf
        if not isinstance(value, numbers.Real) or not 0 < float(value) <= limit or value == np.inf:
            kind = "a tail probability in (0, 1]" if name == below_one else "a positive number"
            raise ValueError(f"{type(method).__name__}: {name} must be {kind}, got {value!r}")


def edge_density(distance: NDArray) -> NDArray:
    """Weights that estimate the density of rows at an edge, from their distances inside it."""
    scaled = distance / _STRIP
    return np.where(scaled < 1, 4 - 6 * scaled, 0.0) / _STRIP


def frechet_radius(log_p: NDArray) -> tuple[NDArray, NDArray]:
    """``R = Σ 1/p`` and the angle ``1/(R p)``."""
    inverse = np.exp(np.minimum(-log_p, likelihoods.LARGEST_LOG))
    radius = inverse.sum(axis=-1)
    return radius, inverse / radius[:, None]


def rows_below(margin_fit: MarginFit, limit: float) -> tuple[NDArray, NDArray]:
    """The units whose tail probabilities are all below ``limit``, and their logarithms."""
    sample, margins = margin_fit.sample, margin_fit.margins
    generous = np.log(min(1.01 * limit + 2 / sample.table.n, 1 - 1e-12))
    floors = np.array([margin.level(generous) for margin in margins])
    floors = floors if limit < 0.9 else np.full_like(floors, -np.finfo(float).max)
    units = np.flatnonzero(np.all(sample.values >= floors, axis=1))
    log_p = margin_fit.log_p(units, np.ones((len(units), sample.table.dim), bool))
    inside = np.all(log_p < np.log(limit), axis=1)
    return units[inside], log_p[inside]


def check_enough(method: Method, count: int, remedy: str) -> None:
    if count < _LEAST_ROWS:
        raise ValueError(
            f"too few exceedances for {method!r}: {count} rows are extreme in every column, where "
            f"at least {_LEAST_ROWS} are needed. Lower the quantile, {remedy}, or use "
            "method='censored', which also uses rows that are extreme in only some columns."
        )


def _selection(likelihood: Likelihood, units: NDArray, log_p: NDArray, flux: Any) -> Selection:
    every = np.ones(log_p.shape, bool)
    rows = Rows(log_p, every, every, np.zeros(len(units), np.int32), np.ones(len(units)))
    return Selection(likelihood, units, rows, len(units), flux=flux)


@dataclasses.dataclass(frozen=True)
class RadialMethod(Method):
    """A method for rows with every ``p_j < s`` and ``Σ 1/p_j > r``."""

    r: float
    s: float

    _censors = False
    _normalised = True
    #: The default ``r s / d``.
    _default_span: ClassVar[float]

    def __post_init__(self) -> None:
        check_positive(self, "r", "s", below_one="s")

    @classmethod
    def _default(cls, rate: float, dim: int) -> Self:
        return cls(cls._default_span * dim / rate, rate)

    def _reach(self) -> float:
        return self.s

    def _region(self, margin_fit: MarginFit) -> tuple[NDArray, NDArray]:
        units, log_p = rows_below(margin_fit, self.s)
        inside = frechet_radius(log_p)[0] > self.r
        check_enough(self, inside.sum(), "lower r or raise s")
        return units[inside], log_p[inside]

    def _flux(self, rows: Rows, scores: NDArray) -> Any:
        radius, angle = frechet_radius(rows.log_p)
        outflow = edge_density(np.log(self.s) - rows.log_p)
        if self.r * self.s > rows.log_p.shape[1]:
            outflow += edge_density(np.log(radius / self.r))[:, None] * angle
        return -outflow[..., None] * scores[:, None]


@Program
def _kept_share(dependence: Dependence, v: Any) -> Any:
    """The least share of a pair's angular mass that trimming at ``v`` leaves."""

    def share(pair: Any) -> Any:
        margin = dependence._margin(pair)
        return margin._trimmed_mass(v) / margin._interior_mass()

    return jnp.min(jax.lax.map(share, np.column_stack(np.triu_indices(dependence.dim, 1))))


class Angular(RadialMethod):
    """Michel's asymptotic likelihood of the angles of rows with all ``p_j < s``, ``Σ 1/p_j > r``.

    It overstates dependence near independence, the more so the smaller ``r s`` is.
    ``method="angular"`` takes ``s`` as the exceedance rate and ``r = 5 d / s``.

    >>> mvgp.methods.Angular(r=300, s=0.1)
    Angular(r=300, s=0.1)
    """

    name = "angular"
    _default_span = 5.0

    def _select(self, margin_fit: MarginFit) -> Selection:
        return _selection(likelihoods.Angular(), *self._region(margin_fit), self._flux)

    def _findings(self, dependence: Dependence) -> list[Finding]:
        v = max(2 * self.r * self.s / dependence.dim, 2.5)
        if _kept_share(dependence, np.float64(v)) > 0.97:
            return []
        message = (
            "The angular method is biased towards dependence, the more so near independence, and "
            f"here r·s = {self.r * self.s:g} trims enough of the angular density for that to "
            "matter; raise r, or use method='conditional' or 'pickands'."
        )
        return [ModelWarning("angular-bias", message)]


class Conditional(RadialMethod):
    """Michel's likelihood of the angle given the radius, on the same rows as `Angular`.

    It is free of that method's bias, and works for up to four columns. ``method="conditional"``
    takes ``s`` as the exceedance rate and ``r = 2 d / s``.

    >>> mvgp.methods.Conditional(r=300, s=0.1)
    Conditional(r=300, s=0.1)
    """

    name = "conditional"
    _default_span = 2.0

    def _select(self, margin_fit: MarginFit) -> Selection:
        units, log_p = self._region(margin_fit)
        likelihood = likelihoods.Conditional.spanning(log_p, np.float64(self.s))
        return _selection(likelihood, units, log_p, self._flux)


@dataclasses.dataclass(frozen=True)
class Pickands(Method):
    """Michel's likelihood of the angles ``p / Σp`` of rows with ``Σ p_j < c``.

    ``c = 1.5 d² / r`` keeps about as many rows as ``r`` does in the other methods.
    ``method="pickands"`` takes ``c`` as the exceedance rate.

    >>> mvgp.methods.Pickands(c=0.05)
    Pickands(c=0.05)
    """

    c: float

    name = "pickands"
    _censors = False
    _normalised = True

    def __post_init__(self) -> None:
        check_positive(self, "c", below_one="c")

    @classmethod
    def _default(cls, rate: float, dim: int) -> Self:
        return cls(rate)

    def _reach(self) -> float:
        return self.c

    def _select(self, margin_fit: MarginFit) -> Selection:
        units, log_p = rows_below(margin_fit, self.c)
        inside = np.exp(log_p).sum(axis=1) < self.c
        check_enough(self, inside.sum(), "raise c")
        return _selection(likelihoods.Pickands(), units[inside], log_p[inside], self._flux)

    def _flux(self, rows: Rows, scores: NDArray) -> Any:
        p = np.exp(rows.log_p)
        total = p.sum(axis=1, keepdims=True)
        return -(edge_density(np.log(self.c / total)) * p / total)[..., None] * scores[:, None]
