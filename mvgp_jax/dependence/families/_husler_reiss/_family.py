"""The Hüsler–Reiss family, whose generator is log-normal, and its spatial form."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ....numerics import normal, orthant
from ....numerics.arrays import map_rows
from ....numerics.program import jitted
from ....parameters import Interval, checked_parameter, replace_fields
from ..._contract import DataSummary
from .._quasi_random import DEFAULT_NODES, QuasiRandom, checked_nodes
from . import _lognormal, _sites, _variogram


class _LogNormal(QuasiRandom):
    """A family that is given by a variogram matrix."""

    gamma: eqx.AbstractVar[Any]

    _log_normal: ClassVar = True

    @abc.abstractmethod
    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any: ...

    def log_tilted_generator(
        self, key: PRNGKeyArray, column: Int[Array, " n"]
    ) -> Float[Array, "n d"]:
        gamma = jnp.asarray(self.gamma, float)
        field = jax.random.normal(key, (len(column), self.dim - 1)) @ _lognormal.loadings(gamma)
        return field - jnp.take_along_axis(field, column[:, None], axis=-1) - gamma[column] / 2

    @jitted
    def pickands_mass(self) -> Float[Array, ""]:
        return _lognormal.pickands_mass(jnp.asarray(self.gamma, float), self.nodes, self._stream)

    def _log_rows(self, log_x: Array, mask: Array | None, present: Array) -> Array:
        gamma = jnp.asarray(self.gamma, log_x.dtype)
        if self.dim == 2:
            return _log_pair(gamma[0, 1], log_x, present if mask is None else mask, present)
        if mask is None:
            return jnp.sum(_factorise(gamma, log_x)[-1], axis=-1)
        return _log_censored(gamma, log_x, mask, present, self._streams(mask), self.nodes)

    def _positive_stdf(self, x: Float[Array, " d"]) -> Float[Array, ""]:
        if self._exact:
            return self.stdf(x)
        gamma, nodes = jnp.asarray(self.gamma, x.dtype), self._for_stdf().nodes

        def log_slopes(order: Array, stream: Array) -> Array:
            own, log_x = gamma[order[:, :, None], order[:, None, :]], jnp.log(x)[order]
            upper = log_x[:, :1] - log_x[:, 1:] + own[:, 0, 1:] / 2
            factor = orthant.cholesky(_variogram.covariance(own))
            return orthant.log_probability(upper, factor, None, stream, nodes)

        singles = jnp.eye(self.dim, dtype=bool)
        orders = np.argsort(1 - np.eye(self.dim), stable=True)  # each column first in its turn
        rows = (jnp.asarray(orders), self._streams(singles))
        return x @ jnp.exp(map_rows(log_slopes, *rows, row_cost=self._row_cost))

    def _precision(self) -> tuple[Array, Array]:
        return _variogram.precision(jnp.asarray(self.gamma, float))

    def _at_least(self, p: Float[Array, " d"], count: int) -> Array:
        return _lognormal.at_least(jnp.asarray(self.gamma, p.dtype), p, count)

    def _has_bounded_pickands_density(self) -> Any:
        return _variogram.is_valid(self.gamma)

    @property
    def _row_cost(self) -> int:
        return {2: 16, 3: 320}.get(self.dim, 4096 + 8 * self.dim**2)

    @property
    def _pair_cost(self) -> int:
        return 16


def _factorise(gamma: Array, log_x: Array) -> tuple[Array, Array, Array, Array]:
    """For the increments from column 0 of rows that share ``gamma``: the Cholesky factor, the
    increments, their whitened values, and each one's term of the log density."""
    increments = log_x[..., :1] - log_x[..., 1:] + gamma[..., :1, 1:] / 2
    both = orthant.cholesky(jnp.concatenate([_variogram.covariance(gamma), increments], axis=-2))
    factor, white = jnp.split(both, [both.shape[-1]], axis=-2)
    log_scale = jnp.log(factor.diagonal(0, -2, -1))[..., None, :]
    return factor, increments, white, normal.log_density(white) - log_scale - log_x[..., 1:]


def _log_pair(gamma: Array, log_x: Array, mask: Array, present: Array) -> Array:
    own = jnp.where(mask[:, 0], log_x[:, 0], log_x[:, 1])
    other = jnp.where(mask[:, 0], log_x[:, 1], log_x[:, 0])
    white = (own - other + gamma / 2) * jax.lax.rsqrt(gamma)
    density = normal.log_density(white) - jnp.log(gamma) / 2 - other
    slope = jnp.where(present[:, 0] & present[:, 1], normal.log_cdf(white), 0.0)
    return jnp.where(mask[:, 0] & mask[:, 1], density, slope)


def _log_censored(
    gamma: Array, log_x: Array, mask: Array, present: Array, stream: Array, nodes: int
) -> Array:
    """A normal density for the columns in ``mask``, times a conditional probability for the rest.

    With those columns first, one Cholesky factor holds both the density's and the conditional's.
    """
    order = jnp.argsort(jnp.where(mask, 0, jnp.where(present, 1, 2)), axis=-1, stable=True)
    log_x = jnp.take_along_axis(log_x, order, axis=-1)
    gamma = gamma[order[:, :, None], order[:, None, :]]
    position = jnp.arange(log_x.shape[-1] - 1)
    known = jnp.sum(mask, axis=-1, keepdims=True) - 1
    factor, *parts = _factorise(gamma, log_x[:, None])
    increments, white, terms = (part[:, 0] for part in parts)
    white = jnp.where(position < known, white, 0.0)
    density = jnp.sum(jnp.where(position < known, terms, 0.0), axis=-1)

    upper = increments - jnp.sum(factor * white[:, None, :], axis=-1)
    rest = (position + known) % len(position)
    row = jnp.arange(len(rest))[:, None]
    conditional = factor[row[..., None], rest[:, :, None], rest[:, None, :]]
    size = jnp.sum(present & ~mask, axis=-1)
    return density + orthant.log_probability(upper[row, rest], conditional, size, stream, nodes)


class HuslerReiss(_LogNormal):
    """The Hüsler–Reiss family with variogram matrix ``gamma``: ``χ_ij = 2 − 2Φ(√Γ_ij / 2)``.

    ``Γ_ij`` is the variance of ``log Z_i − log Z_j``, as in R's graphicalExtremes; evd's ``dep``
    is ``2 / √Γ``. Above three columns, normal probabilities are averages over ``nodes`` fixed
    quasi-random points, a power of two. A fit reports the error that this leaves.

    >>> family = mvgp.HuslerReiss([[0.0, 1.0], [1.0, 0.0]])
    >>> round(float(family.extremal_coefficient()), 4)  # 2Φ(1/2)
    1.3829
    """

    gamma: Any
    dim: int = eqx.field(static=True)
    nodes: int = eqx.field(static=True)
    scramble: Any = eqx.field(repr=False)

    constraints: ClassVar = {"gamma": _variogram.Variogram()}
    _parameter_ndim: ClassVar = {"gamma": 2}

    def __init__(self, gamma: Any, *, nodes: int = DEFAULT_NODES) -> None:
        self.gamma = _variogram.checked(gamma)
        self.dim = self.gamma.shape[-1]
        self.nodes = checked_nodes(nodes)
        self.scramble = np.zeros(self.gamma.shape[:-2])

    def is_valid(self) -> Any:
        return _variogram.is_valid(self.gamma)

    @classmethod
    def _from_data(cls, summary: DataSummary) -> "HuslerReiss":
        return cls(_variogram.repair(summary.variogram))

    def _describe(self, columns: Sequence[str]) -> list[str]:
        rank = _variogram.rank(np.asarray(self.gamma, dtype=np.float64))
        line = f"gamma is nearly singular (rank {rank} of {self.dim - 1}); errors assume that rank"
        return [line] if rank < self.dim - 1 else []

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        index = jnp.asarray(columns)
        gamma = jnp.asarray(self.gamma)[index[:, None], index]
        return replace_fields(self, {"gamma": gamma, "dim": len(index)})


class BrownResnick(_LogNormal):
    """`HuslerReiss` at ``sites``, with ``Γ_ij = (distance_ij / range)^smoothness``.

    ``sites`` has one row of coordinates for each column, and distances are Euclidean.
    ``range > 0`` is in their units, and ``0 < smoothness <= 2``. With ``geographic=True`` the rows
    are (latitude, longitude) in degrees, and distances are straight lines in kilometres.

    Giving ``ratio`` or ``angle`` makes both parameters. The range is then ``range`` in the
    direction ``angle``, in radians anticlockwise from the first axis or from east, and
    ``range / ratio`` across it.

    >>> family = mvgp.BrownResnick([[0, 0], [3, 4], [6, 0]], range=10.0, smoothness=1.0)
    >>> family.gamma[0].tolist()
    [0.0, 0.5, 0.6]
    """

    sites: Any
    range: Any
    smoothness: Any
    dim: int = eqx.field(static=True)
    nodes: int = eqx.field(static=True)
    scramble: Any = eqx.field(repr=False)
    ratio: Any
    angle: Any
    _in_space: Any = eqx.field(repr=False)  # geographic sites as points; None for others

    _parameter_ndim: ClassVar = {"sites": 2, "range": 0, "smoothness": 0, "ratio": 0, "angle": 0}

    def __init__(
        self,
        sites: Any,
        range: ArrayLike,
        smoothness: ArrayLike,
        *,
        nodes: int = DEFAULT_NODES,
        ratio: ArrayLike | None = None,
        angle: ArrayLike | None = None,
        geographic: bool = False,
    ) -> None:
        self.sites = _sites.checked(sites)
        self._in_space = _sites.on_earth(self.sites) if geographic else None
        self.range = checked_parameter(range, "range", ndim=0, low=0.0, strict=True)
        self.smoothness = checked_parameter(
            smoothness, "smoothness", ndim=0, low=0.0, high=2.0, strict=True
        )
        if ratio is not None or angle is not None:
            if self.sites.shape[1] != 2:
                raise ValueError("ratio and angle need sites with two coordinates")
            ratio, angle = 1.0 if ratio is None else ratio, 0.0 if angle is None else angle
            ratio = checked_parameter(ratio, "ratio", ndim=0, low=0.0, strict=True)
            angle = checked_parameter(angle, "angle", ndim=0, low=-np.inf)
        self.ratio, self.angle = ratio, angle
        self.dim = len(self.sites)
        self.nodes = checked_nodes(nodes)
        self.scramble = np.zeros(())

    @property
    def constraints(self) -> Mapping[str, Any]:  # type: ignore[override]
        """The limits of each parameter, by its name."""
        turned = {} if self.ratio is None else {"ratio": Interval(0.0), "angle": Interval()}
        return {"range": Interval(0.0), "smoothness": Interval(1e-3, 2.0), **turned}

    @property
    def geographic(self) -> bool:
        """Whether ``sites`` holds latitudes and longitudes."""
        return self._in_space is not None

    @property  # type: ignore[misc]
    def gamma(self) -> Any:
        """The variogram matrix."""
        squares = _sites.squared_distances(self._positions, self.ratio, self.angle)
        apart = ~np.eye(self.dim, dtype=bool)
        ratios = (squares + ~apart) ** 0.5 / self.range[..., None, None]
        return apart * ratios ** self.smoothness[..., None, None]

    @property
    def _positions(self) -> Any:
        return self._in_space if self.geographic else self.sites

    def _margin(self, columns: Int[ArrayLike, " m"]) -> Any:
        places = {"sites": self.sites, "_in_space": self._in_space}
        kept = jax.tree.map(lambda rows: jnp.asarray(rows)[jnp.asarray(columns)], places)
        return replace_fields(self, {**kept, "dim": np.shape(columns)[0]})

    def _natural_sizes(self) -> dict[str, float]:
        first, second = np.asarray(self._positions)[np.array(np.triu_indices(self.dim, 1))]
        return {"range": float(np.median(np.linalg.norm(first - second, axis=-1)))}
