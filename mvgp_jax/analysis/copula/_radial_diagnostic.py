"""Whether a table splits into the radius and angle that an Archimedean copula predicts."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from ...copulas import Archimedean
from ...data import as_table, groups
from ...numerics.arrays import map_rows
from ...numerics.logspace import logsumexp
from ...numerics.program import Program
from ...results import Printable, Report, number
from ._problem import check_columns


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RadialDiagnostic(Printable):
    """The radius ``R = Σ φ(U_j)`` and angle ``φ(U)/R`` of each complete row.

    Under the copula `levels` is uniform, the angle is uniform on the simplex, and the two are
    independent. The summaries measure departures, and are all near 0 under the right copula. They
    have no p-values, because ranks and a fitted θ change their laws.

    Attributes:
        levels: The radial distribution function at each row's radius. Levels near 0 are the
            upper corner of the copula, and those near 1 the lower.
        log_radius: ``log R``.
        angles: The angles, with a column for each of the table's.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> check = mvgp.copulas.radial_diagnostic(annual, mvgp.copulas.Gumbel(3.0, 4))
    >>> list(check.angle_distance.index)
    ['port_jervis', 'montague', 'flat_brook', 'trenton']
    """

    levels: pd.Series
    log_radius: pd.Series
    angles: pd.DataFrame

    @property
    def radius_distance(self) -> float:
        """The Kolmogorov distance of `levels` from the uniform law."""
        return _distance_from_uniform(self.levels)

    @property
    def angle_distance(self) -> pd.Series:
        """The Kolmogorov distance of each coordinate of the angle from Beta(1, d − 1)."""
        return (1 - self.angles).pow(self.angles.shape[1] - 1).apply(_distance_from_uniform)

    @property
    def correlation(self) -> float:
        """The rank correlation of the radius with the largest coordinate of the angle.

        It is positive if the data's upper corner is more dependent than the copula's, and their
        lower corner less so; negative if the reverse.
        """
        ranks = self.log_radius.rank(), self.angles.max(axis=1).rank()
        return float(np.corrcoef(*ranks)[0, 1])

    def _report(self) -> Report:
        heading = [
            f"Radial diagnostic of {len(self.levels)} complete rows",
            f"rank correlation of the radius with the largest angle: {self.correlation:.3f}",
        ]
        rows = [("radius", number(self.radius_distance, 3), "")]
        rows += [(f"angle[{name}]", number(d, 3), "") for name, d in self.angle_distance.items()]
        return Report(heading, ("", "distance from its law", ""), rows, ())


def _distance_from_uniform(values: pd.Series) -> float:
    n = len(values)
    return float(np.abs(np.sort(values) - (np.arange(n) + 0.5) / n).max() + 0.5 / n)


@Program
def _split(copula: Archimedean, u: Array) -> tuple[Array, Array, Array]:
    def split(u: Array) -> tuple[Array, Array, Array]:
        log_x = copula._log_phi(jnp.log(u))
        log_r = logsumexp(log_x)
        levels = jnp.maximum(-jnp.expm1(copula._log_radial_sf(log_r)), 0.0)
        return levels, log_r, jnp.exp(log_x - log_r[:, None])

    return map_rows(split, u, row_cost=copula.dim**2)


def radial_diagnostic(data: Any, copula: Archimedean) -> RadialDiagnostic:
    """Split a table's ranks into radius and angle, to check an Archimedean ``copula`` against it.

    Rows with a missing value are left out.

    >>> annual = mvgp.block_maxima(mvgp.datasets.delaware(), "365D")
    >>> mvgp.copulas.radial_diagnostic(annual, mvgp.copulas.Gumbel(3.0, 4)).radius_distance < 0.2
    True
    """
    table = as_table(data)
    if not isinstance(copula, Archimedean):
        raise ValueError(
            f"copula must be an Archimedean copula, such as a fit's `.copula`; got "
            f"{type(copula).__name__}"
        )
    check_columns(copula, table)
    (complete,) = groups(table, pairwise=False, ranked=True)
    levels, log_radius, angles = _split(copula, complete.values)
    index = table.index[complete.positions]
    return RadialDiagnostic(
        pd.Series(levels, index, name="level", copy=True),
        pd.Series(log_radius, index, name="log_radius", copy=True),
        pd.DataFrame(angles, index, list(table.columns), copy=True),
    )
