"""Priors for a model with covariates, and each column's posterior under them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..covariates import ColumnModel, Design, from_link, to_link
from ..inference.regression import (
    LawDraws,
    RegressionState,
    correlated_errors,
    law_places,
    law_regression,
)
from ..numerics.program import Program
from ._blocks import map_blocks
from ._priors import Default, Priors, choose_priors, default_margin_priors

#: The prior deviation of what one deviation of a term adds on a link's scale, or to the shape.
SLOPE_SPREAD, _SHAPE_SLOPE_SPREAD = 2.0, 0.5
_BLOCK, _PRIOR_DRAWS = 256, 2000


class _Part(NamedTuple):
    name: str
    label: str
    design: Design
    places: slice  # among the law's coefficients


def _law_parts(column: ColumnModel, title: str) -> list[_Part]:
    start, parts = law_places(column).start if column.kind.law else 0, []
    for name in column.kind.law.names if column.kind.law else ():
        own = column.slices[name]
        places = slice(own.start - start, own.stop - start)
        parts.append(_Part(name, f"{name}[{title}]", column.designs[name], places))
    return parts


def _prior_values(parts: list[_Part], coefficients: NDArray) -> NDArray:
    """Each parameter at the mean of its terms, and then its slopes in their units."""
    values = coefficients.copy()
    for name, _, design, places in parts:
        values[..., places] = coefficients[..., places] @ design.to_units.T
        values[..., places.start] = from_link(name, coefficients[..., places.start])
    return values


def regression_priors(
    state: RegressionState, given: Mapping[str, Any], defaults: Mapping[str, Default | None]
) -> Priors:
    """Over the family's entries, their slopes, and each column's `_prior_values` in turn."""
    family, margins, columns = (
        state.regression.family,
        state.regression.margins,
        state.table.columns,
    )
    for key in given:
        if key.startswith(("threshold", "rate")) or key.endswith(":intercept"):
            raise ValueError(
                f"priors[{key!r}] is not possible: thresholds and rates take no prior, and that of "
                "a parameter with terms is for its slopes, or by its own name for its value at "
                "the mean of those terms"
            )
    labels = family.space.labels(columns)
    labels += [own for k, design in family.varying.items() for own in design.labelled(k)[1:]]
    free = [*np.less(*family.space.bounds()), *[True] * family.linked.n_slopes]
    limits = np.full((2, len(labels)), [[-np.inf], [np.inf]])
    limits[:, : family.space.size] = family.space.limits()
    for title, column in zip(columns, margins.columns, strict=True):
        for _, label, design, _ in _law_parts(column, title):
            labels += [label, *design.labelled(label)[1:]]
        free += list(column.free[law_places(column)]) if column.kind.law else []
    limits = np.hstack([limits, np.full((2, len(labels) - len(limits[0])), [[-np.inf], [np.inf]])])
    defaults = {**defaults, **default_margin_priors(state.margins)}
    return choose_priors(given, defaults, labels, np.array(free, bool), (limits[0], limits[1]))


@Program
def _log_priors(priors: Priors, values: Array) -> Array:
    return jax.vmap(priors.log_density)(values)


@Program
def _sample(law: Any, count: int) -> Array:
    return law.expand((count,)).sample(jax.random.key(0), (_PRIOR_DRAWS,))


def _normal_prior(priors: Priors, first: int, parts: list[_Part]) -> tuple[NDArray, NDArray]:
    """A normal law like the user's own priors on one column's coefficients, to propose from."""
    size = parts[-1].places.stop
    draws, rows = np.full((_PRIOR_DRAWS, len(priors.low)), np.nan), np.eye(size)
    for law, positions, active in priors.terms:
        if not isinstance(law, Default):
            draws[:, positions[active]] = _sample(law, len(positions))[:, active]
    draws = draws[:, first : first + size]
    for name, _, design, places in parts:
        rows[places, places][1:] = design.to_units[1:]
        floor = 1e-300 if name == "scale" else -np.inf
        draws[:, places.start] = to_link(name, np.maximum(draws[:, places.start], floor))
    low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    weights = np.nan_to_num(4 / (high - low) ** 2)
    return np.linalg.solve(rows, np.nan_to_num(middle)), (rows.T * weights) @ rows


def draw_coefficients(
    state: RegressionState, priors: Priors, n: int, rng: np.random.Generator
) -> NDArray:
    """``n`` draws of the margins' coefficients, from one independence sampler for each column.

    The proposals of all columns come from one normal law, which ties the columns together. The
    thresholds and rates, which all the rows determine, keep their normal draws.
    """
    margins, own = state.regression.margins, slice(state.regression.split, None)
    covariance = np.asarray(state.errors.covariance)[own, own]
    errors = correlated_errors(rng.standard_normal((n, len(covariance))), covariance) * margins.free
    draws, first = margins.estimate + errors, state.regression.split
    for title, column, places in zip(
        state.table.columns, margins.columns, margins.slices, strict=True
    ):
        if not (parts := _law_parts(column, title)):
            continue
        law = slice(places.start + law_places(column).start, places.stop)
        if margins.free[law].any():
            proposal = LawDraws(column, _normal_prior(priors, first, parts))
            proposed, log_proposal = proposal.transport(errors[:, law], covariance[law, law])
            log_weight = _log_posterior(column, parts, priors, first, proposed) - log_proposal
            if not np.isfinite(log_weight).any():
                raise ValueError(f"the priors of column {title!r} exclude what its data allow")
            draws[:, law] = proposed[_accepted(log_weight, rng)]
        first += law.stop - law.start
    return draws


def _log_posterior(
    column: ColumnModel, parts: list[_Part], priors: Priors, first: int, coefficients: NDArray
) -> NDArray:
    regression, own = law_regression(column), first + np.arange(coefficients.shape[1])
    total = map_blocks(lambda block: regression.log_densities(block).sum(1), coefficients, _BLOCK)
    values = np.ones((len(coefficients), len(priors.low)))
    values[:, own] = _prior_values(parts, coefficients)
    kept = priors.only(np.isin(np.arange(len(priors.low)), own))
    total += map_blocks(lambda block: _log_priors(kept, block), values, _BLOCK)
    for name, _, _, places in parts:
        spread = {"scale": SLOPE_SPREAD, "shape": _SHAPE_SLOPE_SPREAD}.get(name, np.inf)
        total -= np.sum((coefficients[:, places][:, 1:] / spread) ** 2, axis=1) / 2
        total += coefficients[:, places.start] * (name == "scale")  # the Jacobian of its link
    return np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)


def _accepted(log_weight: NDArray, rng: np.random.Generator) -> NDArray:
    """The proposal that a Metropolis–Hastings chain is at after each one."""
    hurdles, held, states = (
        rng.exponential(size=len(log_weight)),
        np.isfinite(log_weight).argmax(),
        [],
    )
    for index, weight in enumerate(log_weight + hurdles):
        held = index if weight > log_weight[held] else held
        states.append(held)
    return np.array(states)
