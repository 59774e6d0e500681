"""From marginal tail probabilities to the probability of a joint event."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..data import Table
from ..dependence import CHEAP_INCLUSION_EXCLUSION, Dependence, inclusion_exclusion
from ..margins import Margins
from ._event import Event


def refuse_past_record(table: Table, margins: Margins, event: Event) -> None:
    """Ranks alone cannot say how rare a level above every observation is."""
    if margins.kind.law is not None or not margins.kind.ranks:
        return
    for column, level in zip(event.columns, event.levels, strict=True):
        if level >= (largest := margins.ordered[column][-1]):
            raise ValueError(
                f"the level {level:g} for column {table.columns[column]!r} is past its record, "
                f"which ends at {largest:g}, and ranks cannot extrapolate; fit with margins='gp'"
            )


def refuse_inaccurate(values: Any) -> None:
    """A family gives NaN for a probability that its integration cannot settle."""
    if np.isnan(values).any():
        raise ValueError(
            "this family cannot give that probability to within 1%; ask about fewer columns, or "
            "use event='all' or 'any'"
        )


def marginal_log_tails(table: Table, margins: Margins, event: Event) -> NDArray:
    """Each level's log tail probability, with a warning for those below their thresholds."""
    refuse_past_record(table, margins, event)
    low = [
        f"{table.columns[column]!r} ({level:g} < {margins.thresholds[column]:g})"
        for column, level in zip(event.columns, event.levels, strict=True)
        if level < margins.thresholds[column]
    ]
    if low:
        margin = "the empirical margin is used, and " if margins.kind.ranks else ""
        warnings.warn(
            f"the level is below the threshold for {', '.join(low)}: {margin}the model of "
            "dependence was not fitted there, so the result is approximate",
            stacklevel=4,
        )
    return np.array([margins.log_tail(*at) for at in zip(event.columns, event.levels, strict=True)])


def joint_probability(
    family: Dependence, columns: tuple[int, ...], least: int, log_p: Array, shortcut: bool
) -> tuple[Array, Any]:
    """The chance that ``least`` or more of ``columns`` are extreme, and whether it is accurate.

    With ``shortcut``, a few columns use inclusion–exclusion, which is quick to compile and says
    when it has cancelled; ask again without it then.
    """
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
    return jnp.where(possible, jnp.minimum(value * jnp.exp(top), 1.0), 0.0), accurate | ~possible


def count_spread(margins: Margins, column: int, log_p: Any) -> Any:
    """The standard deviation of the log of a counted tail probability."""
    return np.sqrt(np.expm1(-log_p) / (len(margins.ordered[column]) + 1))
