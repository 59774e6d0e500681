"""A numerical check that a family's methods describe one valid ℓ."""

import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..numerics.arrays import map_rows
from ..numerics.program import Program
from ..parameters import Parametrisation
from . import _autodiff
from ._contract import Dependence

_POINTS = 256
_DRAWS, _SAMPLED_POINTS, _STANDARD_ERRORS = 20_000, 8, 6.0
_ROUNDING = 1e-9
# For a family whose ℓ is itself a numerical integral.
_INTEGRATION_ERROR = 2e-3
# Differences are taken over sets of at most this many columns, and derivatives of this order.
_HIGHEST_DIFFERENCE, _HIGHEST_DERIVATIVE = 6, 4


@Program
def _stdf(family: Dependence, x: Array) -> Array:
    return map_rows(family.stdf, x, row_cost=family._stdf_cost)


@Program
def _partials(family: Dependence, x: Array, columns: Array, wanted: Array) -> tuple[Array, Array]:
    """``ℓ_I`` as the family states it and by autodiff, for the ``wanted`` of ``columns``."""

    def both(point: Array, columns: Array, wanted: Array) -> tuple[Array, Array]:
        def restricted(values: Array) -> Array:
            return family.stdf(point.at[columns].set(values))

        derived = _autodiff.log_mixed_partial(restricted, point[columns], wanted, "stdf")
        mask = jnp.zeros(family.dim, bool).at[columns].set(wanted)
        return jnp.exp(family.log_partial(point, mask)), jnp.exp(derived)

    return jax.lax.map(lambda row: both(*row), (x, columns, wanted))


@Program
def _generator(family: Dependence, column: Array) -> Array:
    return family.log_tilted_generator(jax.random.key(0), column)


def _show(x: NDArray) -> str:
    return np.array2string(x, precision=4, separator=", ", threshold=12)


def _overrides(family: Dependence, method: str) -> bool:
    return getattr(type(family), method) is not getattr(Dependence, method)


def _parameter_faults(family: Dependence) -> Iterator[str]:
    parametrisation = Parametrisation.of(family)
    labels = parametrisation.labels([str(j) for j in range(family.dim)])
    entries, (lows, highs) = parametrisation.entries(family), parametrisation.limits()
    for label, value, low, high in zip(labels, entries, lows, highs, strict=True):
        if not low <= value <= high:
            yield f"constraints: {label} = {value:g} is outside [{low:g}, {high:g}]"
    if not family.is_valid():
        yield "constraints: is_valid() is false for these parameters"


def _evaluate(family: Dependence, x: NDArray) -> NDArray:
    """ℓ on any number of points, through one compiled shape."""
    rows = x.reshape(-1, family.dim)
    blocks = np.resize(rows, (-(-len(rows) // _POINTS), _POINTS, family.dim))
    values = [_stdf(family, block) for block in blocks]
    if values[0].shape != (_POINTS,):
        raise ValueError(
            f"{type(family).__name__}.stdf must act on the last axis: for x of shape "
            f"{blocks[0].shape} it gave shape {values[0].shape}, not {(_POINTS,)}"
        )
    return np.concatenate(values)[: len(rows)].reshape(x.shape[:-1])


def _value_faults(family: Dependence, x: NDArray, tolerance: float) -> Iterator[str]:
    values = _evaluate(family, x)
    low, high = x.max(axis=-1), x.sum(axis=-1)
    i = np.argmax(excess := np.maximum(low - values, values - high))
    if not excess[i] <= tolerance:
        yield (
            f"bounds: ℓ(x) = {values[i]:.6g} is not between max x = {low[i]:.6g} and "
            f"Σ x = {high[i]:.6g} at x = {_show(x[i])}"
        )
    axes = _evaluate(family, np.eye(family.dim))
    j = np.argmax(np.abs(axes - 1))
    if not abs(axes[j] - 1) <= tolerance:
        yield f"margins: ℓ is {axes[j]:.6g}, not 1, at the unit vector of column {j}"
    scales = np.geomspace(1e-4, 1e4, len(x))
    scaled = _evaluate(family, scales[:, None] * x) / scales
    i = np.argmax(np.abs(scaled - values))
    if not abs(scaled[i] - values[i]) <= tolerance:
        yield (
            f"homogeneity: ℓ(cx)/c = {scaled[i]:.6g} but ℓ(x) = {values[i]:.6g} at "
            f"c = {scales[i]:.3g}, x = {_show(x[i])}"
        )


def _some_columns(rng: np.random.Generator, dim: int, count: int) -> NDArray:
    return np.argsort(rng.random((_POINTS, dim)))[:, :count]


def _alternation_faults(
    family: Dependence, x: NDArray, rng: np.random.Generator, tolerance: float
) -> Iterator[str]:
    """The difference of ℓ over a box with k sides must have the sign of ``(−1)^(k+1)``."""
    # Higher differences of a numerical ℓ are costly, and lost in its error.
    highest = min(family.dim, _HIGHEST_DIFFERENCE) if family._exact else 2
    for order in range(1, highest + 1):
        columns = _some_columns(rng, family.dim, order)
        sides = 10 ** rng.uniform(-2, 0.5, (_POINTS, 1)) * np.take_along_axis(x, columns, 1) ** 0.5
        corners = np.array(list(itertools.product([0, 1], repeat=order)))
        steps = np.eye(family.dim)[columns] * sides[..., None]
        values = _evaluate(family, x[:, None] + corners @ steps)
        masses = values @ (-1.0) ** (corners.sum(axis=1) + 1)
        i = np.argmin(masses)
        if masses[i] < -tolerance * 2**order:
            yield (
                f"complete alternation: the box from x = {_show(x[i])} with sides "
                f"{_show(sides[i])} in columns {columns[i].tolist()} has the negative mass "
                f"{masses[i]:.3g}"
            )
            return


def _partial_faults(
    family: Dependence, x: NDArray, rng: np.random.Generator, tolerance: float
) -> Iterator[str]:
    # Derivatives magnify the error of a numerical ℓ, so only its first are compared.
    order = min(family.dim, _HIGHEST_DERIVATIVE) if family._exact else 1
    columns = _some_columns(rng, family.dim, order)
    wanted = np.arange(order) < rng.integers(order + 1, size=(_POINTS, 1))
    stated, derived = _partials(family, x, columns, wanted)
    scale = np.prod(np.where(wanted, np.take_along_axis(x, columns, 1), 1.0), axis=-1)
    i = np.argmax(gap := scale * np.abs(stated - derived) / (1 + scale * derived))
    if not gap[i] <= max(10 * tolerance, 1e-6):
        yield (
            f"log_partial: it gives ℓ_I = {stated[i]:.6g} where differentiating stdf gives "
            f"{derived[i]:.6g}, for columns {sorted(columns[i, wanted[i]].tolist())} at "
            f"x = {_show(x[i])}"
        )


def _generator_faults(family: Dependence, x: NDArray, tolerance: float) -> Iterator[str]:
    """With the tilted column uniform, ``W = Z / Σ Z`` has ``d · E max(x W) = ℓ(x)``."""
    column = np.arange(_DRAWS // family.dim * family.dim) % family.dim
    log_z = _generator(family, column)
    shape = (len(column), family.dim)
    if log_z.shape != shape or not np.allclose(log_z[np.arange(len(column)), column], 0):
        yield "log_tilted_generator: it must give one row a draw, with 0 in the tilted column"
        return
    shares = np.exp(log_z - log_z.max(axis=-1, keepdims=True))
    shares *= family.dim / shares.sum(axis=-1, keepdims=True)
    points = np.vstack([np.ones(family.dim), np.eye(family.dim), x[:_SAMPLED_POINTS]])
    for point, value in zip(points, _evaluate(family, points), strict=True):
        draws = np.max(point * shares, axis=-1)
        allowed = _STANDARD_ERRORS * draws.std() / np.sqrt(len(draws)) + tolerance * value
        if not abs(draws.mean() - value) <= allowed:
            yield (
                f"log_tilted_generator: its draws give ℓ(x) = {draws.mean():.4g} where stdf gives "
                f"{value:.4g}, at x = {_show(point)}"
            )
            return


def check_dependence(family: Any) -> None:
    """Raise a ``ValueError`` that says what fails, and where, unless ``family`` is a valid ℓ.

    It tests the parameters against their constraints; ``max x <= ℓ(x) <= Σ x``; unit margins;
    homogeneity; and complete alternation, which makes every probability non-negative, over up to
    six columns at a time. A family's own `log_partial` and `log_tilted_generator` are compared
    with its `stdf`. The tests use fixed random points and these parameters only, so passing is
    evidence and not proof.

    >>> mvgp.check_dependence(mvgp.Independence(2))
    """
    if not isinstance(family, Dependence):
        raise ValueError(
            f"check_dependence needs an instance of a Dependence subclass, got {family!r}"
        )
    rng = np.random.default_rng(0)
    # From near the centre of the simplex to near its faces, with the largest coordinate 1.
    log_x = rng.normal(size=(_POINTS, family.dim)) * rng.choice([0.3, 1.0, 3.0], (_POINTS, 1))
    x = np.exp(log_x - log_x.max(axis=-1, keepdims=True))
    tolerance = _ROUNDING if family._exact else _INTEGRATION_ERROR
    faults = [
        *_parameter_faults(family),
        *_value_faults(family, x, tolerance),
        *_alternation_faults(family, x, rng, tolerance),
    ]
    if _overrides(family, "log_partial"):
        faults += _partial_faults(family, x, rng, tolerance)
    if _overrides(family, "log_tilted_generator"):
        faults += _generator_faults(family, x, tolerance)
    if faults:
        listed = "".join(f"\n- {fault}" for fault in faults)
        raise ValueError(f"{type(family).__name__} is not a valid dependence function:{listed}")
