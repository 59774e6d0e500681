"""The posterior density of a family with covariates, given a draw of the margins."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..covariates import from_link, modelled_log_tail
from ..inference import Objective
from ..inference.regression import DependenceProblem
from ..numerics.program import Program
from ._model import cost
from ._priors import Priors
from ._spaces import FamilySpace
from ._varying_margins import SLOPE_SPREAD


class _Column(NamedTuple):
    levels: Any  # the values where they exceed, and elsewhere the thresholds
    thresholds: Any
    #: By parameter: the rows' design matrix, and where its coefficients are among all columns'.
    designs: dict[str, tuple[Any, Any]]


class RowLevels(NamedTuple):
    """The rows in the data's units. Which of them exceed stays as it was estimated."""

    columns: tuple[_Column, ...]

    @classmethod
    def of(cls, problem: DependenceProblem, objective: Objective) -> "RowLevels | None":
        """None if the margins have no law to draw."""
        margins, columns = problem.margins, []
        if margins.columns[0].kind.law is None:
            return None
        rows = problem.rows.take(np.arange(len(objective.rows.weight)), mode="clip")
        for column, own in zip(margins.columns, margins.slices, strict=True):
            places, thresholds = np.arange(own.start, own.stop), column.fitted["threshold"][rows]
            designs = {
                name: (design.matrix(column.covariates)[rows], places[column.slices[name]])
                for name, design in column.designs.items()
            }
            levels = np.where(column.exceeds[rows], column.values[rows], thresholds)
            columns.append(_Column(levels, thresholds, designs))
        return cls(tuple(columns))

    def objective_given(self, objective: Objective, coefficients: Array) -> Objective:
        tails, rates = [], []
        for levels, thresholds, designs in self.columns:
            own = {
                k: from_link(k, matrix @ coefficients[at]) for k, (matrix, at) in designs.items()
            }
            own["threshold"] = thresholds
            tails.append(modelled_log_tail(own, levels))
            rates.append(modelled_log_tail(own, thresholds))
        return objective._replace(
            rows=objective.rows._replace(log_p=jnp.column_stack(tails + rates))
        )


class VaryingModel(NamedTuple):
    """A `Target`. Its coordinates are the family's, and then the slopes."""

    objective: Objective
    power: Any
    priors: Priors
    family: FamilySpace
    to_units: Any  # of the slopes
    levels: RowLevels | None
    start: Any
    free: Any

    def given(self, condition: Array | None) -> "VaryingModel":
        if condition is None or self.levels is None:
            return self
        return self._replace(objective=self.levels.objective_given(self.objective, condition))

    def potential(self, z: Array) -> Array:
        x, entries, slopes, log_jacobian = self.constrain(z)
        values = jnp.concatenate([entries, self.to_units @ slopes])
        log_prior = self.priors.log_density(
            jnp.pad(values, (0, len(self.priors.low) - len(values)))
        )
        log_prior -= jnp.sum((slopes / SLOPE_SPREAD) ** 2) / 2
        return self.power * cost(self.objective, jnp.append(x, slopes)) - log_prior - log_jacobian

    def constrain(self, z: Array) -> tuple[Array, Array, Array, Array]:
        size, z = self.family.parametrisation.size, self.start.at[self.free].set(z)
        x, entries, log_jacobian = self.family.constrain(z[:size])
        return x, entries, z[size:], log_jacobian


@Program
def entry_draws(model: VaryingModel, z: NDArray) -> Array:
    return jnp.vectorize(lambda z: jnp.append(*model.constrain(z)[1:3]), signature="(m)->(k)")(z)
