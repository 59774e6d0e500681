"""A generalized Pareto family as a tail model."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..dependence import CHEAP_INCLUSION_EXCLUSION, Dependence, inclusion_exclusion, log_density
from ..numerics.arrays import power_of_two
from ..numerics.chunks import map_padded
from ..numerics.logspace import log1p_over_x
from ..numerics.program import Program
from ..parameters import Parametrisation
from ._contract import TailModel

# A pair's probabilities are computed this many at once, if there are more than a few.
_VECTOR, _FEW = 128, 16
_SAMPLED_ELEMENTS = 2**18
# Beyond this log rate, a max-stable law is sampled as the GP law that it tends to.
_NO_COINCIDENCES = -4.0


def _joint_probability(
    family: Dependence,
    log_p: Array,
    columns: tuple[int, ...],
    least: int,
    max_stable: bool,
    shortcut: bool,
) -> tuple[Array, Any]:
    """The chance that ``least`` or more of ``columns`` are extreme, and whether it is accurate.

    With ``shortcut``, a few columns use inclusion–exclusion, which is quick to compile and says
    when it has cancelled; ask again without it then.
    """
    if not max_stable or len(columns) == 1:
        value, accurate = _intensity(family, log_p, columns, least, shortcut)
        return jnp.minimum(value, 1.0), accurate
    p = jnp.minimum(jnp.exp(log_p), 1 - 1e-15)
    log_hazard = log_p + jnp.log(log1p_over_x(-p))
    value, accurate = _intensity(family, log_hazard, columns, least, shortcut)
    both = jnp.prod(p) + jnp.prod(1 - p) * jnp.expm1(value)
    return -jnp.expm1(-value) if least == 1 else both, accurate


def _intensity(
    family: Dependence, log_p: Array, columns: tuple[int, ...], least: int, shortcut: bool
) -> tuple[Array, Any]:
    top = jax.lax.stop_gradient(jnp.max(log_p))
    p = jnp.exp(log_p - jnp.where(top == -jnp.inf, 0.0, top))
    possible = jnp.sum(p > 0) >= least
    p = jnp.where(possible, p, 1.0)
    accurate: Any = True
    if len(columns) == 1:
        value = p[0]
    else:
        margin = family if len(columns) == family.dim else family._margin(np.array(columns))
        if least == 1:
            value = margin._smooth_stdf(p)
        elif shortcut and margin._exact and len(columns) <= CHEAP_INCLUSION_EXCLUSION:
            value, accurate = inclusion_exclusion(margin._smooth_stdf, p, least)
        else:
            value = margin._at_least(p, least)
    return jnp.where(possible, value * jnp.exp(top), 0.0), accurate | ~possible


def _one_point(entries: Array, log_p: Array, space: Parametrisation, *event: Any) -> Any:
    return _joint_probability(space.family(entries), log_p, *event)


def _pair_points(
    entries: Array, log_p: Array, space: Parametrisation, pair: Array, *event: Any
) -> Any:
    margin = space.family(entries)._margin(pair)
    return jax.vmap(lambda point: _joint_probability(margin, point, (0, 1), *event))(log_p)


def _log_density(
    entries: Array, log_p: Array, space: Parametrisation, columns: tuple[int, ...]
) -> Array:
    family = space.family(entries)
    margin = family if len(columns) == family.dim else family._margin(np.array(columns))
    return log_density(margin, log_p)


@Program
def _with_gradient(
    space: Parametrisation, coordinates: Array, log_p: Array, *event: Any
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    def probability(coordinates: Array, log_p: Array) -> tuple[Array, Array]:
        return _joint_probability(space.build(coordinates), log_p, *event)

    return jax.value_and_grad(probability, (0, 1), has_aux=True)(coordinates, log_p)


@Program
def _stdf(dependence: Dependence, x: Array) -> Array:
    return dependence.stdf(x)


def _settled(values: NDArray) -> NDArray:
    """A family gives NaN for a probability that its integration cannot settle."""
    if np.isnan(values).any():
        raise ValueError(
            "this family cannot give that probability to within 1%; ask about fewer columns, or "
            "use event='all' or 'any'"
        )
    return values


@dataclasses.dataclass(frozen=True, eq=False)
class FamilyTail(TailModel):
    """Members of a family, with the draws × entries of ``entries`` as their parameters."""

    parametrisation: Parametrisation
    entries: NDArray
    #: Whether a pair follows the family's extreme-value law, which has chance coincidences too.
    max_stable: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def size(self) -> int:
        return len(self.entries)

    @cached_property
    def dependence(self) -> Dependence:
        """The first of them."""
        return self.parametrisation.family(self.entries[0])

    def draw(self, index: int) -> "FamilyTail":
        return FamilyTail(self.parametrisation, self.entries[[index]], max_stable=self.max_stable)

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        vector = len(columns) == 2 and log_p.shape[1] > _FEW
        how = (_pair_points, _VECTOR, np.array(columns)) if vector else (_one_point, 1, columns)
        values, accurate = self._over_points(log_p, *how, least, self.max_stable, True)
        if not accurate.all():
            draws, points = np.nonzero(~accurate)
            doubtful = FamilyTail(self.parametrisation, self.entries[draws])
            again = (
                log_p[draws, points, None],
                _one_point,
                1,
                columns,
                least,
                self.max_stable,
                False,
            )
            values[draws, points] = doubtful._over_points(*again)[0][:, 0]
        return _settled(values)

    def log_density(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        if self.max_stable:
            return super().log_density(columns, log_p)
        return self._over_points(log_p, _log_density, 1, columns)

    def share(self, log_rate: NDArray) -> float:
        if self.max_stable:
            return super().share(log_rate)
        return float(_stdf(self.dependence, np.exp(log_rate)))

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        if not self.max_stable or log_rate.max() < _NO_COINCIDENCES:
            return _in_blocks(self.dependence, log_rate, n, seed)
        rows = int((n + 6 * n**0.5 + 30) / np.exp(log_rate.max()))
        relative = np.log(simulate_max_stable(self.dependence, rows, seed)) - log_rate
        return relative[relative.min(axis=1) < 0][:n]

    def layers(
        self, rng: np.random.Generator, n: int, log_rate: NDArray, depths: NDArray
    ) -> Iterator[NDArray]:
        if self.max_stable:
            yield from super().layers(rng, n, log_rate, depths)
            return
        # An event's direction is dear to draw, but has the same law at every depth. Its size is
        # exponential and independent of that, so each layer takes new sizes, evenly spread.
        relative = self.sample(int(rng.integers(2**63)), n, log_rate)
        directions = relative - relative.min(axis=1, keepdims=True)
        for _ in depths:
            yield directions + np.log1p(-(rng.permutation(n) + rng.random(n)) / n)[:, None]

    def _over_points(
        self, log_p: NDArray, function: Callable[..., Any], together: int, *arguments: Any
    ) -> Any:
        """``function`` of each draw and each point, or each run of ``together`` points."""
        draws, points, dim = log_p.shape
        runs = -(-points // together)
        padded = log_p.take(np.arange(runs * together), axis=1, mode="clip")
        rows = padded.reshape(-1, dim) if together == 1 else padded.reshape(-1, together, dim)
        entries = np.repeat(self.entries, runs, axis=0)
        results = map_padded(function, (entries, rows), self.parametrisation, *arguments)
        return jax.tree.map(lambda part: part.reshape(draws, -1)[:, :points], results)


@dataclasses.dataclass(frozen=True, eq=False)
class FittedFamilyTail(FamilyTail):
    """An estimate, which also gives the derivatives that its intervals need."""

    coordinates: NDArray

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        if log_p.shape[1] > _FEW:
            return super().probability(columns, log_p, least)
        # One program then serves a probability and its interval.
        values = [self.with_gradient(self.coordinates, columns, at, least)[0] for at in log_p[0]]
        return _settled(np.array([values]))

    def with_gradient(
        self, coordinates: NDArray, columns: tuple[int, ...], log_p: NDArray, least: int
    ) -> tuple[float, tuple[NDArray, NDArray]]:
        """One probability at any ``coordinates``, and its derivatives by them and by ``log_p``."""
        for shortcut in (True, False):
            (value, accurate), gradients = _with_gradient(
                self.parametrisation, coordinates, log_p, columns, least, self.max_stable, shortcut
            )
            if accurate:
                break
        return float(value), gradients


@Program
def _sample(
    dependence: Dependence, log_rate: Array | None, seed: Array, block: Array, size: int
) -> Array:
    key = jax.random.fold_in(jax.random.key(seed), block)
    if log_rate is None:
        return dependence._log_max_stable(key, size)
    return dependence._log_exceedances(key, size, log_rate)


def _in_blocks(dependence: Dependence, log_rate: NDArray | None, n: int, seed: int) -> NDArray:
    """``n`` draws in blocks of a few sizes, so that little is compiled."""
    largest = max(power_of_two(_SAMPLED_ELEMENTS / dependence.dim), 64)
    size = min(largest, 1024 if n <= 4096 else 16384 if n <= 2**18 else largest)
    blocks = range(max(-(-n // size), 1))
    draws = [_sample(dependence, log_rate, np.int64(seed), np.uint32(b), size) for b in blocks]
    if any(np.isnan(block).any() for block in draws):
        raise ValueError(
            f"draws of {dependence!r} are NaN. If it is your own family, its stdf may overflow "
            "where one column is far smaller than another: write it with logarithms"
        )
    return np.concatenate(draws)[:n]


def simulate_max_stable(dependence: Dependence, n: int, seed: int) -> NDArray:
    """Uniform tail probabilities for ``n`` rows of the family's extreme-value law."""
    return -np.expm1(-np.exp(_in_blocks(dependence, None, n, seed)))
