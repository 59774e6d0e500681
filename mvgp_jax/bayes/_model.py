"""The posterior density of a multivariate GP model, from the likelihood that `fit` maximises."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..inference import Objective, Problem, cost_and_gradient
from ..likelihoods import Points, censor
from ..margins import Law
from ..numerics.arrays import map_rows, power_of_two
from ..numerics.chunks import chunk_size, pad
from ..numerics.program import Program
from ._priors import Priors
from ._spaces import FamilySpace, MarginSpace

_LEAST_STEP = 128


class Levels(NamedTuple):
    """The rows in the data's units, from which any draw of the margins gives tail chances."""

    law: Law
    above_threshold: bool  # whether the law is of excesses, rather than of whole columns
    values: Any

    def objective_given(self, objective: Objective, parameters: Array, rates: Array) -> Objective:
        log_rate, rows = jnp.log(rates), objective.rows
        log_p = self.law.log_survival(self.values, *parameters.T) + self.above_threshold * log_rate
        rows = rows._replace(log_p=jnp.where(rows.exceeds, log_p, 0.0))
        return objective._replace(rows=rows, log_rate=log_rate)


def trimmed(objective: Objective) -> Objective:
    """`fit`'s objective with less padding, and in one chunk if that is affordable.

    A fit pads its rows so that many tables share one compiled program. A sampler evaluates them
    so often that wasted rows cost more than compiling.
    """
    count, structure = int(objective.count), objective.parametrisation.structure
    step = max(power_of_two(count) // 4, _LEAST_STEP)
    chunk = min(
        -(-count // step) * step, chunk_size(2**20, objective.likelihood.row_cost(structure))
    )
    capacity = chunk * power_of_two(count / chunk)
    rows = jax.tree.map(lambda part: pad(part[:count], capacity, capacity), objective.rows)
    rows.weight[count:] = 0.0
    return objective._replace(rows=rows, chunk=chunk)


def cost(objective: Objective, x: Array) -> Array:
    """Minus the log-likelihood, in a form that JAX can differentiate.

    The objective's loop over rows cannot be, but it returns its own gradient. The added term is
    zero, and hands that gradient to autodiff.
    """
    held = jax.lax.stop_gradient(x)
    value, gradient = cost_and_gradient(objective, held)
    return value + jnp.sum(gradient * (x - held))


def levels_of(problem: Problem, objective: Objective) -> Levels | None:
    """None if the likelihood is not a function of the margins' parameters alone."""
    sample, margins = problem.margin_fit.sample, problem.margin_fit.margins
    if margins.kind.law is None or not problem.method._censors:
        return None
    units = np.minimum(np.arange(len(objective.rows.weight)), objective.count - 1)
    values = np.fmax(sample.values[units], margins.thresholds)
    above = margins.kind.counts_rate
    return Levels(margins.kind.law, above, values - above * margins.thresholds)


class Model(NamedTuple):
    """The `Target` of a GP model. Its coordinates are the family's, then any joint margins'."""

    objective: Objective
    power: Any  # of the likelihood
    priors: Priors
    family: FamilySpace
    margins: MarginSpace | None
    levels: Levels | None
    start: Any  # every coordinate
    free: Any  # the positions of those that are sampled

    def given(self, condition: tuple[Array, Array] | None) -> "Model":
        if condition is None or self.levels is None:
            return self
        return self._replace(objective=self.levels.objective_given(self.objective, *condition))

    def potential(self, z: Array) -> Array:
        x, values, log_jacobian = self._constrain(z)
        return self.power * cost(self.objective, x) - self.priors.log_density(values) - log_jacobian

    def _constrain(self, z: Array) -> tuple[Array, Array, Array]:
        """The objective's coordinates, the parameters in their labels' order, the log Jacobian."""
        size = self.family.parametrisation.size
        if len(z) < len(self.start):
            z = self.start.at[self.free].set(z)
        x, entries, log_jacobian = self.family.constrain(z[:size])
        if self.margins is None:
            return x, jnp.pad(entries, (0, len(self.priors.low) - size)), log_jacobian
        parameters, log_jacobians = self.margins.constrain(z[size:].reshape(-1, 2))
        log_scale = jnp.log(parameters[:, 0] / self.margins.fitted[:, 0])
        x = jnp.concatenate([x, jnp.column_stack([log_scale, parameters[:, 1]]).ravel()])
        return x, jnp.append(entries, parameters.T), log_jacobian + log_jacobians.sum()


@Program
def parameter_draws(model: Model, z: Array) -> Array:
    return jax.vmap(lambda z: model._constrain(z)[1])(z)


@Program
def dependence_terms(
    objective: Objective, levels: Levels | None, draws: tuple[Array, ...]
) -> Array:
    """Each row's log-likelihood under each draw, without the margins' density."""

    def terms(draw: tuple[Array, ...]) -> Array:
        entries, *margins = draw
        own = objective if levels is None else levels.objective_given(objective, *margins)
        family = own.parametrisation.family(entries)
        shared = own.likelihood.shared(family, own.log_rate)

        def block(value: Array, exceeds: Array, observed: Array, group: Array) -> Array:
            points = Points(censor(value, own.log_rate, exceeds, observed), exceeds, group)
            return own.likelihood.terms(family, shared, points)

        return map_rows(
            block, *own.rows[:4], row_cost=own.likelihood.row_cost(own.parametrisation.structure)
        )

    return jax.lax.map(terms, draws)
